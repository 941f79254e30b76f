"""Which sequences each split stands for."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geolearn.data.module import SPLITS
from geolearn.errors import UserError, listed
from geolearn.io.scans.folders import Names, named_sequences, sequence_named, sequences_in
from geolearn.io.scans.sequence import ScanSequence

log = logging.getLogger(__name__)


class Selection:
    """By split, the sequences that are `given`: by name or number below the `root`, or by path."""

    def __init__(
        self, layout: type[ScanSequence], root: Path | None, given: Mapping[str, Names]
    ) -> None:
        self.root, self.given = root, dict(given)
        self._layout = layout
        self._sequences: dict[Path, ScanSequence] = {}

    def settings(self) -> dict[str, Any]:
        below_root = sequences_in(self.root) if self.root else []
        names = {
            split: [f.name if f in below_root else str(f) for f in self.find(split)] or None
            for split in SPLITS
        }
        return names | {"root": self.root and str(self.root)}

    def find(self, split: str) -> list[Path]:
        given = self.given[split]
        if given is None or given in ("", []):
            return []
        try:
            return named_sequences(given, self.root)
        except UserError as error:
            raise UserError(f"data.{split}: {error}") from error

    def take_official(self, official: Mapping[str, list[int]], needs: str) -> None:
        """For the splits that are not given. `needs` says in words what a sequence must have."""
        assert self.root
        taken = self.find("val") + self.find("test")
        free = [folder for folder in sequences_in(self.root) if folder not in taken]
        for split, numbers in official.items():
            if self.given[split] is None:
                found = [folder for n in numbers if (folder := sequence_named(n, free))]
                labelled = [folder.name for folder in found if self._open(folder).labelled]
                self.given[split], names = [*labelled], listed(labelled)
                log.info("%s: the official sequences here with %s: %s.", split, needs, names)

    def _open(self, folder: Path) -> ScanSequence:
        if folder not in self._sequences:
            self._sequences[folder] = self._layout(folder)
        return self._sequences[folder]

    def labelled(self, split: str, wanted_for: str) -> list[ScanSequence]:
        sequences = [self._open(folder) for folder in self.find(split)]
        found = [sequence for sequence in sequences if sequence.labelled]
        if sequences and not found:
            raise UserError(
                f"data.{split}: {sequences[0].folder} has no labels/*{self._layout.label_suffix} "
                "for its scans. Choose labelled sequences; geolearn predict takes the others."
            )
        for skipped in (own for own in sequences if split == wanted_for and own not in found):
            log.warning("%s: skipping %s, which has no labels.", split, skipped.folder)
        return found
