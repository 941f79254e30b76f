"""Attribute profiles against their definition, against higra, and however the image is cut."""

from itertools import product

import higra
import numpy as np
import pytest
import rasterio
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from geolearn import ops
from geolearn.ops.max_trees import TreeFilter

RULES = ("direct", "subtractive", "min", "max")
# Off the exact values that small components have.
THRESHOLDS = {"area": [2, 5, 19.5], "std": [0.31, 1.07, 2.13], "inertia": [0.13, 0.21, 0.33]}


def profile(image, attribute, thresholds=None, **settings):
    thresholds = THRESHOLDS[attribute] if thresholds is None else thresholds
    return ops.attribute_profile(torch.from_numpy(image), attribute, thresholds, **settings).numpy()


def by_definition(image, attribute, threshold, rule):
    """One filter, from the connected components of every level set. NaN is a gap."""

    def passes(mask):
        rows, columns = np.nonzero(mask)
        inertia = (rows.var() + columns.var()) / len(rows)
        return {"area": len(rows), "std": image[mask].std(), "inertia": inertia}[
            attribute
        ] >= threshold

    def components(mask):
        labels, count = ndimage.label(mask)
        return [labels == n for n in range(1, count + 1)]

    def children(mask):
        return components(mask & (image > image[mask].min()))

    def bears_one(mask):
        return passes(mask) or any(map(bears_one, children(mask)))

    def paint(mask, output, intact):
        result[mask] = output
        for child in children(mask):
            level = image[child].min()
            kept = (
                bears_one(child) if rule == "max" else passes(child) and (intact or rule != "min")
            )
            own = output + level - image[mask].min() if rule == "subtractive" else level
            paint(child, own if kept else output, intact and kept)

    result = np.full(image.shape, np.nan)
    for island in components(~np.isnan(image)):
        paint(island, image[island].min(), True)
    return result


def by_higra(image, attribute, thresholds):
    graph, planes = higra.get_4_adjacency_graph(image.shape), []
    for build in (higra.component_tree_max_tree, higra.component_tree_min_tree):
        tree, levels = build(graph, image)
        if attribute == "std":
            values = image.astype(np.float64).ravel()
            own = np.sqrt(higra.attribute_gaussian_region_weights_model(tree, values)[1].clip(0))
        else:
            own = (
                higra.attribute_area if attribute == "area" else higra.attribute_moment_of_inertia
            )(tree)
        planes += [higra.reconstruct_leaf_data(tree, levels, own < least) for least in thresholds]
    return np.stack(planes)


def spiral(side):
    """One long path, which rises towards the middle, between walls."""
    image, (row, column), step, length = (
        np.zeros((side, side), np.float32),
        (0, 0),
        (0, 1),
        side - 1,
    )
    for turn in range(2 * side):
        for _ in range(max(length, 0)):
            image[row, column] = 1 + turn % 7
            row, column = row + step[0], column + step[1]
        step, length = (step[1], -step[0]), length - 2 * (turn > 0 and turn % 2 == 0)
    return image


def test_a_small_image_by_hand():
    image = np.array([[1, 1, 1, 1, 1], [1, 5, 3, 1, 4], [1, 3, 3, 1, 0]], np.uint8)
    small, large = profile(image, "area", [5, 2], differential=False)[:2]
    assert small.tolist() == [[1, 1, 1, 1, 1], [1, 3, 3, 1, 1], [1, 3, 3, 1, 0]]
    assert_array_equal(large, image.clip(max=1))
    # A square of two pixels has an inertia of exactly an eighth, and passes that.
    assert profile(image, "inertia", [0.125, 0.126], differential=False)[:2, 1, 2].tolist() == [
        3,
        1,
    ]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("attribute", THRESHOLDS)
def test_each_rule_follows_its_definition(attribute, rule):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        image = rng.integers(-3, 5, rng.integers(1, 13, 2)).astype(np.float32)
        image[rng.random(image.shape) < 0.15 * (seed % 3)] = np.nan
        expected = [
            sign * by_definition(sign * image.astype(float), attribute, threshold, rule)
            for sign, threshold in product((1, -1), THRESHOLDS[attribute])
        ]
        for tile in (1, 3, 256):
            found = profile(image, attribute, rule=rule, differential=False, tile=tile)
            assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8", "?"])
