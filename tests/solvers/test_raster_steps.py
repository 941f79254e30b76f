"""Derived bands and profiles as steps."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from radars import soils
from scipy import ndimage

from geolearn import UserError, ops
from geolearn.solvers import (
    AttributeProfiles,
    NormalizedDifferences,
    PolarimetricBands,
    Sobel,
    Texture,
)
from geolearn.structures import RadarScene, Raster


def raster(*names, shape=(30, 40)):
    values = np.random.default_rng(0).integers(0, 4000, (len(names), *shape)).astype(np.float32)
    return Raster(dict(zip(names, values, strict=True)))


@pytest.mark.parametrize(
    ("names", "pair", "used"),
    [
        (("Red", "NIR"), ["nir", "red"], ("NIR", "Red")),
        (("B02", "B04", "B08"), ["nir", "red"], ("B08", "B04")),
        (("B4", "B5", "B8", "B8A"), ["nir", "red"], ("B8", "B4")),
        (("a", "b", "c"), ["3", "a"], ("c", "a")),
        (("B4", "B5", "B8"), ["nir", "red"], None),  # Landsat's B8 is panchromatic.
        (("red", "green", "blue"), ["nir", "red"], None),
    ],
)
def test_an_index_finds_its_bands_or_is_left_out(names, pair, used):
    image = raster(*names)
    for plane in image.bands.values():
        plane[0, 0] = 0
    found = NormalizedDifferences(pairs={"index": pair})(image).bands.get("index")
    if used is None:
        assert found is None
        return
    a, b = (image.bands[name].astype(float) for name in used)
    assert_allclose(found, (a - b) / np.where(a + b == 0, 1, a + b), rtol=1e-6)


def test_a_band_that_is_not_there_is_named():
    with pytest.raises(UserError, match=r"no band B9.*B4, B8"):
        NormalizedDifferences(pairs={"ndvi": ["B9", "B4"]})(raster("B4", "B8"))


def test_sobel_is_scipys():
    image = raster("a")
    expected = sum(abs(ndimage.sobel(image.bands["a"], axis, mode="nearest")) for axis in (0, 1))
    assert_array_equal(Sobel()(image).bands["a_sobel"], expected)


@pytest.mark.parametrize("step", [Sobel(), Texture(), AttributeProfiles(area=[9], inertia=[0.3])])
def test_gaps_act_as_the_border_and_do_not_spread(step):
    image = raster("a")
    framed = step(Raster({"a": np.pad(image.bands["a"], 3, constant_values=np.nan)}))
    assert framed.derived
    for name, plane in step(image).bands.items():
        assert_array_equal(framed.bands[name], np.pad(plane, 3, constant_values=np.nan))


def test_texture_measures_what_it_says():
    image, step = raster("a"), Texture(means=[5], extremes=[3], edges=[9])
    bands, window = step(image).bands, image.bands["a"][8:13, 8:13]
    assert_allclose(bands["a_mean_5"][10, 10], window.mean(), rtol=1e-6)
    assert bands["a_low_3"][10, 10] == window[1:4, 1:4].min()
    assert bands["a_high_3"][10, 10] == window[1:4, 1:4].max()
    assert bands["a_line_9"][10, 10] < 0.4

    square = np.zeros((30, 30), np.float32)
    square[10:, 10:] = 1
    bands = step(Raster({"a": square})).bands
    assert_allclose([bands["a_line_9"][20, 10], bands["a_corner_9"][20, 10]], 1)
    assert bands["a_line_9"][10, 10] < 0.3 < 0.6 < bands["a_corner_9"][10, 10]


def test_profiles_are_the_ops_under_their_names():
    image = raster("a")
    found = AttributeProfiles(area=[50, 5], std=[300])(image).bands
    for attribute, thresholds in {"area": [5, 50], "std": [300]}.items():
        names = [f"a_{tree}_{attribute}_{own}" for tree in ("max", "min") for own in thresholds]
        expected = ops.attribute_profile(torch.from_numpy(image.bands["a"]), attribute, thresholds)
        assert_array_equal([found[name] for name in names], expected)


def test_relative_thresholds_and_levels_follow_the_bands_unit():
    step = AttributeProfiles(area=[], std=[5], relative_std=True, levels=4096, differential=False)
    plane = raster("a").bands["a"]
    whole, scaled = (step(Raster({"a": own})).bands["a_max_std_5"] for own in (plane, plane * 1e-4))
    assert (whole != plane).any()
    assert np.mean(np.abs(scaled * 1e4 - whole) < 1) > 0.99


def test_radar_bands_are_decibels_and_correlations():
    t3 = soils(600).reshape(9, 20, 30).numpy()
    bands = PolarimetricBands(boxcar=1)(RadarScene(t3)).bands
    known = np.isfinite(bands["span_db"])
    assert known.mean() > 0.9
    assert_allclose(10 ** (bands["T11_db"] / 10)[known], t3[0][known], rtol=1e-4)
    assert (np.hypot(bands["r12_real"], bands["r12_imag"])[known] < 1.001).all()
    assert all((np.isfinite(plane) == known).all() for plane in bands.values())
