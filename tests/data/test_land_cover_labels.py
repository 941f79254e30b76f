"""Runs, folds, samples and votes, against plain arrays."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from geolearn.data.land_cover.blocks import boxes_in
from geolearn.data.land_cover.folds import folds_of
from geolearn.data.land_cover.pixels import near_labels, painted, sampling_rates
from geolearn.data.land_cover.runs import Runs
from geolearn.data.rasters.mosaic import Mosaic
from geolearn.data.rasters.votes import VOTE_MARGIN, Votes, spread_votes, window_around
from geolearn.structures import Grid


def runs_of(labels, side=16):
    """Read in parts, as files are."""
    boxes = boxes_in((0, 0, *labels.shape), side)
    return Runs.joined([Runs.of(labels[a:c, b:d], a, b) for a, b, c, d in boxes])


def folds_in(labels, classes):
    folds = folds_of([runs_of(labels)], classes)
    assert_array_equal(painted(folds.classes[0], (0, 0, *labels.shape)), labels)
    return folds, painted(folds.runs[0], (0, 0, *labels.shape))


@pytest.mark.parametrize("seed", range(5))
def test_runs_know_their_pixels_contacts_and_blocks(seed):
    rng = np.random.default_rng(seed)
    labels = np.where(
        rng.random((70, 90)) < (0.002, 0.6)[seed % 2], rng.integers(3, size=(70, 90)), -1
    )
    runs, known = runs_of(labels), labels >= 0
    assert_array_equal(painted(runs, (5, 7, 60, 80)), labels[5:60, 7:80])
    sides = (known[1:] & known[:-1]).sum() + (known[:, 1:] & known[:, :-1]).sum()
    assert runs.contacts()[2].sum() + (runs.lengths - 1).sum() == sides

    near, grid = (
        ndimage.maximum_filter(known, 2 * VOTE_MARGIN + 1),
        Grid((1, 0, 0, 0, 1, 0), 70, 90),
    )
    for a, b, c, d in boxes_in((0, 0, 70, 90), 32):
        assert ((a, b) in runs.blocks(32, VOTE_MARGIN)) == near[a:c, b:d].any()
        if near[a:c, b:d].any():
            pixels = near_labels("", grid, (a, b, c, d), runs, None)
            assert_array_equal(pixels.at, near[a:c, b:d])
            assert_array_equal(pixels.classes, labels[a:c, b:d][pixels.at])


def test_polygons_stay_whole_and_each_class_is_learnt_and_scored():
    labels = np.full((120, 150), -1)
    for number, (row, column) in enumerate(product(range(0, 120, 30), range(0, 150, 30))):
        labels[row : row + 8 + number, column : column + 25] = min(number // 6, 2)
    labels[90:117, 120:145] = 3
    folds, fold = folds_in(labels, 5)

    assert folds.polygons == [6, 6, 7, 1, 0]
    patches, count = ndimage.label((labels >= 0) & (labels < 3))
    assert all(np.ptp(fold[patches == n]) == 0 for n in range(1, count + 1))
    for own in range(4):
        assert 0 in fold[labels == own] and len(np.unique(fold[labels == own])) > 3


def test_a_survey_goes_in_blocks_with_its_small_objects_whole():
    labels = np.zeros((200, 200), int)
    for row, column in product(range(3, 190, 23), repeat=2):
        labels[row : row + 9, column : column + 9] = 1
    folds, fold = folds_in(labels, 2)

    assert folds.polygons == [None, None] and 50 < folds.groups < 80
    patches, count = ndimage.label(labels)
    assert all(np.ptp(fold[patches == n]) == 0 for n in range(1, count + 1))
    assert np.bincount(fold.ravel())[1:].min() > 0.1 * fold.size
    assert np.mean(fold[:, 1:] == fold[:, :-1]) > 0.9


def test_classes_are_sampled_by_the_root_of_their_area():
    counts = np.array([1_000_000, 0, 16, 10_000])
    assert_allclose(sampling_rates(counts, 1104) * counts, [1000, 0, 4, 100])
    assert (sampling_rates(counts, 10**7)[counts > 0] == 1).all()


@pytest.mark.parametrize("radius", [0, 3, VOTE_MARGIN])
@pytest.mark.parametrize("shape", [(5, 40), (67, 100)])
def test_votes_are_pooled_as_on_the_whole_image(radius, shape):
    shares = np.random.default_rng(0).dirichlet([0.3] * 3, shape).T.transpose(0, 2, 1).astype("f4")
    weights, results = np.array([1, 2, 0.5], np.float32), []
    for side in (32, 128):
        mosaic, found = Mosaic(), np.zeros((2, *shape))
        for a, b, c, d in boxes_in((0, 0, *shape), side):
            own, window = shares[:, a:c, b:d], window_around("", (a, b, c, d), shape)
            parts = [(own, radius), (np.ones_like(own[:1]), 0)]
            planes = np.vstack([spread_votes(p, (a, b, c, d), window, r) for p, r in parts])
            cell = np.stack(mosaic.add(window, Votes(planes, weights))[:2])
            found[:, window.row :, window.column :][:, : cell.shape[1], : cell.shape[2]] = cell
        results.append(found)
    assert_array_equal(*results)
    ramp = radius + 1 - np.abs(np.arange(-radius, radius + 1))
    votes = (
        ndimage.convolve(shares, np.outer(ramp, ramp)[None], mode="constant")
        * weights[:, None, None]
    )
    assert_allclose(found[1], votes.max(axis=0) / votes.sum(axis=0), atol=1e-3)
    assert np.mean(found[0] == votes.argmax(axis=0)) > 0.999
