"""Dynamic image batching, on photographs whose colours spell their pixels' places."""

import numpy as np
import pytest
from cameras import ALONG_X, listed, random_mapping
from PIL import Image

from geolearn.data import PhotoSampling
from geolearn.data.views.crops import crop_around, draw_images
from geolearn.solvers.views import layout
from geolearn.structures import Camera, ViewMapping

WIDTH, HEIGHT = 200, 100
PLAIN = {"brightness": 0, "tint": 0, "noise": 0, "min_share": 0, "min_crop": 16}


@pytest.fixture(scope="module")
def cameras(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("photographs"), {}
    rows, columns = np.indices((HEIGHT, WIDTH))
    for number in range(5):
        path = folder / f"{number}.png"
        image = np.stack([columns, rows, 0 * rows + number], axis=2).astype(np.uint8)
        Image.fromarray(image).save(path)
        found[str(path)] = Camera(
            ["pinhole", "equirectangular"][number % 2], WIDTH, HEIGHT, ALONG_X
        )
    return found


def patches(rng):
    """Each image sees the points in a patch of its own, which for a panorama spans the seam."""
    mapping = random_mapping(rng, size=rng.integers(10, 70, 2))
    corners = rng.integers([130, 30], size=(5, 2))
    corners[1::2, 0] = WIDTH - 5
    pixel = (mapping.pixel + corners[layout.image_of_pixel(mapping)]) % WIDTH
    return layout.move_pixels(mapping, pixel, np.tile([WIDTH, HEIGHT], (5, 1)))


def colours(views):
    """By voxel, the colours under its pixels."""
    images, found = [image for stack in views.images for image in stack], {}
    for (voxel, image), (_, pixels) in listed(ViewMapping(*(t.numpy() for t in views[1:]))).items():
        found.setdefault(voxel, set()).update(
            tuple(images[image][:, y, x].tolist()) for x, y in pixels
        )
    return found


@pytest.mark.parametrize("seed", range(8))
def test_crops_rolls_flips_and_batching_keep_each_pixels_colour(cameras, seed):
    rng = np.random.default_rng(seed)
    samples, voxel, expected = [patches(rng), patches(rng)], rng.integers(30, size=80), {}
    for first, mapping in zip((0, 40), samples, strict=True):
        for (point, image), (_, pixels) in listed(mapping).items():
            expected.setdefault(voxel[first + point], set()).update((*xy, image) for xy in pixels)
    sampling = PhotoSampling(budget=5, **PLAIN)
    views = sampling.views([(cameras, own) for own in samples], voxel, 30, rng if seed else None)
    assert colours(views) == expected
    assert len({stack.shape[2:] for stack in views.images}) == len(views.images)
    assert max(stack.shape[3] for stack in views.images) <= 128


def test_a_reduced_photograph_keeps_its_pixels_near_their_colour(cameras):
    mapping = patches(np.random.default_rng(0))
    views = PhotoSampling(longest_side=100).views([(cameras, mapping)], np.arange(40), 40, None)
    found = colours(views)
    for (point, image), (_, pixels) in listed(mapping).items():
        for pixel in pixels:
            assert min(abs(np.subtract(c, (*pixel, image))).max() for c in found[point]) <= 1


@pytest.mark.parametrize("seed", range(4))
def test_the_budget_is_kept_and_filled(cameras, seed):
    rng = np.random.default_rng(seed)
    mapping, areas = random_mapping(rng), rng.integers(1, 9, 5)
    drawn = draw_images(mapping, areas, np.arange(5) > 0, 10, rng)
    left = 10 - areas[drawn].sum()
    assert left >= 0 and 0 not in drawn and len(set(drawn)) == len(drawn)
    assert all(areas[n] > left for n in range(1, 5) if n not in drawn)
    whole = random_mapping(rng, size=(WIDTH, HEIGHT))
    views = PhotoSampling(budget=2).views([(cameras, whole)], np.arange(40), 40, rng)
    assert sum(stack[:, 0].numel() for stack in views.images) == 2 * WIDTH * HEIGHT


def test_images_of_new_points_are_preferred():
    point, image = np.array([*range(10), *range(10), *range(10, 20)]), np.repeat([0, 1, 2], 10)
    mapping = layout.mapping_of(20, point, image, np.zeros((30, 8)), np.zeros((30, 2)))
    rng, ones = np.random.default_rng(0), np.ones(3, int)
    pairs = [set(draw_images(mapping, ones, ones > 0, 2, rng)) for _ in range(300)]
    # By chance it would be a third; the weights make it 2/3 of 1 / (1 + 31/11).
    assert pairs.count({0, 1}) / 300 == pytest.approx(0.175, abs=0.06)


def test_crop_sizes_double_by_turns():
    def size(*corner):
        return crop_around(np.array([[0, 0], corner]), np.array([300, 200]), False, 32)[2:4]

    sizes = [size(*corner) for corner in ((5, 5), (30, 5), (5, 30), (100, 5), (299, 199))]
    assert sizes == [(32, 32), (64, 32), (64, 64), (128, 64), (300, 200)]


def test_specks_and_dropped_samples_give_no_image(cameras):
    rng = np.random.default_rng(0)
    speck, wide = random_mapping(rng, size=(9, 9)), patches(rng)
    for sampling, mapping in (PhotoSampling(), speck), (PhotoSampling(dropout=0.999), wide):
        given = [(cameras, mapping)], np.arange(40), 40
        assert not sampling.views(*given, rng).images and sampling.views(*given, None).images
