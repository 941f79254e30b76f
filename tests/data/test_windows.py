from types import SimpleNamespace

import numpy as np
import pytest
import torch

from geolearn.data.rasters import windows as windowing
from geolearn.data.rasters.frames import fill_gaps
from geolearn.data.rasters.mosaic import Mosaic, WindowParcels, WindowPrediction
from geolearn.data.rasters.windows import Windows, without_lead
from geolearn.structures import Grid, ImageSeries
from geolearn.tasks.panoptic_quality import PanopticQuality
from geolearn.tasks.parcel_detection import centred_in


def windows_of(image, size=48, overlap=16):
    """Each window, with all that is read of `image` [H, W, C] for it."""
    dates = np.array(["2020-01-01"], "datetime64[D]")
    bands = np.arange(image.shape[2]).astype(str)
    scene = SimpleNamespace(
        name="scene",
        grid=Grid((1, 0, 0, 0, 1, 0), *image.shape[:2]),
        bands={"": bands},
        dates={"": dates},
        read=lambda b: {"": ImageSeries(image[None, b[0] : b[2], b[1] : b[3]], dates, bands)},
    )
    return [(w, images[""].values[0]) for w, images in Windows(size, overlap).read(scene)]


def stitched(image, predict, **layout):
    mosaic, confidence = Mosaic(), np.full(image.shape[:2], np.nan)
    for window, values in windows_of(image, **layout):
        own = np.moveaxis(predict(values)[without_lead(window)], 2, 0)
        cell = confidence[window.row :, window.column :][: window.cell_height, : window.cell_width]
        assert np.isnan(cell).all()
        cell[:] = mosaic.add(window, WindowPrediction(own)).confidence
    assert not mosaic._blend._by_corner
    return confidence


@pytest.mark.parametrize("seed", range(12))
def test_every_pixel_comes_back_once_for_any_size_and_block(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(windowing, "_BLOCK_BYTES", int(rng.choice([1, 90_000, 10**9])))
    image = rng.dirichlet([1, 1, 1], rng.integers(1, 200, 2)).astype(np.float32)
    found = stitched(image, lambda values: values, overlap=int(rng.choice([0, 8, 24])))
    assert np.allclose(found, image.max(axis=2), atol=1e-6)


def test_windows_that_disagree_leave_no_step():
    rng = np.random.default_rng(0)

    def predict(values):
        share = rng.choice([0.5, 1])
        return np.broadcast_to([share, 1 - share], values.shape)

    found = stitched(np.zeros((150, 131, 2), np.float32), predict, size=64, overlap=32)
    assert np.ptp(found) > 0.49
    assert max(np.abs(np.diff(found, axis=axis)).max() for axis in (0, 1)) < 0.05


@pytest.mark.parametrize("block_bytes", [1, 70_000, 10**9])
def test_parcels_across_windows_come_out_once_and_whole(monkeypatch, block_bytes):
    monkeypatch.setattr(windowing, "_BLOCK_BYTES", block_bytes)
    truth = 1 + np.arange(12 * 11).reshape(12, 11).repeat(11, 0).repeat(13, 1)
    mosaic, quality, areas = Mosaic(), PanopticQuality(1), []
    for window, values in windows_of(truth[..., None], size=64, overlap=32):
        found, numbers = np.unique(values[..., 0], return_inverse=True)
        centres = np.array([np.argwhere(numbers == n).mean(axis=0) for n in range(len(found))])
        numbers = ((numbers + 1) * centred_in(window, centres)[numbers])[without_lead(window)]
        parcels = WindowParcels(numbers, 0 * found, np.ones(len(found)))
        own = mosaic.add(window, WindowPrediction(np.ones((1, *numbers.shape)), parcels)).parcels
        areas += [area for area in np.bincount(own.numbers.ravel())[1:] if area]
        seen = values[..., 0][without_lead(window)]
        quality.add(window, own, seen, 0 * seen, seen > 0)
    assert areas == [11 * 13] * 132
    assert quality.matches().summary("a")["pq"] == 1


def test_gaps_are_filled_as_numpy_interpolates():
    rng = np.random.default_rng(0)
    days, values = np.sort(rng.choice(300, 9, replace=False)) - 20.0, rng.normal(size=(9, 200))
    values[rng.random(values.shape) < rng.random(200)] = np.nan
    filled = fill_gaps(torch.tensor(values), torch.tensor(days))
    for own, column in zip(filled.T, values.T, strict=True):
        known = ~np.isnan(column)
        assert np.allclose(own, np.interp(days, days[known], column[known]) if known.any() else 0)
