"""`data=meshes`: closed meshes, scanned virtually."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.cache import Cache
from geolearn.data.module import SPLITS, Batch, DataModule, Files, held_out
from geolearn.data.reader import Show, Source, StoredPiece
from geolearn.data.surfaces.batches import SurfaceBatches, WholeScan
from geolearn.data.surfaces.reader import SightReader
from geolearn.data.surfaces.scanner import VirtualScanner, unit_sized
from geolearn.data.surfaces.shapes import simulated_shape
from geolearn.errors import UserError, require_positive, require_share
from geolearn.io.atomic import atomic_path
from geolearn.io.surfaces.meshes import find_mesh_files, read_closed_mesh, write_mesh
from geolearn.solvers.surfaces.meshes import Solid, face_normals, surface_samples
from geolearn.solvers.surfaces.spread import require_volume
from geolearn.structures import ClassMap, Mesh, Piece

log = logging.getLogger(__name__)

# Part of the cache key: raise it whenever the same settings give other shapes, scans or targets.
_VERSION = 1
# As a share of a mesh's longest side.
_THINNEST = 1e-6
_SCANS, _DEMO_SCANS = 200, 20
# The numbers of simulated shapes. Those that are mixed into training follow the last.
_DEMO = {"train": range(8), "val": range(8, 12), "test": range(16, 20)}
_VALIDATION, _FIRST_MIXED = range(24, 40), 1000


class Meshes(DataModule):
    """Closed meshes to learn surfaces from. A piece's context has its `truth` and its `targets`.

    Args:
        batches: turns the scans into the model's input.
        train, val, test: a file, folder, glob or list each. Without `val`, a fifth of the
            training meshes is held out, or simulated shapes stand in if they are fewer than five.
        scans: for training, in all; each mesh gets at least one. None takes 200.
        simulated: the share of those that are of simulated shapes, thin-walled ones among them.
        train_scan, test_scan: how training meshes are scanned, and how the others are.
        reading: the settings of `SightReader`, for prediction.
    """

    forwards_to = SightReader
    input_keys = SPLITS
    classes = ClassMap(("outside", "inside"), ((0,), (1,)))

    def __init__(
        self,
        batches: SurfaceBatches | None = None,
        train: Files = None,
        val: Files = None,
        test: Files = None,
        scans: int | None = None,
        simulated: float = 0.0,
        train_scan: VirtualScanner | None = None,
        test_scan: VirtualScanner | None = None,
        **reading: Any,
    ) -> None:
        super().__init__()
        if not isinstance(batches, SurfaceBatches):
            raise ValueError("meshes need a model of surfaces, such as experiment=dgnn")
        require_positive(scans=scans)
        require_share(simulated=simulated)
        self.batches, self.scans, self.simulated = batches, scans, simulated
        self.train_scan = train_scan or VirtualScanner()
        self.test_scan = test_scan or VirtualScanner()
        self._given = dict(zip(SPLITS, (train, val, test), strict=True))
        self._reader = self.forwards_to(**reading)

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return SPLITS if set(SPLITS) & set(changes) else ()

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if not any(self._given.values()):
            self._simulate(output_dir / "simulated")
        if not self._given["train"]:
            raise UserError("data.train is not set. Give the closed meshes to learn from.")
        self.scans = self.scans or _SCANS
        found = {split: self._find(split) for split in SPLITS}
        # A bad file is refused now, and not after all the others have been scanned.
        for path in (path for paths in found.values() for path in paths):
            _read(path)
        files = {split: list(map(str, paths)) or None for split, paths in found.items()}
        return files | {"scans": self.scans}

    def sources(self, split: str) -> list[Source]:
        files, shapes = self._find(split), range(0)
        if split != "test" and not self._given["val"] and (files := self._find("train")):
            chosen = held_out(files)
            files = [path for path in files if (path in chosen) == (split == "val")]
            if split == "val":
                shapes = shapes if chosen else _VALIDATION
                used = ", ".join(path.name for path in files) or "simulated shapes"
                log.info("data.val is not set, so validation uses %s.", used)
        each = 1
        if split == "train" and files:
            scans = self.scans or _SCANS
            shapes = range(_FIRST_MIXED, _FIRST_MIXED + int(self.simulated * scans))
            each = math.ceil((scans - len(shapes)) / len(files))
        return [
            *(self._source(split, path, each) for path in files),
            *(self._source(split, number, 1) for number in shapes),
        ]

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        self.pieces[split] = pieces
        if split == "train":
            loaded = (stored.load() for stored in pieces)
            self.batches.fit((piece.structure, piece.context["targets"]) for piece in loaded)

    def model_arguments(self) -> dict[str, Any]:
        return self.batches.model_arguments()

    def feature_names(self) -> dict[str, list[str]]:
        return self.batches.feature_names()

    def reader(self) -> SightReader:
        return self._reader

    def steps_per_epoch(self) -> int:
        return math.ceil(self.batches.steps_per_scan * len(self.pieces["train"]))

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self.batches.training_batch(rng)

    def whole_batch(self, piece: Piece) -> Batch:
        truth = piece.context["truth"] if isinstance(piece.context, dict) else None
        scan = WholeScan(piece.structure, truth)
        return self.batches.whole_batch(piece.structure) | {"scan": scan}

    def _find(self, split: str) -> list[Path]:
        return find_mesh_files(given) if (given := self._given[split]) else []

    def _simulate(self, folder: Path) -> None:
        log.info("No data was given, so this run uses simulated shapes, written to %s.", folder)
        for split, numbers in _DEMO.items():
            self._given[split] = str(folder / split)
            for number in numbers:
                kind, mesh = simulated_shape(number)
                write_mesh(folder / split / f"{kind}_{number}.ply", mesh)
        scan = self.test_scan.scan(simulated_shape(_DEMO["test"][0])[1], np.random.default_rng(0))
        with atomic_path(folder / "scan.npz") as draft, draft.open("wb") as file:
            np.savez(file, points=scan.points, sensor_position=scan.sensors)
        self.scans = self.scans or _DEMO_SCANS

    def _source(self, split: str, shape: Path | int, scans: int) -> Source:
        solve = partial(self._solve, shape, scans, split == "train")
        if isinstance(shape, Path):
            return Source((shape,), {}, solve=solve)
        title = "simulated shapes" if split == "train" else f"simulated shape {shape}"
        return Source((), {}, solve=solve, title=title)

    def _solve(
        self, shape: Path | int, scans: int, training: bool, store: Cache, show: Show
    ) -> list[Callable[[], Piece]]:
        """Scans follow the mesh's content and not the run's seed, so that runs share them."""
        if isinstance(shape, Path):
            name, identity, make = shape.name, store.digest(shape), partial(_read, shape)
        else:
            name, identity, make = f"shape {shape}", f"{shape:x}", partial(_simulated, shape)
        show(f"scanning {name}")
        scanner = self.train_scan if training else self.test_scan
        meshes = store.store(["mesh", _VERSION, identity], (make() for _ in range(1)))

        def scanned() -> Iterator[Piece]:
            mesh = meshes[0]
            for number in range(scans):
                rng = np.random.default_rng([int(identity, 16), training, number])
                pose = scanner.pose(rng)
                try:
                    scan = scanner.scan(unit_sized(mesh, pose), rng)
                    require_volume(scan.points)
                except (UserError, ValueError) as error:
                    raise UserError(f"Cannot scan {shape}: {error}. Leave it out.") from error
                yield Piece(scan, pose)

        entry = store.store([meshes.path.name, asdict(scanner), training, scans], scanned())
        for step in self.preprocess.values():
            entry = store.apply(step, entry)

        def targets() -> Iterator[dict[str, np.ndarray]]:
            mesh = meshes[0]
            for piece in entry:
                yield self.batches.targets(piece.structure, unit_sized(mesh, piece.context))

        recipe = [entry.path.name, type(self.batches).__name__]
        learnt = store.store(recipe, targets()) if training else None

        def load(index: int) -> Piece:
            piece = entry[index]
            if learnt is not None:
                return Piece(piece.structure, {"targets": learnt[index], "truth": None})
            return Piece(piece.structure, {"truth": unit_sized(meshes[0], piece.context)})

        return [partial(load, index) for index in range(scans)]


def _read(path: Path) -> Mesh:
    mesh = unit_sized(read_closed_mesh(path))
    if not face_normals(mesh)[1].any():
        raise UserError(f"{path} has no face with an area. Leave it out.")
    points, normals = surface_samples(mesh, 200, np.random.default_rng(0))
    beside = np.vstack([points + _THINNEST * normals, points - _THINNEST * normals])
    if not Solid(mesh).contains(beside).any():
        raise UserError(f"{path} encloses nothing, so it has no inside to learn. Leave it out.")
    return mesh


def _simulated(number: int) -> Mesh:
    return simulated_shape(number)[1]
