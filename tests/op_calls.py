"""For each op, its function and a way to draw a valid call of it."""

import numpy as np
import torch
from scipy.spatial import Delaunay

from geolearn import ops
from geolearn.ops import attention, convolution, groups, kernel_maps, max_trees, tetrahedra

OPERATORS = sorted(
    name.removeprefix("geolearn::")
    for name in torch._C._dispatch_get_all_op_names()
    if name.startswith("geolearn::")
)
CALLS = {}


class Draw:
    """Random arguments, of about `n` elements."""

    def __init__(self, rng, n):
        self.rng, self.n = rng, n

    def among(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def reals(self, *shape):
        """From 0 to 1, often with many ties."""
        values, levels = self.rng.random(shape), self.among(0, 0, 2, 9)
        values = (values * levels).round() / levels if levels else values
        return torch.as_tensor(values, dtype=self.among(torch.float32, torch.float64))

    def below(self, bound, *shape):
        return torch.as_tensor(self.rng.integers(0, max(bound, 1), shape))

    def starts(self, total, count):
        """[count + 1], rising from 0 to `total`."""
        return torch.as_tensor(np.r_[0, np.sort(self.rng.integers(0, total + 1, count - 1)), total])

    def graph(self):
        """With loops, repeated edges and weights of zero."""
        edges = self.below(self.n, 2, self.among(0, 1, 3) * self.n)
        return {"edge_index": edges, "edge_weight": self.reals(edges.shape[1])}

    def image(self):
        rows = self.among(1, 3, int(self.n**0.5))
        return rows, self.n // max(rows, 1)


def drawn_for(*functions):
    def entered(draw):
        for function in functions:
            add(function, draw)
        return draw

    return entered


def add(function, draw):
    CALLS[function.__name__] = function, draw


def points(d):
    return {"points": d.reals(d.n, 3)}


def nearest(d):
    return d.below(d.n + 1, d.n, d.among(1, 6)) - 1


def strength(d):
    return d.graph() | {"reg": d.among(0.0, 0.01, 0.3)}


def radar(d):
    t3 = ops.forward.xbragg(4 + 20 * d.reals(d.n), 80 * d.reals(d.n), 40) * 0.02
    return {"t3": t3.view(9, -1), "incidence": d.among(40.0, 20 + 40 * d.reals(d.n))}


def mesh(d):
    return {"vertices": d.reals(d.n + 1, 3), "faces": d.below(d.n + 1, d.n, 3)}


add(ops.knn, lambda d: points(d) | {"k": d.among(1, 5, 40, 90)})
add(ops.knn_edges, lambda d: {"neighbours": (x := nearest(d)), "distances": d.reals(*x.shape)})
add(ops.geometric_features, lambda d: points(d) | {"neighbours": nearest(d)})
add(ops.voxelize, lambda d: points(d) | {"size": d.among(1e-9, 0.1, 3.0)})
add(ops.min_cut, lambda d: d.graph() | {"cost": d.reals(d.n) - 0.5})
add(ops.alpha_expansion, lambda d: strength(d) | {"cost": d.reals(d.n, 4), "iterations": 3})
add(ops.h_a_alpha, lambda d: {"t3": radar(d)["t3"]})
add(ops.refined_lee, lambda d: {"t3": d.reals(9, *d.image()), "size": d.among(3, 7), "looks": 2.0})
add(ops.dubois, lambda d: radar(d) | {"wavelength": 23.5, "vv_constant": -2.37})
add(ops.topp, lambda d: {"permittivity": 40 * d.reals(d.n)})
add(ops.winding_numbers, lambda d: mesh(d) | {"points": d.reals(min(d.n, 40), 3)})
add(ops.cast_rays, lambda d: mesh(d) | {"origins": d.reals(9, 3), "directions": d.reals(9, 3)})


@drawn_for(ops.oh1992, ops.oh2004, ops.xbragg)
def soil(d):
    return radar(d) | {"valid_incidence": [10.0, 70.0], "max_cross_ratio": -3.0}


@drawn_for(ops.farthest_points)
def sample(d):
    sizes = d.starts(d.n, 3).diff()
    return points(d) | d.among({"count": d.n // 2}, {"count": sizes // 2, "sizes": sizes})


@drawn_for(ops.radius_search)
def search(d):
    sets = {"sizes": d.starts(d.n, 3).diff(), "query_sizes": d.starts(11, 3).diff()}
    return points(d) | {"queries": d.reals(11, 3), "radius": 0.4, "k": 5} | d.among({}, sets)


@drawn_for(ops.interface_features)
def interfaces(d):
    sizes = d.starts(d.n, 5).unique().diff()
    pairs = {"sizes": sizes, "edge_index": d.below(len(sizes), 2, 2 * len(sizes))}
    return points(d) | pairs | {"margin": 0.1, "share": 0.3, "min_points": d.among(1, 20)}


@drawn_for(ops.z_buffer)
def splats(d):
    shape = {"pixels": 40 * d.reals(d.n, 2) - 5, "radius": d.below(7, d.n), "size": [23, 31]}
    more = {"radius_y": 5 * d.reals(d.n), "wrap": True}
    return shape | {"depth": d.reals(d.n)} | d.among({}, more)


@drawn_for(ops.belief_propagation)
def beliefs(d):
    return strength(d) | {"probabilities": d.reals(d.n, 3) + 0.1, "iterations": 3, "damping": 0.3}


def limits(d):
    sizes = {"min_size": d.among(1, 4), "iterations": 4, "tolerance": 0.01}
    return strength(d) | sizes | d.among({}, {"vertex_weight": d.reals(d.n)})


@drawn_for(ops.cut_pursuit_l0)
def partition(d):
    loss = {"loss": d.among("quadratic", "kl"), "smoothing": 0.05, "alternatives": d.among(2, 4)}
    return limits(d) | loss | {"x": d.reals(d.n, d.among(1, 3)) + 0.1}


add(ops.plane_pursuit, lambda d: limits(d) | points(d) | {"plane_cost": d.among(0.0, 0.01)})


def total_variation(d):
    bounds = {"norm": 1, "lasso": d.reals(d.n), "lower": -0.5, "upper": d.reals(d.n)}
    terms = d.among(
        {"norm": d.among(1, 2)},
        {"vertex_weight": d.reals(d.n)},
        {"simplex": True, "norm": d.among(1, 2)},
        {"loss": d.among("linear", "kl"), "smoothing": 0.05},
        bounds,
        d.among({"norm": 1}, bounds) | {"operator": d.reals(5, d.n)},
    )
    y = d.reals(5 if "operator" in terms else d.n, d.among(1, 1, 3)) + 0.1
    return strength(d) | terms | {"y": y, "iterations": 3, "tolerance": 0.01}


add(ops.cut_pursuit_tv, lambda d: total_variation(d) | d.among({}, {"start": d.below(3, d.n)}))
add(ops.pfdr, lambda d: total_variation(d) | {"iterations": 30, "relaxation": 1.2, "jump": 0.05})


@drawn_for(ops.cut_pursuit_tv_path)
def path(d):
    given = total_variation(d)
    return {"regs": [given.pop("reg"), 0.1]} | given


def filters(d):
    attribute = d.among("area", "std", "inertia")
    thresholds = [0.2, 3.0, 20.0][: d.among(1, 3)]
    rule = d.among("direct", "subtractive", "min", "max")
    image = (100 * d.reals(*d.image())).to(d.among(torch.uint8, torch.int32, torch.float32))
    settings = {"rule": rule, "differential": d.among(True, False), "tile": d.among(2, 5, 256)}
    return settings | {"image": image, "attribute": attribute, "thresholds": thresholds}


@drawn_for(ops.attribute_profile)
def profile(d):
    given = filters(d)
    return given | d.among({}, {"valid": d.reals(*given["image"].shape) > 0.2})


def profile_in_blocks(image, attribute, thresholds, rule, differential, tile, side, area, bound):
    """The three passes of a `TreeFilter`, which has no operator."""
    if image.ndim != 2 or side < 1 or not 0 < image.numel() < 10**5 or image.is_sparse:
        raise ValueError("there are no blocks")
    levels = image.detach().real.float().resolve_neg().numpy()
    tree = max_trees.TreeFilter("min", {attribute: thresholds}, rule, area, bound, tile)
    rows, columns = (range(0, size, side) for size in levels.shape)
    blocks = {(y, x): levels[y : y + side, x : x + side] for y in rows for x in columns}
    seams = tree.seams([tree.boundary(block, at) for at, block in blocks.items()], len(columns))
    return [
        torch.from_numpy(tree.profile(block, differential, at, own, block > 9))
        for (at, block), own in zip(blocks.items(), seams, strict=True)
    ]


@drawn_for(profile_in_blocks)
def blocks(d):
    sizes = {"side": d.among(3, 8) + d.n // 100, "area": d.among(None, 9), "bound": 100.0}
    return filters(d) | sizes | {"image": 100 * d.reals(*Draw(d.rng, d.n + 3).image())}


def forest_probabilities(samples, **arrays):
    return ops.forest_probabilities(samples, ops.Forest(**arrays))


@drawn_for(forest_probabilities)
def forest(d):
    """Three trees whose nodes may share their children, or lie in one long chain."""
    size = d.among(1, 3, 31)
    place = torch.arange(size).repeat(3)
    splits = (place < size - 2) & (d.reals(3 * size) < d.among(0.7, 2))
    below = (place + 1 + d.below(d.among(1, 9), 3 * size)).clamp(max=size - 2)
    return {
        "samples": d.reals(d.n, 4),
        "roots": size * torch.arange(3),
        "feature": d.below(4, 3 * size).where(splits, -1).int(),
        "threshold": d.reals(3 * size),
        "child": below.where(splits, d.below(5, 3 * size)).int(),
        "mixtures": d.reals(2, 3),
    }


@drawn_for(tetrahedra.cell_shapes)
def cells(d):
    corners = d.rng.random((min(d.n, 60) + 5, 3))
    found = Delaunay(corners).simplices
    turned = np.linalg.det(corners[found[:, 1:]] - corners[found[:, :1]]) < 0
    found[turned, :2] = found[turned, 1::-1]
    # One infinite cell stands for all.
    return {"points": torch.tensor(corners), "cells": torch.tensor(np.r_[found, [[0, 1, 2, -1]]])}


@drawn_for(ops.walk_sightlines)
def sights(d):
    given, sharing = cells(d), {}
    rows = given["cells"].tolist()
    for number, cell in enumerate(rows[:-1]):
        for k in range(4):
            sharing.setdefault(frozenset(cell) - {cell[k]}, []).append((number, k))
    neighbours = np.full((len(rows), 4), len(rows) - 1)
    for first, second in (pair for pair in sharing.values() if len(pair) == 2):
        neighbours[first], neighbours[second] = second[0], first[0]
    vertex = d.below(len(given["points"]), d.n).sort().values
    seen = {"sighted": vertex, "sensors": 3 * d.reals(d.n, 3) - 1}
    return given | {"neighbours": torch.tensor(neighbours)} | seen


add(tetrahedra.visibility_votes, lambda d: sights(d) | {"tolerance": d.among(0.0, 0.1)})


@drawn_for(tetrahedra.cell_features)
def described(d):
    given = sights(d)
    walks, count = list(ops.walk_sightlines(**given)), len(given["cells"])
    del given["sensors"]
    return {
        "first_sight": torch.searchsorted(
            given.pop("sighted"), torch.arange(len(given["points"]) + 1)
        ),
        "shapes": tetrahedra.cell_shapes(given["points"], given["cells"]),
        "walks": walks,
        "chosen_cells": d.below(count, 20),
        "chosen_facets": d.below(4 * count, 20),
        "unit": 0.1,
    } | given


@drawn_for(kernel_maps.kernel_map)
def windows(d):
    inputs = (d.below(7, d.n, 4) - 2).unique(dim=0)
    window = {name: (d.below(2, 3) + 1).tolist() for name in ("kernel", "stride", "dilation")}
    sites = {"inputs": inputs, "outputs": d.among(inputs, d.below(4, d.n, 4))}
    return sites | window | {"padding": d.below(2, 3).tolist()}


def taps(d):
    return {"features": d.reals(d.n, d.among(1, 7, 17)), "table": d.below(d.n + 1, 3, d.n) - 1}


@drawn_for(convolution.sparse_conv)
def convolved(d):
    given = taps(d)
    return given | {"weight": d.reals(3, given["features"].shape[1], d.among(1, 16, 19))}


add(convolution.sparse_conv_gradient, lambda d: taps(d) | {"output_gradient": d.reals(d.n, 19)})


def grouped(d):
    return {"order": d.below(d.n, d.n), "starts": d.starts(d.n, d.n // 4 + 1)}


def heads(d):
    return d.reals(d.n, 2, 9)


add(groups.group_argmax, lambda d: grouped(d) | {"values": d.reals(d.n, d.among(1, 8, 11))})


@drawn_for(groups.pair_dots)
def pairs(d):
    return {"a": heads(d), "b": heads(d), "a_rows": d.below(d.n, d.n), "b_rows": d.below(d.n, d.n)}


@drawn_for(groups.group_sums)
def sums(d):
    return grouped(d) | {"weights": d.reals(d.n, 2), "values": heads(d), "rows": d.below(d.n, d.n)}


@drawn_for(attention.edge_attention)
def attended(d):
    count, row = d.n + 2, (5, d.among(1, 8, 9))
    graph = {"senders": d.below(count, d.n), "starts": d.starts(d.n, count - 1), "first": 1}
    return graph | {"nodes": d.reals(count, *row), "edges": d.reals(d.n, *row), "keys": 2}


@drawn_for(attention.edge_attention_gradient)
def attended_back(d):
    given = attended(d)
    output, weights = attention.edge_attention(**given)
    return given | {"output": output, "weights": weights, "output_gradient": d.reals(*output.shape)}
