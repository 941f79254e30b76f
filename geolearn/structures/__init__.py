"""Typed containers that check their own invariants and do nothing else."""

from geolearn.structures.point_cloud import PointCloud, PointTile

__all__ = ["PointCloud"]
