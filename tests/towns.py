"""Small simulated tiles, written with laspy alone."""

import laspy
import numpy as np
import pyproj

from geolearn.data.points.batches import LabelledStructure
from geolearn.data.points.town import simulate_town
from geolearn.solvers import Elevation, LocalGeometry, Voxelize
from geolearn.solvers.step import solved
from geolearn.structures import PointCloud

CORNER = np.array([650_000.0, 6_600_000.0, 200.0])
CLASSES = "data.classes={ground:[2],vegetation:[5,4],building:[6]}"
# Enough to exercise every part, not to learn.
BRIEF = (
    "experiment=spg",
    "seed=0",
    "trainer.max_epochs=1",
    "data.thinning=[]",
    "data.batches.size=2",
    "data.batches.max_superpoints=40",
    "data.batches.max_steps=2",
    "choose_smoothing=false",
    "~report.pictures",
    "~report.partition",
)


def town(seed, side=25, density=5):
    points, codes = simulate_town(np.random.default_rng(seed), side, density)
    return np.round(points + CORNER, 2), codes


def write_las(path, points, codes=None, crs="EPSG:2154", point_format=6, scale=0.01, **fields):
    header = laspy.LasHeader(
        version="1.4" if point_format > 5 else "1.2", point_format=point_format
    )
    header.scales = np.broadcast_to(scale, 3).copy()
    header.offsets = np.floor(points[0]) if len(points) else np.zeros(3)
    if crs:
        header.add_crs(pyproj.CRS(crs))
    las = laspy.LasData(header)
    las.x, las.y, las.z = np.reshape(points, (-1, 3)).T
    for name, values in (fields | ({} if codes is None else {"classification": codes})).items():
        las[name] = values
    path.parent.mkdir(parents=True, exist_ok=True)
    las.write(path)
    return path


def codes_in(path):
    return np.asarray(laspy.read(path).classification)


def solved_town(*steps, side=40, points=None):
    """A town's voxels after those further steps, with its labels; or the same for `points`."""
    codes = np.full(len(points), 2) if points is not None else None
    if points is None:
        points, codes = town(0, side=side)
    cloud = PointCloud(CORNER, (np.reshape(points, (-1, 3)) - CORNER).astype(np.float32))
    structure = solved(cloud, [Voxelize(size=0.5), LocalGeometry(), Elevation(), *steps])
    return LabelledStructure(structure, np.searchsorted([2, 5, 6], codes), 3)
