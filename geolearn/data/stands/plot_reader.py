"""The points of a file that lie in and around field plots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import Transformer
from scipy.spatial import KDTree

from geolearn.data.stands.readers import RasterisingReader
from geolearn.errors import UserError
from geolearn.io.crs import ToMetres, parse_crs
from geolearn.io.points.formats import open_points
from geolearn.structures import PointCloud, PointTile

# The attribute of a plot's tile that holds its row in the table.
PLOT = "plot row"


@dataclass(frozen=True, kw_only=True)
class PlotReader(RasterisingReader):
    """Attributes:
    plots_crs: of the plots' centres, if it is not that of the point files.
    """

    plots_crs: str | int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plots_crs is not None and parse_crs(str(self.plots_crs)) is None:
            raise ValueError(f"plots_crs must be a code such as EPSG:4326, not {self.plots_crs!r}")

    def plot_tiles(self, path: Path, centres: np.ndarray, radii: np.ndarray) -> Iterator[PointTile]:
        """For each of the plots [P] that it touches, a tile whose origin is the plot's centre.

        The core is the plot, or its part in one tile of a large file.
        """
        frames: list[ToMetres] = []
        in_file = np.column_stack([self._in_crs_of(path, centres), np.zeros(len(centres))])
        for tile in self._tiles_with(path, self.attributes, self.options, frames.append):
            cloud = tile.cloud
            places, xy = frames[0](in_file)[:, :2] - cloud.origin[:2], cloud.offsets[:, :2]
            reach = radii[:, None]
            near = (places > xy.min(axis=0) - reach) & (places < xy.max(axis=0) + reach)
            plots = np.flatnonzero(near.all(axis=1)).tolist()
            tree = KDTree(xy, balanced_tree=False) if plots else None
            for plot in plots:
                assert tree
                rows = np.array(tree.query_ball_point(places[plot], radii[plot] + self.margin), int)
                rows.sort()
                middle = np.append(places[plot], 0)
                offsets = (cloud.offsets[rows] - middle).astype(np.float32)
                core = tile.core[rows] & (np.hypot(*offsets[:, :2].T) <= radii[plot])
                if core.any():
                    own = {name: values[rows] for name, values in cloud.attributes.items()}
                    own[PLOT] = np.full(len(rows), plot, np.int32)
                    part = PointCloud(cloud.origin + middle, offsets, own)
                    yield replace(tile, cloud=part, rows=tile.rows[rows], core=core)

    def _in_crs_of(self, path: Path, centres: np.ndarray) -> np.ndarray:
        if self.plots_crs is None:
            return centres
        with open_points(path, self.options) as file:
            if not (crs := file.crs):
                raise UserError(
                    f"{path} declares no CRS, so the plots cannot be placed in it. Set data.crs."
                )
        move = Transformer.from_crs(parse_crs(str(self.plots_crs)), crs, always_xy=True)
        return np.stack(move.transform(*centres.T), axis=1)