def test_every_type_keeps_its_levels_over_its_whole_range(dtype):
    rng, kind = np.random.default_rng(0), np.dtype(dtype).kind
    if kind in "iu":
        low, high = max(np.iinfo(dtype).min, -(2**51)), min(np.iinfo(dtype).max, 2**51)
        image = rng.integers(low, high, (40, 50), dtype, endpoint=True)
        image[:2, :3], image[0, 0] = low, high
    else:
        image = (rng.normal(size=(40, 50)) * 10 ** rng.uniform(-3, 3, (40, 50))).astype(dtype)
        image = image if kind == "f" else rng.random((40, 50)) < 0.5
    exact = image.astype(np.float64)
    expected = by_higra(exact, "area", [3, 30])
    plain = profile(image, "area", [3, 30], differential=False, tile=16)
    assert plain.dtype == image.dtype
    assert_array_equal(plain.astype(np.float64), expected)
    steps = np.abs(np.stack([exact, expected[0], exact, expected[2]]) - expected)
    found = profile(image, "area", [3, 30]).astype(np.float64)
    assert_allclose(found, steps, rtol=np.finfo(dtype).eps if kind == "f" else 0)


@pytest.mark.parametrize("attribute", THRESHOLDS)
def test_a_real_band_equals_higra(real_data, attribute):
    with rasterio.open(next((real_data / "landcover/large").glob("*.TIF"))) as file:
        image = file.read(1)[200:480, 900:1200].copy()
    thresholds = {"area": [10, 5000], "std": [40.01, 300.01], "inertia": [0.2001, 0.4001]}[
        attribute
    ]
    found = profile(image, attribute, thresholds, differential=False, tile=50)
    assert_array_equal(found, by_higra(image, attribute, thresholds))


IMAGES = {
    "spiral": spiral(61),
    "constant": np.full((61, 61), 7, np.float32),
    "chessboard": (np.indices((61, 61)).sum(axis=0) % 2).astype(np.float32),
    "floats": ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 20, (61, 70)), 2).astype(
        "f4"
    ),
}


@pytest.mark.parametrize("name", IMAGES)
@pytest.mark.parametrize("rule", RULES)
def test_tiles_and_blocks_change_nothing(name, rule):
    image, thresholds = IMAGES[name], THRESHOLDS | {"area": [3, 400]}
    whole = [profile(image, own, values, rule=rule) for own, values in thresholds.items()]
    for (own, values), expected in zip(thresholds.items(), whole, strict=True):
        assert_array_equal(profile(image, own, values, rule=rule, tile=3), expected)
    assert (np.concatenate(whole) >= 0).all()

    tree = TreeFilter("min", thresholds, rule, magnitude=float(np.abs(image).max()), tile=5)
    corners = list(product(range(0, len(image), 13), range(0, image.shape[1], 13)))
    blocks = [image[row : row + 13, column : column + 13] for row, column in corners]
    seams = tree.seams(map(tree.boundary, blocks, corners), -(-image.shape[1] // 13))
    expected = np.concatenate([own[len(own) // 2 :] for own in whole])
    for block, (row, column), own in zip(blocks, corners, seams, strict=True):
        part, at = expected[:, row : row + 13, column : column + 13], block > np.median(block)
        assert_array_equal(tree.profile(block, True, (row, column), own), part)
        assert_array_equal(tree.profile(block, True, (row, column), own, at), part[:, at])


def test_a_frame_of_gaps_changes_nothing_inside():
    image = np.random.default_rng(0).integers(-900, 900, (30, 40)).astype(np.int16)
    framed = np.pad(image, 9, constant_values=-32768)
    for attribute, thresholds in {"area": [9, 5000], "std": [250], "inertia": [0.3]}.items():
        found = profile(framed, attribute, thresholds, valid=torch.from_numpy(framed > -32768))
        expected = profile(image, attribute, thresholds)
        assert_array_equal(found, np.pad(expected, ((0, 0), (9, 9), (9, 9))))


def test_a_large_mean_costs_the_deviation_no_precision():
    image = np.random.default_rng(0).integers(0, 6, (30, 30))
    assert_array_equal(profile(image + 2**40, "std"), profile(image, "std"))


def test_boundary_trees_end_at_the_sure_area():
    image = np.random.default_rng(0).random((256, 256), np.float32)
    exact, bounded = (TreeFilter("max", {"area": [50]}, sure_area=area) for area in (None, 50))
    assert 5 * len(bounded.boundary(image, (0, 0))) < len(exact.boundary(image, (0, 0)))
    with pytest.raises(ValueError, match="another image"):
        bounded.profile(image, True, seams=np.zeros((3, 1), np.float32))
