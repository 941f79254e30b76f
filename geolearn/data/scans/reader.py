"""Sequences of scans as pieces."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geolearn.data.views.checks import nothing_seen, sees_any
from geolearn.errors import UserError, require_positive
from geolearn.io.paths import check_target, find_paths
from geolearn.io.scans.folders import SCANS, find_sequences
from geolearn.io.scans.sequence import ENOUGH_POINTS, ScanSequence
from geolearn.solvers.points.slices import unit_intensities
from geolearn.solvers.step import Step, solved
from geolearn.structures import Piece

_SCANS_TO_TRY = 5


@dataclass(frozen=True, eq=False)
class ScanContext:
    """Where a scan of N points comes from.

    Attributes:
        kept: a bool for each row of the file at `path`; N are true.
        follows: whether the scan that was given before is its past.
        labels: int64 [N], the classes; IGNORED where there is none to learn or score.
    """

    path: Path
    kept: np.ndarray
    follows: bool
    labels: np.ndarray | None = None


@dataclass(frozen=True)
class ScanReader:
    """A piece's structure is a `Scan` and its context a `ScanContext`.

    Attributes:
        layout: opens a folder.
        max_intensity: the stored intensity that becomes 1. None reads all as 0.
        cameras: numbers of those whose photographs go with each scan.
        steps: what the scans will go through.
    """

    layout: type[ScanSequence]
    max_intensity: float | None
    cameras: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        require_positive(max_intensity=self.max_intensity)

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """Predictions go to `sequences/NAME/predictions`, as the benchmark takes them."""
        for path in find_paths(input):
            if path.is_file() and path.parent.name == SCANS:
                raise UserError(
                    f"{path} is one scan, and this model labels sequences. "
                    f"Give its sequence, {path.parent.parent}."
                )
        if output.is_file() or (output.suffix == ".label" and not output.is_dir()):
            raise UserError(f"{output} names a file, but a sequence gives many. Give a folder.")
        sources: dict[Path, Path] = {}
        for folder in find_sequences(input):
            name = folder.resolve().name if folder.name in ("", "..") else folder.name
            target = output / "sequences" / name / "predictions"
            if sources.setdefault(target, folder) != folder:
                raise UserError(
                    f"{sources[target]} and {folder} would both be written to {target}. "
                    "Rename one, or run them apart."
                )
            check_target(folder, target / "000000.label")
        return [(folder, target) for target, folder in sources.items()]

    def pieces(self, path: Path) -> Iterator[Piece]:
        sequence = self.layout(path)
        self.check_cameras(sequence)
        return (self.piece(sequence, index, index > 0) for index in range(len(sequence)))

    def check_cameras(self, sequence: ScanSequence) -> None:
        """Before any long work. They are fixed to the LiDAR, so a few scans tell for all."""
        if not self.cameras:
            return
        for path in sequence.scans:
            sequence.rig(self.cameras).check(path)
        full = [index for index, size in enumerate(sequence.sizes) if size >= ENOUGH_POINTS]
        tried = full[:: len(full) // _SCANS_TO_TRY + 1] if self.steps else []
        scans = (self.piece(sequence, index, False).structure for index in tried)
        if tried and not any(sees_any(solved(scan, self.steps)) for scan in scans):
            raise nothing_seen(sequence.folder, self.steps)

    def piece(self, sequence: ScanSequence, index: int, follows: bool) -> Piece:
        scan, kept = sequence.read(index)
        path, points = sequence.scans[index], scan.points.copy()
        points[:, 3] = self._scaled(points[:, 3], path)
        scan = replace(scan, points=points, cameras=sequence.rig(self.cameras).cameras(path))
        return Piece(scan, ScanContext(path, kept, follows))

    def _scaled(self, intensity: np.ndarray, path: Path) -> np.ndarray:
        try:
            scaled = unit_intensities(intensity, self.max_intensity)
        except ValueError as error:
            raise UserError(
                f"In {path}, {error}. Set data.max_intensity, or check that each point is these "
                f"float32 values: {', '.join(self.layout.columns)}."
            ) from error
        if self.max_intensity and len(scaled) >= ENOUGH_POINTS and not scaled.any():
            raise UserError(
                f"{path} has no intensities. For such scans, train with data.max_intensity=null."
            )
        return scaled
