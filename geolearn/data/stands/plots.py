"""`data=point_tiles` for `forest_weak`: point files without labels, and a table of plots."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import torch

from geolearn.data.cache import Cache
from geolearn.data.module import SPLITS, Batch
from geolearn.data.points.tiles import PointTiles
from geolearn.data.points.variants import held_blocks, resurvey
from geolearn.data.reader import Source, StoredPiece
from geolearn.data.stands.cylinders import CylinderBatches
from geolearn.data.stands.plot_parts import Plot, PlotParts
from geolearn.data.stands.plot_reader import PLOT, PlotReader
from geolearn.data.stands.samples import StandSample, point_heights
from geolearn.data.stands.simulation import write_plots
from geolearn.errors import UserError, listed, require_positive
from geolearn.io.plots import PlotTable, read_plots
from geolearn.structures import ClassMap, Piece

log = logging.getLogger(__name__)

# Those of LAS for the ground and for low, medium and high vegetation, and then free ones.
_CODES = (2, 3, 4, 5, *range(64, 256))
_LEAST_COVERED, _PLOTS_IN_MEMORY = 0.75, 1500


class PlotTiles(PointTiles):
    """Plots belong to the split whose files they lie in. The files' labels are never read.

    Args:
        plots: a table with each plot's `x`, `y`, `radius` and covers.
        strata: its columns of covers, from low to high. None knows them by their usual names.
        plot_radius: in metres, where the table gives none.
        settings: those of `PointTiles` and `PlotReader`. `classes` only gives the codes to write.
    """

    forwards_to = PlotReader
    extends_settings = True
    input_keys = (*SPLITS, "plots")
    can_smooth = False
    batches: CylinderBatches
    _reader: PlotReader

    def __init__(
        self,
        plots: str | None = None,
        strata: list[str] | None = None,
        plot_radius: float | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        if not isinstance(self.batches, CylinderBatches):
            raise ValueError("plots need batches of cylinders, as in experiment=forest_weak")
        require_positive(plot_radius=plot_radius)
        if strata and len(set(strata)) < len(strata):
            raise ValueError(f"strata must name each column once, unlike {strata}")
        self._path, self._strata, self._radius = plots, strata, plot_radius
        self._table: PlotTable | None = None
        self._warned_of: set[float] = set()
        self.batches.pixel_size = self._reader.pixel_size

    @property
    def table(self) -> PlotTable:
        if not self._path:
            raise UserError("data.plots is not set. Give the table of the plots' covers.")
        if not self._table:
            self._table = read_plots(Path(self._path), self._strata_in_order(), self._radius)
        count = len(self._table.strata)
        if hasattr(self, "classes") and len(self.classes) != count + 1:
            raise UserError(
                f"The classes are {', '.join(self.classes.names)}, but the table gives {count} "
                "strata. Give data.strata a column for each class after the ground."
            )
        return self._table

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if not (self._path or any(self._given.values())):
            folder = output_dir / "simulated"
            log.info("No data was given, so this run uses simulated plots, written to %s.", folder)
            write_plots(folder)
            self._path = str(folder / "plots.csv")
            self._given = {split: str(folder / split) for split in SPLITS}
        if not self._find("train"):
            raise UserError("data.train is not set. Give the point files that the plots lie in.")
        strata = self.table.strata
        if not hasattr(self, "classes"):
            names = ("soil" if "ground" in strata else "ground", *strata)
            self.classes = ClassMap(names, tuple((code,) for code in _CODES[: len(names)]))
        own = {"plots": str(Path(str(self._path)).absolute()), "strata": strata}
        return super().prepare(output_dir) | own

    def sources(self, split: str) -> list[Source]:
        borrowed = split == "val" and not self._find("val")
        sources = self._with_copies(split, self._find("train" if borrowed else split), None)
        return [replace(source, partial=borrowed) for source in sources]

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        plots = PlotParts(self.table, self.batches, pieces)
        rows = self._usable(split, plots.covered)
        if split != "test" and not self._find("val"):
            if len(rows) < 2:
                raise UserError("Only one plot lies in the training files. Give more, or data.val.")
            held = held_blocks(self.table.centres[rows])
            rows = rows[held == (split == "val")]
            if split == "val":
                log.info("data.val is not set, so validation uses %d training plots.", len(rows))
        self.pieces[split] = plots.joined(rows)
        if split == "train":
            self._fit(rows)

    def steps_per_epoch(self) -> int:
        return min(math.ceil(len(self.pieces["train"]) / self.batches.size), self.batches.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        drawn = rng.permutation(len(self.pieces["train"]))[: self.batches.size].tolist()
        return self._batch([self._load(index) for index in drawn], rng)

    def whole_batch(self, piece: Piece) -> Batch:
        if isinstance(piece.context, Plot):
            return self._batch([piece], None)
        self._warn_of_other_pixels(self._reader.pixel_for(piece.context))
        heights = torch.from_numpy(point_heights(piece))
        return self.batches.whole_batch(self._labelled(piece)) | {"heights": heights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self.batches.radius = float(state_dict["radius"])

    def _strata_in_order(self) -> list[str] | None:
        """Columns that are named like the classes are matched by name."""
        known = list(self.classes.names[1:]) if hasattr(self, "classes") else []
        return known if self._strata and sorted(known) == sorted(self._strata) else self._strata

    def _warn_of_other_pixels(self, size: float) -> None:
        trained = self.batches.normalisation["pixel_sizes"]
        if not trained[0] / 2 <= size <= trained[-1] and size not in self._warned_of:
            self._warned_of.add(size)
            log.warning(
                "The model learnt covers in pixels of up to %g m, and may misjudge them in these "
                "of %g m. Train it at this density; data.thinning makes sparser copies.",
                *(trained[-1], size),
            )

    def _batch(self, plots: list[Piece], rng: np.random.Generator | None) -> Batch:
        covers = np.stack([plot.context.covers for plot in plots]).astype(np.float32)
        batch = self.batches.batch_of([plot.structure for plot in plots], rng)
        return batch | {
            "covers": torch.from_numpy(covers),
            "names": [p.context.name for p in plots],
        }

    def _fit(self, rows: np.ndarray) -> None:
        training, pixel_sizes = self.pieces["train"], []
        self._load = lru_cache(_PLOTS_IN_MEMORY)(lambda index: training[index].load())

        def samples() -> Iterator[StandSample]:
            for index in range(len(training)):
                sample = self._load(index).structure
                pixel_sizes.append(sample.pixel_size)
                yield sample

        self.batches.fit_on(samples(), len(training))
        radius = np.median(self.table.radii[rows]).clip(min=2)
        self.batches.radius = float(radius)
        self.batches.normalisation["radius"] = np.array(radius)
        self.batches.normalisation["pixel_sizes"] = np.unique(pixel_sizes)
        unknown = np.isnan(self.table.covers[rows]).all(axis=0)
        if blank := list(compress(self.table.strata, unknown)):
            log.warning("Strata with no cover in training cannot be learnt: %s.", listed(blank))

    def _usable(self, split: str, covered: dict[int, float]) -> np.ndarray:
        """The rows of the plots that have an estimate, and points nearly all over."""
        table = self.table
        estimated = (row for row in sorted(covered) if not np.isnan(table.covers[row]).all())
        rows = [row for row in estimated if covered[row] >= _LEAST_COVERED]
        if skipped := sorted(covered.keys() - set(rows)):
            names = listed([table.names[row] for row in skipped])
            log.warning(
                "%s: skipping plots that lack covers, or points in parts: %s.", split, names
            )
        if not rows:
            corners = (table.centres.min(axis=0), table.centres.max(axis=0))
            low, high = (f"{x:.10g}, {y:.10g}" for x, y in corners)
            raise UserError(
                f"No plot of {self._path} with a cover lies in the {split} files; the centres "
                f"reach from {low} to {high}. If they are in another CRS, set data.plots_crs."
            )
        log.info("%s: %d of the %d plots lie in its files.", split, len(rows), len(table.names))
        return np.array(rows)

    def _source(self, path: Path, blocks: str | None, share: float | None, copy: int) -> Source:
        table = self.table

        def read() -> Iterator[Piece]:
            for tile in self._reader.plot_tiles(path, table.centres, table.radii):
                if share:
                    rng = np.random.default_rng([copy, int(tile.cloud.attributes[PLOT][0])])
                    tile = resurvey(tile, share, self.stretch, self.tilt, rng)
                own = {k: values for k, values in tile.cloud.attributes.items() if k != PLOT}
                if tile.core.any():
                    yield Piece(replace(tile.cloud, attributes=own), tile)

        source = super()._source(path, blocks, share, copy)
        places = np.column_stack([table.centres, table.radii]).tobytes()
        settings = source.settings | {"plots": [Cache.key(places), self._reader.plots_crs]}
        return replace(source, settings=settings, read=read, lacks="holds no plot")
