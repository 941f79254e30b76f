"""What holds for every op."""

from functools import cache

import numpy as np
import pytest
import torch
from op_calls import OPERATORS
from radars import assert_alike, soils
from random_forests import small_forest
from solids import random_sights, ring

from geolearn import ops
from geolearn.ops import attention, convolution, groups, kernel_maps
from geolearn.ops._tv_problem import Terms
from geolearn.ops.soil import Domain
from geolearn.solvers import Tetrahedralize
from geolearn.solvers.surfaces.features import sight_tensors


def surface_arguments(count):
    mesh, cells = ring(), Tetrahedralize()(random_sights(max(count // 6, 20)))
    mesh, rays = (mesh.vertices, mesh.faces), np.random.default_rng(0).normal(0, 0.3, (2, count, 3))
    sights = [x if count else x[:0] for x in sight_tensors(cells)]
    shapes, walks = ops.tetrahedra.cell_shapes(*sights[:2]), list(ops.walk_sightlines(*sights))
    first_sight, chosen = torch.arange(len(sights[0]) + 1), torch.arange(len(shapes))
    return {
        "cast_rays": tuple(map(torch.from_numpy, (*mesh, *rays))),
        "winding_numbers": tuple(map(torch.from_numpy, (*mesh, rays[0]))),
        "cell_shapes": tuple(sights[:2]),
        "walk_sightlines": tuple(sights),
        "visibility_votes": (*sights, 0.05),
        "cell_features": (*sights[:3], shapes, first_sight, walks, chosen, 3 * chosen, 1.0),
    }


@cache
def arguments(count):
    """For each op, on a grid whose many ties would show any dependence on the threads."""
    generator = torch.Generator().manual_seed(0)
    points = (torch.rand(count, 3, generator=generator) * torch.tensor([150, 150, 3])).floor()
    neighbours, distances = ops.knn(points, 6)
    edges, lengths = ops.knn_edges(neighbours, distances)
    graph = points, edges, lengths
    t3, angles = soils(count), torch.linspace(35, 55, count)
    # All valid, as opcheck takes NaN for a difference.
    bare = ops.matrices.t3_from_powers(*ops.forward.oh1992(10, 0.5, angles))
    anywhere = Domain((1, 89), (-9, 9), (0, 9)).numbers()
    image = points[:, 0].reshape(10, count // 10)
    sites = torch.nn.functional.pad(points.long(), (1, 0)).unique(dim=0)
    window = [3, 2, 3], [1, 2, 1], [1, 0, 1], [1, 1, 2]
    table, rows = kernel_maps.kernel_map(sites, sites, *window), neighbours[:, 0]
    grouping = rows, torch.arange(0, count + 1, 5)
    heads = distances.view(count, 3, 2).sin()
    attended = heads, heads.flip(0), *grouping, 1, 0
    mixed = attention.edge_attention(*attended)
    pairs = torch.stack([rows, neighbours[:, 1]]) // 5
    halves = torch.tensor([count // 2] * 2)
    return surface_arguments(count) | {
        "edge_attention": attended,
        "edge_attention_gradient": (*attended, *mixed, mixed[0].cos()),
        "interface_features": (points, grouping[1].diff(), pairs, 50.0, 0.3, 3),
        "kernel_map": (sites, sites, *window),
        "sparse_conv": (sites.sin(), torch.rand(18, 4, 5, generator=generator), table),
        "sparse_conv_gradient": (sites.sin(), sites.cos(), table),
        "group_argmax": (points, *grouping),
        "pair_dots": (distances[:, None], distances[:, None], rows, neighbours[:, 1]),
        "group_sums": (distances[:, :1], points[:, None], rows, *grouping),
        "attribute_profile": (image, "std", [5.0, 30.0], True, "max", None, 16),
        "forest_probabilities": (points.repeat(3, 1), *small_forest()),
        "dubois": (bare, torch.tensor(40.0), anywhere, 23.5, -2.37),
        "oh1992": (bare, angles, anywhere),
        "oh2004": (bare, angles, anywhere),
        "xbragg": (ops.forward.xbragg(10, 30, angles), angles, anywhere),
        "h_a_alpha": (t3,),
        "refined_lee": (t3.reshape(9, 10, count // 10), 7, 1.0),
        "topp": (angles,),
        "knn": (points, 6),
        "farthest_points": (points, halves, halves // 3),
        "radius_search": (points, points + 0.5, 4.0, 5, halves.sum()[None], halves.sum()[None]),
        "knn_edges": (neighbours, distances),
        "geometric_features": (points, neighbours),
        "voxelize": (points, 1.5),
        "z_buffer": (points[:, :2].long(), points[:, 2], rows % 4, [150, 140]),
        "min_cut": (points[:, 2] - 1, edges, lengths),
        "cut_pursuit_l0": (*graph, 0.5, 1, 10, 0.05, None, "quadratic", 0.05, 2),
        "plane_pursuit": (*graph, 0.5, 5, 2, 0.05, None, 1.0),
        "cut_pursuit_tv": (points[:, 2:], *graph[1:], [0.1, 0.05], None, 9, None, *Terms()),
        "pfdr": (*graph, 0.5, 40, 1e-4, None, 0.05, *Terms()),
        "alpha_expansion": (points.sin(), *graph[1:], 0.1, 1),
        "belief_propagation": (points + 1, *graph[1:], 0.5, 3, 0.3),
    }


def results(name, given):
    returned = getattr(torch.ops.geolearn, name)(*given)
    return returned if isinstance(returned, tuple) else (returned,)


@pytest.mark.parametrize("name", OPERATORS)
def test_opcheck(name):
    torch.library.opcheck(getattr(torch.ops.geolearn, name), arguments(50)[name])


@pytest.mark.parametrize("name", OPERATORS)
def test_threads_change_nothing(name):
    given, before, found = arguments(30_000)[name], torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            found.append(results(name, given))
    finally:
        torch.set_num_threads(before)
    assert all(map(torch.equal, *found))


@pytest.mark.parametrize("name", OPERATORS)
def test_no_points_give_empty_results(name):
    found = results(name, arguments(0)[name])
    nothing = {"sparse_conv_gradient": 0, "z_buffer": -1}
    assert (
        (found[0] == nothing[name]).all() if name in nothing else not any(map(torch.numel, found))
    )


@pytest.mark.gpu
@pytest.mark.parametrize("name", OPERATORS)
def test_results_stay_on_the_inputs_device(name):
    given = arguments(500)[name]
    on_gpu = results(name, [a.cuda() if torch.is_tensor(a) else a for a in given])
    for found, expected in zip(on_gpu, results(name, given), strict=True):
        assert_alike(found, expected.cuda())


POINTS, EDGE, ONE = torch.zeros(3, 3), torch.tensor([[0], [1]]), torch.ones(1)
T3, SITE, VAST = torch.ones(9, 2, 3), torch.zeros(1, 4).long(), torch.zeros(0, 2**22)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ops.knn(POINTS, 0), "k must"),
        (lambda: ops.knn(POINTS, 2**16 + 1), "k must.*65536"),
        (lambda: ops.knn(POINTS[:1].expand(2**31, 3), 1), "broadcast"),
        (lambda: ops.knn(POINTS.to_sparse(), 1), "points must be real and dense"),
        (lambda: ops.knn(POINTS[:, :2], 1), "points must"),
        (lambda: ops.knn(POINTS / 0, 1), "finite"),
        (lambda: ops.voxelize(POINTS, 0), "size"),
        (lambda: ops.geometric_features(POINTS, torch.full((3, 2), 3)), "neighbours"),
        (lambda: ops.min_cut(POINTS[0], EDGE + 2, ONE), "edge_index"),
        (lambda: ops.min_cut(POINTS[0], EDGE, -ONE), "edge_weight"),
        (lambda: ops.cut_pursuit_l0(POINTS, EDGE - 1, ONE, reg=1), "edge_index"),
        (lambda: ops.cut_pursuit_l0(POINTS, EDGE, torch.ones(2), reg=1), "edge_weight"),
        (lambda: ops.cut_pursuit_l0(POINTS / 0, EDGE, ONE, reg=1), "finite"),
        (lambda: ops.cut_pursuit_l0(POINTS, EDGE, ONE, reg=-1), "reg"),
        (lambda: ops.attribute_profile(T3, "area", [2]), "image must"),
        (lambda: ops.attribute_profile(POINTS, "size", [2]), "attribute must"),
        (lambda: ops.attribute_profile(POINTS, "area", [torch.nan]), "thresholds must"),
        (lambda: ops.attribute_profile(POINTS, "area", [2], rule="mean"), "rule must"),
        (lambda: ops.attribute_profile(POINTS, "area", [2], valid=ONE), "valid must"),
        (lambda: ops.forest_probabilities(POINTS[:, :1], small_forest()), "features"),
        (lambda: convolution.sparse_conv(POINTS, POINTS[None], EDGE[:1] + 3), "table must"),
        (lambda: convolution.sparse_conv(POINTS, POINTS[None], EDGE), "2 taps"),
        (lambda: groups.group_argmax(POINTS, EDGE[1] + 2, EDGE[:, 0]), "order must"),
        (lambda: groups.group_argmax(POINTS, EDGE[1], EDGE[:, 0] * 2), "starts must"),
        (lambda: groups.pair_dots(T3, T3, EDGE[0] - 1, EDGE[1]), "rows must"),
        (
            lambda: attention.edge_attention(T3.mT, T3.mT[:1], EDGE[0] + 9, EDGE[:, 0], 1),
            "senders must",
        ),
        (lambda: attention.edge_attention(T3.mT, T3.mT[:1], EDGE[0], EDGE[0], 1), "starts must"),
        (
            lambda: attention.edge_attention(T3.mT, T3.mT[:1], EDGE[0], EDGE[:, 0], 1, 9),
            "receivers",
        ),
        (lambda: ops.interface_features(POINTS, EDGE[:, 0] + 1, EDGE + 1, margin=1), "edge_index"),
        (lambda: ops.interface_features(POINTS, EDGE[:, 0] + 2, EDGE, margin=1), "add up"),
        (lambda: ops.interface_features(POINTS, EDGE[:, 0] * 3, EDGE, margin=1), "sizes must"),
        (lambda: ops.z_buffer(POINTS, ONE, ONE, (2, 2)), "pixels must"),
        (lambda: ops.z_buffer(EDGE.T, ONE, POINTS[0], (2, 2)), "radius must"),
        (lambda: ops.z_buffer(EDGE.T, ONE, ONE, (2, -2)), "size must"),
        (lambda: ops.z_buffer(EDGE.T, ONE, ONE, (2**15, 2**15 + 1)), "size must be at most"),
        (lambda: kernel_maps.kernel_map(SITE, SITE, *[[33] * 3] * 4), "taps"),
        (lambda: convolution.sparse_conv(T3[0], VAST[:, None].expand(0, 3, -1), VAST.int()), "GB"),
        (lambda: ops.cast_rays(POINTS, torch.tensor([[0, 1, 3]]), POINTS, POINTS), "faces"),
        (lambda: ops.h_a_alpha(POINTS), "t3 must"),
        (lambda: ops.h_a_alpha(T3 * 1j), "real"),
        (lambda: ops.refined_lee(T3[:, 0]), "H, W"),
        (lambda: ops.refined_lee(T3, 4), "odd"),
        (lambda: ops.refined_lee(T3, 101), "3 to 99"),
        (lambda: ops.refined_lee(T3, looks=0), "looks"),
        (lambda: ops.dubois(T3, 40, 0.236), "wavelength"),
        (lambda: ops.oh1992(T3, torch.ones(4)), "broadcast"),
        (lambda: ops.xbragg(T3, 40, valid_moisture=(0.3, 0.1)), "valid_moisture"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
