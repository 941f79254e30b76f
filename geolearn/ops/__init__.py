"""Torch operators over the native code. Results do not depend on the number of threads."""

from geolearn.ops.cut_pursuit import cut_pursuit_l0
from geolearn.ops.max_flow import min_cut
from geolearn.ops.neighbours import knn, knn_edges
from geolearn.ops.shapes import FEATURE_NAMES, geometric_features
from geolearn.ops.voxels import voxelize

__all__ = [
    "FEATURE_NAMES",
    "cut_pursuit_l0",
    "geometric_features",
    "knn",
    "knn_edges",
    "min_cut",
    "voxelize",
]
