"""`data=point_tiles`: the user's own classified point files."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from geolearn.data import classes as class_maps
from geolearn.data import hierarchy as trees
from geolearn.data.module import SPLITS, Batch, DataModule, Files, held_out
from geolearn.data.points.batches import LabelledStructure, PointBatches, point_batch
from geolearn.data.points.found_classes import classes_in
from geolearn.data.points.reader import LABEL, PointReader, as_piece
from geolearn.data.points.town import TOWN_CLASSES, write_town
from geolearn.data.points.variants import keep_blocks, resurvey
from geolearn.data.reader import Source, StoredPiece
from geolearn.errors import UserError, require_positive, require_share
from geolearn.io import points as point_io
from geolearn.structures import ClassMap, Piece, PointTile
from geolearn.structures.class_map import Code

log = logging.getLogger(__name__)

# Part of the cache key: raise it whenever the same file and settings give other tiles.
_READ_VERSION = 1


class PointTiles(DataModule):
    """Point files with a label per point.

    Args:
        batches: turns preprocessed tiles into the model's input.
        train, val, test: a file, folder, glob or list each. Without `val`, a fifth of the
            training files is held out, or a fifth of each in blocks if they are fewer than five.
        classes: the codes of each class, by name. None makes a class of each code found.
        hierarchy: the class tree, as a nested mapping or the YAML file of one.
        thinning: for each share listed, a copy of the training files with that share of the
            points, on other hills, so that the model carries over to other surveys.
        stretch: share by which the copies' widths and heights may change.
        tilt: most degrees by which a copy leans.
        reading: the settings of `PointReader`.
    """

    forwards_to = PointReader
    input_keys: ClassVar[tuple[str, ...]] = SPLITS
    has_places = True
    # The LAS codes that make no class, where the user lists none.
    no_classes: ClassVar[tuple[int, ...]] = (0,)

    def __init__(
        self,
        batches: PointBatches | None = None,
        train: Files = None,
        val: Files = None,
        test: Files = None,
        classes: dict[Any, Any] | None = None,
        hierarchy: dict[Any, Any] | str | None = None,
        thinning: list[float] | None = None,
        stretch: float = 0.0,
        tilt: float = 0.0,
        **reading: Any,
    ) -> None:
        super().__init__()
        if not isinstance(batches, PointBatches):
            raise ValueError(
                "point files need a model of them, such as experiment=spt; with photographs, "
                "set data=posed_images"
            )
        self.batches = batches
        self.thinning = thinning or []
        if not all(0 < share <= 1 for share in self.thinning):
            raise ValueError(f"thinning must list shares above 0 and up to 1, not {thinning}")
        require_share(stretch=stretch)
        require_positive(tilt=tilt or None)
        self.stretch, self.tilt = stretch, tilt
        self._given = dict(zip(SPLITS, (train, val, test), strict=True))
        self._files: dict[str, list[Path]] = {}
        self._reader = self.forwards_to(**reading)
        self._hierarchy = hierarchy
        if classes is not None:
            self.classes = trees.with_tree(class_maps.parse_classes(classes), hierarchy)

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return SPLITS if set(SPLITS) & set(changes) else ()

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if not any(self._given.values()):
            classes = self.simulate(output_dir / "simulated")
            self._given = {split: str(output_dir / "simulated" / split) for split in SPLITS}
            if not hasattr(self, "classes"):
                self.classes = trees.with_tree(classes, self._hierarchy)
        if not self._find("train"):
            raise UserError("data.train is not set. Give the point files to learn from.")
        if not hasattr(self, "classes"):
            classes = classes_in(self._find("train"), self._reader.options, self.no_classes)
            self.classes = trees.with_tree(classes, self._hierarchy)
        found = {split: [str(path) for path in self._find(split)] or None for split in SPLITS}
        return found | self.class_settings()

    def simulate(self, folder: Path) -> ClassMap:
        """Write a folder for each split, in place of data that was not given."""
        log.info("No data was given, so this run uses a simulated town, written to %s.", folder)
        write_town(folder)
        return TOWN_CLASSES

    def title(self, path: Path) -> str:
        return path.name

    def sources(self, split: str) -> list[Source]:
        files, blocks = self._find(split), None
        if split != "test" and not self._find("val"):
            files = self._find("train")
            if chosen := held_out(files):
                files = [path for path in files if (path in chosen) == (split == "val")]
            else:
                blocks = split
            if files and split == "val":
                log.info(
                    "data.val is not set, so validation uses %s.",
                    "blocks of the training files" if blocks else ", ".join(map(self.title, files)),
                )
        return self._with_copies(split, files, blocks)

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        codes: Counter[Code] = Counter()
        self.pieces[split] = []
        for stored in pieces:
            tile: PointTile = stored.load().context
            found, counts = np.unique(tile.cloud.attributes[LABEL][tile.core], return_counts=True)
            if not stored.source.augmented:
                codes.update(dict(zip(found.tolist(), counts.tolist(), strict=True)))
            if (class_maps.class_indices(found, self.classes) != class_maps.IGNORED).any():
                self.pieces[split].append(stored)
        class_counts = class_maps.count_classes(split, codes, self.classes)
        used = {stored.source.files[0] for stored in self.pieces[split]}
        for path in sorted({stored.source.files[0] for stored in pieces} - used):
            log.warning("%s: skipping %s, which has no point of the classes.", split, path)
        if split == "train":
            self.class_counts = class_counts
            class_maps.warn_of_unlearnt(self.classes, class_counts)
            training = self.pieces[split]
            self.batches.fit(len(training), lambda index: self._labelled(training[index].load()))

    def labels(self, piece: Piece) -> np.ndarray:
        """int64 [N]: each point's class; IGNORED in the margin and where there is none."""
        tile: PointTile = piece.context
        if LABEL not in tile.cloud.attributes:
            return np.full(len(tile.cloud), class_maps.IGNORED)
        indices = class_maps.class_indices(tile.cloud.attributes[LABEL], self.classes)
        return np.where(tile.core, indices, class_maps.IGNORED)

    def model_arguments(self) -> dict[str, Any]:
        return self.batches.model_arguments(self._reader.attributes) | {
            "num_classes": len(self.classes)
        }

    def feature_names(self) -> dict[str, list[str]]:
        return {"": self.batches.feature_names(self._reader.attributes)}

    def reader(self) -> PointReader:
        return self._reader

    def steps_per_epoch(self) -> int:
        return self.batches.steps_per_epoch()

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self.batches.training_batch(rng)

    def whole_batch(self, piece: Piece) -> Batch:
        tile = self._labelled(piece)
        return self.batches.whole_batch(tile) | point_batch(
            piece.context.cloud.offsets, tile.labels
        )

    def state_dict(self) -> dict[str, Any]:
        return self.batches.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.batches.load_state_dict(state_dict)

    def _labelled(self, piece: Piece) -> LabelledStructure:
        return LabelledStructure(piece.structure, self.labels(piece), len(self.classes))

    def _find(self, split: str) -> list[Path]:
        given = self._given[split]
        if split not in self._files:
            try:
                found = self._reader.find(given) if given else []
            except UserError as error:
                raise UserError(f"data.{split}: {error}") from error
            self._files[split] = [path.absolute() for path in found]
        return self._files[split]

    def _with_copies(self, split: str, files: list[Path], blocks: str | None) -> list[Source]:
        shares = [None, *self.thinning] if split == "train" else [None]
        return [
            self._source(path, blocks, share, copy)
            for copy, share in enumerate(shares)
            for path in files
        ]

    def _source(self, path: Path, blocks: str | None, share: float | None, copy: int) -> Source:
        def read() -> Iterator[Piece]:
            for tile in self._reader.tiles(path, labelled=self.reads_labels):
                if blocks:
                    tile = keep_blocks(tile, held_out=blocks == "val")
                if share:
                    rng = np.random.default_rng([copy, len(tile.cloud)])
                    tile = resurvey(tile, share, self.stretch, self.tilt, rng)
                yield as_piece(tile)

        settings = self._reader.recipe(path) | {
            "steps": None,
            "version": _READ_VERSION,
            "suffix": path.suffix.lower(),
            "blocks": blocks,
            "copy": share and [copy, share, self.stretch, self.tilt],
        }
        files = (path, *point_io.sidecars(path))
        return Source(
            files,
            settings,
            read,
            augmented=bool(share),
            partial=bool(blocks),
            title=self.title(path),
        )
