"""Typed containers that check their own invariants and do nothing else."""

# Those that `__all__` leaves out are internal; the cache finds them here by name.
# ruff: noqa: F401
from geolearn.structures.camera import Camera, ViewMapping
from geolearn.structures.class_map import ClassMap
from geolearn.structures.layering import Layering
from geolearn.structures.piece import Piece
from geolearn.structures.planes import PlaneSet
from geolearn.structures.point_cloud import PointCloud, PointTile
from geolearn.structures.radar import RadarScene
from geolearn.structures.raster import Grid, ImageSeries, PixelLabels, Raster, RasterTile, Window
from geolearn.structures.scan import Scan
from geolearn.structures.series import Series, SeriesLabels
from geolearn.structures.superpoints import Graph, Superpoints, VoxelCloud
from geolearn.structures.surface import Mesh, SensedPoints, Tetrahedra, WalkedCells

__all__ = [
    "Camera",
    "ClassMap",
    "Graph",
    "Grid",
    "ImageSeries",
    "Mesh",
    "Piece",
    "PlaneSet",
    "PointCloud",
    "PointTile",
    "RadarScene",
    "Raster",
    "Scan",
    "SensedPoints",
    "Series",
    "Superpoints",
    "Tetrahedra",
    "ViewMapping",
    "VoxelCloud",
    "WalkedCells",
]
