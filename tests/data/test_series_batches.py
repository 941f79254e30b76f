import numpy as np
import pytest
import torch
from torch.testing import assert_close

from geolearn.data import SeriesAugmentation
from geolearn.data.classes import parse_classes
from geolearn.data.series.labels import label_series
from geolearn.data.series.normalisation import Normalisation
from geolearn.data.series.pool import Pool
from geolearn.data.series.seasons import Season
from geolearn.nn import Observations
from geolearn.structures import Piece, Series


def pool(ids, years, lengths, pixels):
    """Each value spells its sample, date and pixel."""
    cells = [
        1e4 * sample + 100 * date + pixel
        for sample in range(len(ids))
        for date in range(lengths[sample])
        for pixel in range(pixels[sample])
    ]
    dates = np.concatenate([np.datetime64("2021-01-01") + np.arange(n) for n in lengths])
    values, geometry = np.array(cells, np.float32)[:, None], np.zeros((len(ids), 0), np.float32)
    counts = map(np.array, (ids, years, lengths, pixels))
    series = Series(*counts, dates, np.array(["b"]), values, geometry)
    classes = parse_classes({"a": 1, "b": 2})
    return Pool([Piece(series, label_series(series, None))], classes, Season("01-01", 99))


def test_pixels_are_drawn_once_for_all_dates_and_without_replacement():
    both = pool(["a", "b"], [0, 0], [2, 3], [3, 40])
    values, days = both.padded(np.array([1, 0, -1]), 8, np.random.default_rng(0))
    large, small, absent = values[..., 0]
    assert len(set(large[0].tolist())) == 8 and large[0].max() > 10_008
    assert_close(large - large[0], torch.tensor([[0.0], [100], [200]]).expand(3, 8))
    assert sorted(small[small.isfinite()].tolist()) == [0, 1, 2, 100, 101, 102]
    assert absent.isnan().all() and days[0].tolist() == [0, 1, 2]


def test_earlier_years_are_the_same_parcels_and_skip_no_gap():
    years = pool(list("aaabb"), [2019, 2020, 2021, 2022, 2024], [1] * 5, [1] * 5)
    assert years.earlier(np.arange(5), 1).tolist() == [-1, 0, 1, -1, -1]
    assert years.earlier(np.arange(5), 2).tolist() == [-1, -1, 0, -1, 3]


@pytest.mark.parametrize(("modality", "rate"), [("optical", 0.9), ("radar", 0.2)])
def test_date_dropout_has_each_modalitys_rate_and_keeps_a_date(modality, rate):
    augmentation = SeriesAugmentation(date_dropout={"optical": 0.9, "radar": 0.2})
    dated = torch.rand(2000, 60, generator=torch.Generator().manual_seed(0)) < 0.7
    dated[0] = False
    kept = augmentation.kept_dates(dated, modality, np.random.default_rng(0))
    assert float(kept.sum() / dated.sum()) == pytest.approx(1 - rate, abs=0.02)
    assert not (kept & ~dated).any() and kept[1:].any(dim=1).all()


def test_blending_moves_a_parcel_towards_its_partner_and_keeps_its_spread():
    mask, days = torch.ones(50, 1, 2, dtype=torch.bool), torch.zeros(50, 1)
    own = Observations(torch.tensor([-1.0, 1]).expand(50, 1, 2)[..., None], days, mask)
    partner = own._replace(values=own.values * 5 + 10)
    values = SeriesAugmentation(blend=0.5).blended(own, partner, np.random.default_rng(0)).values
    assert_close(values.diff(dim=2), own.values.diff(dim=2))
    assert 0 <= values.mean(dim=2).min() < 1 and 4 < values.mean(dim=2).max() <= 5


def correlated(count=5000):
    rng = np.random.default_rng(0)
    return (rng.normal(size=(count, 1)) + 0.4 * rng.normal(size=(count, 3))).astype(np.float32)


def test_normalisation_ignores_units_and_survives_spikes_and_constant_bands():
    rows = correlated()
    other = rows * np.float32([1e4, 1e-3, 0]) + np.float32([500, 0, 7])
    other[0, :2] = 3e38, np.nan
    first, second = (Normalisation.of(x).standardised(torch.from_numpy(x)) for x in (rows, other))
    assert_close(first[1:, :2], second[1:, :2], atol=0.01, rtol=0)
    assert second[0, 0].isfinite() and (second[:, 2] == 0).all()


def test_decorrelation_and_completion_use_what_bands_share():
    rows = torch.from_numpy(correlated())
    bands = Normalisation.of(rows.numpy())
    standard, columns = bands.standardised(rows), [0, 1, 2]
    assert standard.T.corrcoef()[0, 1] > 0.8
    assert (standard @ bands.decorrelation(columns)).T.corrcoef()[0, 1] < 0.25
    completed = bands.completed(standard[None], torch.tensor([[True, True, False]]), columns)[0]
    regressed = standard[:, :2] @ torch.linalg.lstsq(standard[:, :2], standard[:, 2:]).solution
    assert_close(completed, torch.cat([standard[:, :2], regressed], dim=1), atol=0.15, rtol=0)
