"""Torch operators over the native code. Results do not depend on the number of threads."""

from geolearn.ops import forward, matrices
from geolearn.ops.cut_pursuit import cut_pursuit_l0, plane_pursuit
from geolearn.ops.forests import Forest, forest_probabilities
from geolearn.ops.interfaces import interface_features
from geolearn.ops.max_flow import min_cut
from geolearn.ops.max_trees import attribute_profile
from geolearn.ops.neighbours import knn, knn_edges
from geolearn.ops.point_sets import farthest_points, radius_search
from geolearn.ops.polarimetry import h_a_alpha, refined_lee
from geolearn.ops.potts import alpha_expansion, belief_propagation
from geolearn.ops.shapes import FEATURE_NAMES, geometric_features
from geolearn.ops.soil import VALIDITY_NAMES, dubois, oh1992, oh2004, topp, xbragg
from geolearn.ops.splats import z_buffer
from geolearn.ops.tetrahedra import walk_sightlines
from geolearn.ops.total_variation import cut_pursuit_tv, cut_pursuit_tv_path, pfdr
from geolearn.ops.triangles import cast_rays, winding_numbers
from geolearn.ops.voxels import voxelize

__all__ = [
    "FEATURE_NAMES",
    "VALIDITY_NAMES",
    "Forest",
    "alpha_expansion",
    "attribute_profile",
    "belief_propagation",
    "cast_rays",
    "cut_pursuit_l0",
    "cut_pursuit_tv",
    "cut_pursuit_tv_path",
    "dubois",
    "farthest_points",
    "forest_probabilities",
    "forward",
    "geometric_features",
    "h_a_alpha",
    "interface_features",
    "knn",
    "knn_edges",
    "matrices",
    "min_cut",
    "oh1992",
    "oh2004",
    "pfdr",
    "plane_pursuit",
    "radius_search",
    "refined_lee",
    "topp",
    "voxelize",
    "walk_sightlines",
    "winding_numbers",
    "xbragg",
    "z_buffer",
]
