"""Labelled sequences of scans, in any layout."""

import logging
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from geolearn.data import classes as class_maps
from geolearn.data import hierarchy as trees
from geolearn.data.cache import Cache, camera_recipe, step_recipe
from geolearn.data.module import SPLITS, Batch, DataModule
from geolearn.data.points.batches import point_batch
from geolearn.data.reader import Show, Source, StoredPiece
from geolearn.data.scans import splits
from geolearn.data.scans.batches import ScanBatches, TrainingSequence
from geolearn.data.scans.reader import ScanReader
from geolearn.data.scans.selection import Selection
from geolearn.data.scans.splits import Stretch
from geolearn.errors import UserError, require_positive
from geolearn.io.archive import Archive
from geolearn.io.scans.folders import Names
from geolearn.io.scans.sequence import ScanSequence
from geolearn.solvers.step import solved
from geolearn.solvers.views.mapping import MapViews
from geolearn.structures import ClassMap, Piece, ViewMapping
from geolearn.structures.class_map import Code

log = logging.getLogger(__name__)

_SCANS_IN_MEMORY = 256
_CODES = 2**16


class ScanSequences(DataModule):
    """Sequences from a spinning LiDAR, with a label per point in some or all of their scans.

    Args:
        batches: turns scans into the model's input.
        root: the data set's folder.
        train, val, test: sequences by name or number, or by path.
            Without `train`, the official splits fill in what is not set. Otherwise `val` is
            split off the training sequences if it is not set.
        classes: the codes of each class, by name; the benchmark's if not set.
        hierarchy: the class tree, as a nested mapping or the YAML file of one.
        steps: batches in an epoch; None leaves it to `batches`.
        max_intensity, camera_ids: see `ScanReader`, whose `cameras` the latter are.
        radius, heights: the space around the sensor that matters, in metres, for a model's grid.
    """

    layout: ClassVar[type[ScanSequence]]
    official_splits: ClassVar[dict[str, list[int]]]
    # What a sequence must have to be of use, in words.
    needs: ClassVar[str] = "labels"
    input_keys = ("root", *SPLITS)
    has_places = True
    fixed_keys = ("radius", "heights", "moving")

    def __init__(
        self,
        batches: ScanBatches | None = None,
        root: str | None = None,
        train: Names = None,
        val: Names = None,
        test: Names = None,
        classes: dict[Any, Any] | None = None,
        hierarchy: dict[Any, Any] | str | None = None,
        steps: int | None = None,
        max_intensity: float | None = 1.0,
        camera_ids: list[int] | None = None,
        radius: float = 45.0,
        heights: list[float] | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(batches, ScanBatches):
            raise ValueError(
                "sequences need a model of them, such as experiment=helix4d; one that takes "
                "photographs needs data=semantic_kitti"
            )
        require_positive(steps=steps)
        self.batches = batches
        self.steps = steps
        folder = Path(root).expanduser().absolute() if root else None
        given = dict(zip(SPLITS, (train, val, test), strict=True))
        self._selection = Selection(self.layout, folder, given)
        self._reader = ScanReader(
            self.layout, max_intensity, tuple(dict.fromkeys(camera_ids or ()))
        )
        self._grid = {"radius": radius, "heights": heights}
        self._hierarchy = hierarchy
        self._own_classes = classes is not None
        self._use(self.official_classes() if classes is None else class_maps.parse_classes(classes))
        self._stretches: dict[str, list[Stretch]] = {}
        self._views: dict[Path, Archive] = {}

    @abstractmethod
    def official_classes(self) -> ClassMap: ...

    def simulate(self, folder: Path) -> dict[str, Any]:
        """Stand in for data that was not given. Returns the settings that this fixes."""
        raise UserError("data.root is not set. Give the folder that holds sequences/.")

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return SPLITS if set(SPLITS) & set(changes) else ()

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        fixed = {}
        if not self._selection.root and not any(map(self._selection.find, SPLITS)):
            fixed = self.simulate(output_dir / "simulated")
        selection = self._selection
        if selection.root and selection.given["train"] is None:
            selection.take_official(self.official_splits, self.needs)
        if not selection.find("train"):
            raise UserError("data.train names no sequence. List those to learn from: [00,01].")
        return fixed | selection.settings() | self.class_settings()

    def sources(self, split: str) -> list[Source]:
        if not all(isinstance(step, MapViews) for step in self.preprocess.values()):
            raise UserError("Sequences go through no step but MapViews. Leave preprocess out.")
        shared = split != "test" and not self._selection.find("val")
        sequences = self._selection.labelled("train" if shared else split, split)
        stretches = [splits.whole(sequence) for sequence in sequences]
        if shared and sequences:
            train, val, words = splits.split_off(sequences)
            stretches = val if split == "val" else train
            if split == "val":
                log.info("data.val is not set, so validation uses %s.", words)
        self._stretches[split] = stretches
        return [
            Source((own.sequence.folder,), {}, partial=shared, solve=partial(self._loaders, own))
            for own in stretches
        ]

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        stretches = self._stretches[split]
        codes = sum((own.code_counts(self._reader) for own in stretches), Counter[Code]())
        counts = class_maps.count_classes(split, codes, self.classes)
        self.pieces[split] = pieces
        if split == "train":
            self.class_counts = counts
            class_maps.warn_of_unlearnt(self.classes, counts)
            self._fit_batches(stretches)

    def model_arguments(self) -> dict[str, Any]:
        return self.batches.model_arguments() | self._grid | {"num_classes": len(self.classes)}

    def feature_names(self) -> dict[str, list[str]]:
        return self.batches.feature_names()

    def reader(self) -> ScanReader:
        return replace(self._reader, steps=tuple(self.preprocess.values()))

    def steps_per_epoch(self) -> int:
        return self.steps or self.batches.steps_per_epoch()

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self.batches.training_batch(rng, len(self.classes))

    def whole_batch(self, piece: Piece) -> Batch:
        points = point_batch(piece.structure.points[:, :3], piece.context.labels)
        return self.batches.whole_batch(piece, len(self.classes)) | points

    def transfer_batch_to_device(self, batch: Batch, device: Any, dataloader_idx: int) -> Batch:
        # A streamed slice's way to the device is part of its latency.
        return batch if "slices" in batch else super().transfer_batch_to_device(batch, device, 0)

    def _fit_batches(self, stretches: list[Stretch]) -> None:
        load = lru_cache(_SCANS_IN_MEMORY)(self._load)
        self.batches.fit([_for_training(own, load) for own in stretches])

    def _use(self, classes: ClassMap) -> None:
        for code in (code for own in classes.codes for code in own):
            if not isinstance(code, int) or not 0 <= code < _CODES:
                raise ValueError(f"classes has the code {code!r}, but labels run from 0 to 65535")
        self.classes = trees.with_tree(classes, self._hierarchy)
        # The last entry serves NO_CODE.
        self._class_of_code = np.full(_CODES + 1, class_maps.IGNORED)
        for index, codes in enumerate(classes.codes):
            self._class_of_code[np.array(codes)] = index

    def _loaders(self, stretch: Stretch, cache: Cache, show: Show) -> list[Callable[[], Piece]]:
        reader, sequence = ScanSequences.reader(self), stretch.sequence
        reader.check_cameras(sequence)
        for index in stretch.scans if reader.steps else ():
            show(f"views: {sequence.folder.name}, {sequence.scans[index].name}")
            self._views[sequence.scans[index]] = _cached_views(reader, sequence, index, cache)
        return [partial(self._load, stretch, index) for index in stretch.scans]

    def _load(self, stretch: Stretch, index: int) -> Piece:
        piece, codes = stretch.read(self._reader, index)
        scan, context = piece.structure, piece.context
        if context.path in self._views:
            scan = replace(scan, views=self._views[context.path][0])
        return Piece(scan, replace(context, labels=self._class_of_code[codes]))


def _for_training(stretch: Stretch, load: Callable[[Stretch, int], Piece]) -> TrainingSequence:
    numbers = stretch.sequence.numbers
    loaders = {numbers[index]: partial(load, stretch, index) for index in stretch.scans}
    return TrainingSequence(loaders, [numbers[index] for index in stretch.labelled])


def _cached_views(reader: ScanReader, sequence: ScanSequence, index: int, cache: Cache) -> Archive:
    """A scan's mapping alone: its points are read faster from their own file."""
    path = sequence.scans[index]
    cameras = [camera_recipe(own) for own in sequence.rig(reader.cameras).cameras(path).values()]
    recipe = [cache.digest(path), cameras, [*map(step_recipe, reader.steps)]]

    def views() -> Iterator[ViewMapping]:
        yield solved(reader.piece(sequence, index, False).structure, reader.steps).views

    return cache.store(recipe, views())
