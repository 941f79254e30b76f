"""The nested layout against dictionaries."""

import numpy as np
import pytest
from cameras import listed, random_mapping

from geolearn.solvers.views import layout

pytestmark = pytest.mark.parametrize("seed", range(8))


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def mapping(rng, seed):
    return random_mapping(rng) if seed else layout.unseen(40)


def test_selected_points_keep_their_views(mapping, rng):
    before = listed(mapping)
    for rows in rng.integers(40, size=60), rng.random(40) < 0.5, np.empty(0, int):
        numbered = list(enumerate(np.arange(40)[rows]))
        expected = {
            (new, i): v for new, old in numbered for (p, i), v in before.items() if p == old
        }
        selected = layout.select_points(mapping, rows)
        assert (listed(selected), len(selected)) == (expected, len(numbered))


def test_selected_images_are_renumbered(mapping, rng):
    for count in 0, 3, 7:
        images = rng.permutation(7)[:count].tolist()
        expected = {(p, images.index(i)): v for (p, i), v in listed(mapping).items() if i in images}
        assert listed(layout.select_images(mapping, images)) == expected


def test_merged_points_unite_pixels_and_average_conditions(mapping, rng):
    group, parts = rng.integers(9, size=40), {}
    for (point, image), view in listed(mapping).items():
        parts.setdefault((group[point], image), []).append(view)
    merged = listed(layout.merge_points(mapping, group, 12))
    assert merged.keys() == parts.keys()
    for key, (conditions, pixels) in merged.items():
        assert conditions == pytest.approx(np.mean([own for own, _ in parts[key]], axis=0))
        assert pixels == set.union(*(own for _, own in parts[key]))


def test_pixels_that_leave_the_image_are_dropped(mapping, rng):
    sizes, expected = rng.integers(4, 20, (5, 2)), {}
    for (point, image), (conditions, pixels) in listed(mapping).items():
        width, height = sizes[image]
        if kept := {(x - 3, y) for x, y in pixels if 3 <= x < width + 3 and y < height}:
            expected[point, image] = conditions, kept
    assert listed(layout.move_pixels(mapping, mapping.pixel - [3, 0], sizes)) == expected


def test_a_batch_offsets_points_and_images(mapping, rng):
    other = random_mapping(rng)
    batch = layout.concatenate([mapping, layout.unseen(3), other], [6, 0, 5])
    shifted = {(p + 43, i + 6): view for (p, i), view in listed(other).items()}
    assert listed(batch) == listed(mapping) | shifted
