import math

import numpy as np
import pytest
import torch
from ltae_speed import with_keys
from torch.testing import assert_close

from geolearn.nn import LTAE, TAE, PixelSetEncoder
from geolearn.nn.series.attention import DayEncoding
from geolearn.nn.series.interpolation import interpolate


def count(module):
    return sum(parameter.numel() for parameter in module.parameters())


def perturbed(layer):
    """In float64, with no weight left at a value that would hide a mistake."""
    torch.manual_seed(0)
    for parameter in layer.parameters():
        parameter.data += 0.2 * torch.randn_like(parameter)
    return layer.double().eval()


def series(batch=5, dates=9, channels=128):
    return torch.randn(batch, dates, channels).double(), 365 * torch.rand(batch, dates).double()


def test_parameter_counts_are_the_published_ones():
    assert count(PixelSetEncoder(10, extra_channels=4)) == 19_936
    assert count(TAE()) == 132_992
    # The published layer also has a weight and a bias for each channel of exactly 24 dates.
    assert count(LTAE()) + 2 * 256 * 24 == 112_000


def test_day_encoding_follows_its_formula():
    expected = [wave(200 / 1000 ** (j / 8)) for j in range(8) for wave in (math.sin, math.cos)]
    assert_close(DayEncoding(16)(torch.tensor(200)), torch.tensor(expected), atol=1e-4, rtol=0)


@pytest.mark.parametrize("channels", [128, 30, 300])
def test_ltae_equals_the_layer_that_forms_its_keys(channels, monkeypatch):
    monkeypatch.setattr("geolearn.nn.series.ltae._DATES_AT_ONCE", 20)
    layer, (x, days) = perturbed(LTAE(channels)), series(channels=channels)
    own, peer = layer.attend(x.requires_grad_(), days), with_keys(layer, x, days)
    assert_close(own, peer)
    with torch.no_grad():
        assert_close(layer.attend(x, days), peer)
    inputs = [x, layer.queries, layer.keys.weight, *layer.projection.parameters()]
    assert_close(*(torch.autograd.grad(out[0].sin().sum(), inputs) for out in (own, peer)))


def test_tae_equals_its_equations_head_by_head():
    layer, (x, days) = perturbed(TAE()), series()
    e = layer.input_norm(x) + layer.encoding(days)
    queries = layer.master_query(layer.queries(e).mean(dim=1))
    heads = []
    for query, keys in zip(queries.split(32, 1), layer.keys(e).split(32, 2), strict=True):
        weights = ((keys * query[:, None]).sum(dim=2) / 32**0.5).softmax(dim=1)
        heads.append((weights[..., None] * e).sum(dim=1))
    assert_close(layer(x, days), layer.output(torch.cat(heads, dim=1)))


@pytest.mark.parametrize("kind", [LTAE, TAE])
def test_padding_date_order_and_batch_mates_change_nothing(kind):
    layer, (x, days) = perturbed(kind()), series()
    mask = torch.rand(days.shape) < 0.6
    mask[0], mask[1], mask[2:, 0] = False, torch.arange(9) == 4, True
    x[~mask], days[~mask] = torch.nan, torch.nan
    together, attention = layer.attend(x, days, mask)
    for row in range(1, 5):
        real = mask[row].nonzero()[:, 0]
        real = real[torch.randperm(len(real))]
        assert_close(layer(x[None, row, real], days[None, row, real])[0], together[row])
    assert together.isfinite().all() and (attention.mT[~mask] == 0).all()
    assert not torch.allclose(layer(x, days + 30, mask)[2:], together[2:])


def test_pixel_sets_are_pooled_into_mean_and_deviation_of_the_real_pixels():
    layer = perturbed(PixelSetEncoder(3, extra_channels=2))
    pixels, extras = torch.randn(2, 4, 7, 3).double(), torch.randn(2, 4, 2).double()
    mask = torch.arange(7).expand(2, 4, 7) % 2 == 0
    mask[1, 1] = False
    pixels[~mask] = torch.nan
    output = layer(pixels, mask, extras)
    embedded = layer.pixel_layers(pixels[0, 2, [4, 0, 6, 2]])
    pooled = torch.cat([embedded.mean(0), (embedded.var(0) + 1e-6).sqrt(), extras[0, 2]])
    assert_close(output[0, 2], layer.output(pooled[None])[0])
    assert (output[1, 1] == 0).all()


@pytest.mark.parametrize("dates", [1, 3])
def test_one_parcel_of_one_pixel_trains(dates):
    spatial, temporal = PixelSetEncoder(3), LTAE()
    temporal(spatial(torch.randn(1, dates, 1, 3)), torch.zeros(1, dates)).sin().sum().backward()
    assert all(p.grad.isfinite().all() for p in spatial.parameters())


@pytest.mark.parametrize("seed", range(5))
def test_interpolation_equals_numpys(seed):
    rng = np.random.default_rng(seed)
    days = np.stack([rng.choice(30, 8, replace=False) for _ in range(4)]).astype(float)
    values, known = rng.normal(size=(4, 8, 3)), rng.random((4, 8, 3)) < 0.4
    at = rng.integers(-5, 35, (4, 20)).astype(float)
    found = interpolate(*map(torch.from_numpy, (np.where(known, values, np.nan), known, days, at)))
    for row, channel in np.ndindex(4, 3):
        own = [t for t in days[row].argsort() if known[row, t, channel]]
        expected = np.interp(at[row], days[row, own], values[row, own, channel]) if own else 0
        np.testing.assert_allclose(found[row, :, channel], expected, atol=1e-12)
