"""A raster of incidence angles, on a scene's pixels."""

from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.radar.scene import RadarFiles, sample_boxes
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import RasterFile
from geolearn.solvers.radar.soil import looks_like_radians


class IncidenceRaster:
    """Pixel for pixel, or resampled where both it and the scene lie on a map."""

    def __init__(self, path: Path, scene: RadarFiles) -> None:
        if not path.is_file():
            raise UserError(
                f"solver.incidence: there is no file {path}. Give degrees as a number, "
                "a pair [near,far] or a raster."
            )
        self._plane, self._grid = scene.plane_beside(path), scene.grid
        own, self._elsewhere = self._plane.grid, None
        same_size = (own.height, own.width) == (self._grid.height, self._grid.width)
        if grids.is_placed(own) and grids.is_placed(self._grid):
            if not same_size or grids.offset_in(own, self._grid) != (0, 0):
                self._elsewhere = RasterFile(path)
        elif not same_size:
            raise UserError(
                f"{path} has {grids.described(own)}, but {scene.source} has "
                f"{grids.described(self._grid)}, and they do not both lie on a map. "
                "Give the incidence at the scene's size, or as a pair [near,far]."
            )
        self._check(path)

    def read(self, box: grids.Box) -> np.ndarray:
        """float32 [h, w] in degrees; NaN where unknown, however that is marked."""
        angles = self._stored(box)
        return np.where((angles > 0) & (angles < 180), angles, np.nan)

    def _stored(self, box: grids.Box) -> np.ndarray:
        if self._elsewhere:
            return self._elsewhere.read(grids.part(self._grid, box), nodata=[0])[0]
        return self._plane.read(box, nodata=[0])

    def _check(self, path: Path) -> None:
        angles = np.concatenate([self._stored(box).ravel() for box in sample_boxes(self._grid)])
        angles = angles[angles > 0]
        if not len(angles):
            raise UserError(
                f"{path} has no angle over the scene. It spans {grids.extent(self._plane.grid)}, "
                f"and the scene {grids.extent(self._grid)}. Give that scene's incidence."
            )
        if looks_like_radians(angles) or np.median(angles) >= 90:
            cause = "radians or a cosine" if looks_like_radians(angles) else "a scaled number"
            raise UserError(
                f"{path} runs from {angles.min():.3g} to {angles.max():.3g}, which looks like "
                f"{cause}. Give the incidence in degrees."
            )
