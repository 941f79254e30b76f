import numpy as np
import pytest
import torch
from radars import by_eigh, c3_of, channels, named, t3_of
from scipy.ndimage import generic_filter

from geolearn.errors import UserError
from geolearn.ops import forward
from geolearn.solvers import Boxcar, HAAlpha, Multilook, RefinedLee, XBragg
from geolearn.structures import ImageSeries, RadarScene

T3 = t3_of(channels())
T3[:, :, :3] = T3[:, 8, 8] = np.nan


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("size", [3, 7, 31])
def test_boxcar_is_the_mean_of_the_known_pixels(size):
    means = generic_filter(T3[1], np.nanmean, size, mode="constant", cval=np.nan)
    found = Boxcar(size=size)(RadarScene(np.nan_to_num(T3))).t3[1]
    np.testing.assert_allclose(found, np.where(np.isnan(T3[1]), np.nan, means), atol=1e-8)


def test_a_bright_target_leaves_no_residue():
    bright = T3.copy()
    bright[:, 12, 5] *= 1e9
    with_it, without = (Boxcar(size=3)(RadarScene(own)).t3 for own in (bright, T3))
    np.testing.assert_array_equal(with_it[..., 7:], without[..., 7:])


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_multilook_is_the_mean_of_whole_blocks():
    scene = Multilook(rows=3, columns=2)(RadarScene(T3, looks=1))
    expected = np.nanmean(T3[:, :18, :22].reshape(9, 6, 3, 11, 2), axis=(2, 4))
    np.testing.assert_allclose(scene.t3, expected, atol=1e-8)
    assert scene.looks == 6


def test_only_a_single_look_is_averaged_unasked():
    single = RadarScene(T3, looks=1)
    np.testing.assert_array_equal(Boxcar()(single).t3, Boxcar(size=7)(single).t3)
    for scene in (RadarScene(T3), Multilook(rows=2)(single), RefinedLee()(single)):
        assert Boxcar()(scene) is scene


def test_a_soil_step_works_alone():
    angles = torch.linspace(30, 50, 12).expand(4, 12)
    t3 = forward.xbragg(9.0, 30, angles).numpy()
    for step, own in ((XBragg(incidence=[30, 50]), None), (XBragg(), angles.numpy())):
        maps = step(RadarScene(t3, incidence=own)).maps
        np.testing.assert_allclose(maps["permittivity"], 9, rtol=2e-3)
    with pytest.raises(ValueError, match="incidence"):
        XBragg()(RadarScene(t3))


@pytest.mark.parametrize(("letter", "planes_of"), [("T", t3_of), ("C", c3_of)])
def test_h_a_alpha_adds_bands_to_the_series_that_hold_a_matrix(letter, planes_of):
    s2, dates = channels(looks=6), np.array(["2021-03-04"], "datetime64[D]")
    bands = dict(sorted(named(letter, planes_of(s2)).items(), reverse=True))
    radar = ImageSeries(np.stack(list(bands.values()), -1)[None], dates, np.array(list(bands)))
    optical = ImageSeries(radar.values[..., :1], dates, np.array(["B4"]))
    found = HAAlpha()({"radar": radar, "optical": optical})
    told = HAAlpha().bands_after({"radar": list(bands), "optical": ["B4"]})
    assert {name: series.bands.tolist() for name, series in found.items()} == told
    expected = np.stack(by_eigh(t3_of(s2))[:3], -1)
    np.testing.assert_allclose(found["radar"].values[0, ..., 9:], expected, atol=1e-3)
    with pytest.raises(UserError, match=r"T11.*B4"):
        HAAlpha().bands_after({"optical": ["B4"]})
