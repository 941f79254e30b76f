"""The scale of a point file's own coordinates."""

import numpy as np

from geolearn.errors import UserError
from geolearn.io.crs import METRES_PER_UNIT, metric_frame
from geolearn.io.points.file import PointFile

_STEP = 2.0**-10


def metres_per_unit(file: PointFile, place: np.ndarray) -> np.ndarray:
    """[3]: along x, y and z, at `place` [3] in the file's coordinates."""
    if not file.crs:
        return np.full(3, METRES_PER_UNIT[file.options.unit or "m"])
    if file.crs.is_geocentric:
        raise UserError(f"{file.path} is geocentric, and no raster can be. Project it to a map.")
    start = np.round(place / _STEP)[None] * _STEP
    moved = metric_frame(file.crs, start)(np.concatenate([start, start + _STEP * np.eye(3)]))
    lengths = np.linalg.norm(moved[1:] - moved[0], axis=1) / _STEP
    return np.array([float(f"{length:.7g}") for length in lengths])
