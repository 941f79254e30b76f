"""Polarimetric scenes in blocks, with the margins that their steps need."""

import logging
import math
import os
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.control import GroundControlPoint

from geolearn.data.radar.incidence import IncidenceRaster
from geolearn.data.radar.suitability import require_suitable, warn_of_oddities
from geolearn.errors import UserError
from geolearn.io.paths import pair_with_outputs
from geolearn.io.radar.discovery import find_scenes
from geolearn.io.radar.scene import RadarFiles, RadarOptions
from geolearn.io.rasters import grids
from geolearn.io.rasters.grids import Gcps
from geolearn.io.rasters.writer import TILE
from geolearn.solvers.radar.soil import SoilModel
from geolearn.solvers.radar.speckle import Boxcar
from geolearn.solvers.radar.step import RadarStep
from geolearn.solvers.step import Step
from geolearn.structures import Grid, Piece, RadarScene, Window

log = logging.getLogger(__name__)

BLOCK_PIXELS = 2**19


class RadarReader:
    """The `Reader` for `steps`, the last of which is the solver.

    A piece's context is a `Window` on the result's grid.
    """

    forwards_to = RadarOptions

    def __init__(self, steps: Sequence[Step], **options: Any) -> None:
        self._options = RadarOptions(**options)
        self._steps = [step for step in steps if isinstance(step, RadarStep)]
        if len(self._steps) < len(steps):
            raise UserError("A step under preprocess is not for radar. Leave it out.")
        self.solver = self._steps[-1]
        if isinstance(self.solver, SoilModel) and self.solver.incidence is None:
            raise UserError(
                "solver.incidence is not set, and radar folders do not hold it. Give degrees: "
                "a number, a pair [near,far] for the first and last column, or a raster."
            )
        self._shrink = [
            math.prod(own) for own in zip(*(s.shrink for s in self._steps), strict=True)
        ]
        self._files: dict[Path, list[Path]] = {}
        self._scenes: dict[Path, RadarFiles] = {}

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """The folder `output` for one scene, and subfolders of it for several."""
        self._files = find_scenes(input, outside=output)
        if output.is_file() or (output.suffix.lower() in (".tif", ".tiff") and not output.is_dir()):
            raise UserError(f"{output} names a file, but the results are several. Give a folder.")
        jobs = [(next(iter(self._files)), output)]
        if len(self._files) > 1:
            root = os.path.commonpath([source.absolute().parent for source in self._files])
            jobs = pair_with_outputs(
                list(self._files), output, False, False, lambda path: _name_below(root, path)
            )
        inputs = {file.parent.resolve() for files in self._files.values() for file in files}
        if clash := next((target for _, target in jobs if target.resolve() in inputs), None):
            raise UserError(f"The output {clash} is the input's own folder. Choose another.")
        return jobs

    def scene(self, source: Path) -> RadarFiles:
        """Opened once, and refused if it does not suit the steps."""
        if source not in self._scenes:
            try:
                scene = RadarFiles(source, self._files[source], self._options)
            except OSError as error:
                raise UserError(f"Cannot read {error.filename}: {error.strerror}.") from error
            for step in reversed(self._steps):
                require_suitable(scene, step)
            if scene.grid.height < self._shrink[0] or scene.grid.width < self._shrink[1]:
                raise UserError(
                    f"{source} has only {grids.described(scene.grid)}. Lower preprocess.multilook."
                )
            self._scenes = {source: scene}
        return self._scenes[source]

    def grid(self, source: Path) -> Grid:
        """Of the result. Radar geometry stays without coordinates."""
        grid, (rows, columns) = self.scene(source).grid, self._shrink
        a, b, c, d, e, f = grid.transform
        scaled = (a * columns, b * rows, c, d * columns, e * rows, f)
        transform = scaled if grids.is_placed(grid) else grid.transform
        return Grid(transform, grid.height // rows, grid.width // columns, grid.crs)

    def gcps(self, source: Path) -> Gcps:
        """Of the result."""
        (points, crs), (rows, columns) = self.scene(source).gcps, self._shrink
        return [
            GroundControlPoint(p.row / rows, p.col / columns, p.x, p.y, p.z) for p in points
        ], crs

    def pieces(self, path: Path) -> Iterator[Piece]:
        scene, grid = self.scene(path), self.grid(path)
        angles = getattr(self.solver, "incidence", None)
        raster = (
            IncidenceRaster(Path(angles).expanduser(), scene) if isinstance(angles, str) else None
        )
        log.info("%s: %s, %s.", path, scene.layout.form, grids.described(scene.grid))
        windows = [_window(step) for step in self._steps if _averages(step)]
        warn_of_oddities(scene, math.prod(windows) if windows else None)
        swath = np.linspace(0, 1, scene.grid.width)
        for own in _blocks(grid, BLOCK_PIXELS // math.prod(self._shrink)):
            box, window = self._with_margin(path, own)
            incidence = raster.read(box) if raster else None
            yield Piece(
                RadarScene(scene.read(box), scene.looks, incidence, swath[box[1] : box[3]]), window
            )

    def _with_margin(self, path: Path, own: grids.Box) -> tuple[grids.Box, Window]:
        """For a block of the result, the input's pixels to read and its place among theirs."""
        stored, grid, (rows, columns) = self.scene(path).grid, self.grid(path), self._shrink
        margin = sum(step.reach for step in self._steps)
        top, left, bottom, right = grids.clipped(own, grid, margin) or own
        # The pixels that multilooking leaves over still count for a filter before it.
        bottom = stored.height if bottom == grid.height else bottom * rows
        right = stored.width if right == grid.width else right * columns
        size = own[2] - own[0], own[3] - own[1]
        window = Window(str(path), own[0], own[1], *size, *size, own[0] - top, own[1] - left)
        return (top * rows, left * columns, bottom, right), window


def _averages(step: RadarStep) -> bool:
    if isinstance(step, Boxcar):
        return step.size is not None
    return step.reach > 0 or step.shrink != (1, 1)


def _window(step: RadarStep) -> int:
    return math.prod(step.shrink) * (2 * step.reach + 1) ** 2


def _name_below(root: str, source: Path) -> str:
    name = source.absolute().relative_to(root)
    return str(name.with_suffix("") if source.is_file() or name.suffix == ".data" else name)


def _blocks(grid: Grid, pixels: int) -> Iterator[grids.Box]:
    """Of about that many pixels. Their sides are powers of two, as are the output's tiles."""
    height = min(TILE, 1 << max(pixels.bit_length() // 2 - 1, 0))
    width = 1 << max(pixels // height, 1).bit_length() - 1
    for top, left in product(range(0, grid.height, height), range(0, grid.width, width)):
        yield top, left, min(top + height, grid.height), min(left + width, grid.width)
