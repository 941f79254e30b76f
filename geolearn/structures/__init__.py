"""Typed containers that check their own invariants and do nothing else."""

from geolearn.structures.class_map import ClassMap
from geolearn.structures.piece import Piece
from geolearn.structures.point_cloud import PointCloud, PointTile
from geolearn.structures.series import Series, SeriesLabels
from geolearn.structures.superpoints import Graph, Superpoints, VoxelCloud

__all__ = [
    "ClassMap",
    "Graph",
    "Piece",
    "PointCloud",
    "PointTile",
    "Series",
    "SeriesLabels",
    "Superpoints",
    "VoxelCloud",
]
