import itertools

import pytest
import torch
from torch.testing import assert_close

from geolearn.models import CropRotation, ParcelFusion, SeriesClassifier
from geolearn.models.parcel_fusion import stack_bands
from geolearn.nn import Observations
from geolearn.nn.series.transitions import Transitions

PUBLISHED = {"pixel_sets": True, "geometry_channels": 4}
CHANNELS = {"optical": 3, "radar": 2}
SCHEMES = ("early", "mid", "late", "decision")


def count(module):
    return sum(parameter.numel() for parameter in module.parameters())


def observations(bands, dates=7, pixels=None):
    shape = (4, dates, pixels) if pixels else (4, dates)
    mask = torch.rand(shape) < 0.7
    mask[:, 0] = True
    return Observations(torch.randn(*shape, bands), 365 * torch.rand(4, dates), mask)


def alone(series, row):
    """One sample, with its dates shuffled among more padding that holds NaN."""
    values, days, mask = (x[row : row + 1] for x in series)
    order = torch.randperm(2 * days.shape[1])
    padding = values * torch.nan, days * 0, mask & False
    pairs = zip((values, days, mask), padding, strict=True)
    return Observations(*(torch.cat(pair, dim=1)[:, order] for pair in pairs))


def test_parameter_counts_are_the_published_ones():
    model = SeriesClassifier(10, 20, **PUBLISHED)
    assert count(model.classifier) == 11_188
    assert count(model) == 130_836 == 143_124 - 2 * 256 * 24
    assert count(SeriesClassifier(10, 20, encoder="tae", **PUBLISHED)) == 164_116
    assert count(CropRotation(10, 20, history="none", **PUBLISHED)) == 130_836
    assert count(CropRotation(10, 20, history="labels", **PUBLISHED)) == 132_116


@pytest.mark.parametrize("pixels", [None, 5])
@pytest.mark.parametrize("encoder", ["ltae", "tae"])
def test_padding_order_and_batch_mates_change_no_class_score(encoder, pixels):
    torch.manual_seed(0)
    model = SeriesClassifier(3, 4, encoder=encoder, pixel_sets=bool(pixels), harmonics=3).eval()
    series = observations(3, pixels=pixels)
    assert_close(torch.cat([model(alone(series, row)) for row in range(4)]), model(series))


@pytest.mark.parametrize("pixels", [None, 5])
def test_padding_reaches_no_batch_statistics_in_training(pixels):
    torch.manual_seed(0)
    model = SeriesClassifier(3, 4, pixel_sets=bool(pixels), dropout=0.0)
    model.encoder.temporal.attention_dropout.p = 0.0
    series = observations(3, pixels=pixels)
    rows = [alone(series, row) for row in range(4)]
    padded = Observations(*map(torch.cat, zip(*rows, strict=True)))
    assert_close(model(padded), model(series), atol=1e-3, rtol=0)


@pytest.mark.parametrize("pixels", [None, 5])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_fusion_uses_each_modality_and_no_padding_or_batch_mate(scheme, pixels):
    torch.manual_seed(0)
    model = ParcelFusion(CHANNELS, 4, scheme, pixel_sets=bool(pixels)).eval()
    series = {"optical": observations(3, 7, pixels), "radar": observations(2, 11, pixels)}
    series["optical"].mask[1] = False
    together = model(series)
    rows = [model({name: alone(s, row) for name, s in series.items()}) for row in range(4)]
    assert_close(torch.cat(rows), together)
    for name, own in series.items():
        changed = model(series | {name: own._replace(values=own.values + 1)})
        assert not torch.allclose(changed[0], together[0])
        assert torch.allclose(changed[1], together[1]) == (name == "optical")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_auxiliary_loss_sees_its_own_modality_alone(scheme):
    series = {name: observations(bands) for name, bands in CHANNELS.items()}
    series["radar"].mask[2] = False
    inputs = [own.values.requires_grad_() for own in series.values()]
    fused, *auxiliary = ParcelFusion(CHANNELS, 4, scheme, auxiliary_weight=0.3).supervised(series)
    assert fused.weight == 1 and len(auxiliary) == (0 if scheme == "early" else 2)
    for index, (logits, weight, rows, _) in enumerate(auxiliary):
        grads = torch.autograd.grad(logits.sum(), inputs, allow_unused=True, retain_graph=True)
        assert [grad is not None for grad in grads] == [index == 0, index == 1]
        assert weight == 0.3 and rows.tolist() == [True, True, index == 0, True]


def test_decision_fusion_is_the_mean_probability():
    series = {name: observations(bands) for name, bands in CHANNELS.items()}
    model = ParcelFusion(CHANNELS, 4, "decision").eval()
    _, optical, radar = (output.logits.softmax(dim=1) for output in model.supervised(series))
    assert_close(model(series).exp(), (optical + radar) / 2)


def test_early_fusion_interpolates_to_the_first_modality_and_holds_the_ends():
    def one(values, days):
        days = torch.tensor([days]).float()
        return Observations(torch.tensor([values]).float()[..., None], days, days >= 0)

    stacked = stack_bands([one([1, 2, 3], [0, 15, 90]), one([40, 20], [20, 10])])
    assert stacked.values[0].tolist() == [[1, 20], [2, 30], [3, 40]]


def test_transitions_equal_counting_by_hand():
    torch.manual_seed(0)
    histories = torch.randint(-1, 3, (200, 3))
    histories[:, 0].clamp_(min=0)
    table, runs, logits = Transitions(3, histories), histories.tolist(), torch.randn(1, 3)
    table.temperature.fill_(2)
    for last, before in itertools.product(range(-1, 3), repeat=2):
        known = [] if last < 0 else [last] if before < 0 else [last, before]
        counts = [sum(run[: len(known) + 1] == [c, *known] for run in runs) for c in range(3)]
        prior = (torch.tensor(counts) + 1) / (sum(counts) + 3) if known else 1
        expected = (logits / 2).softmax(dim=1) * prior
        assert_close(table(logits, torch.tensor([[last, before]])).exp(), expected / expected.sum())


def test_calibration_finds_the_temperature_that_drew_the_labels():
    torch.manual_seed(0)
    logits, table = 6 * torch.randn(5000, 4), Transitions(4)
    table.calibrate(logits, torch.multinomial((logits / 3).softmax(dim=1), 1)[:, 0])
    assert float(table.temperature) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("history", ["none", "observations", "labels", "transitions"])
def test_each_history_uses_its_own_part_of_the_past_and_works_without(history):
    torch.manual_seed(0)
    model = CropRotation(3, 4, history, histories=torch.randint(4, (50, 3))).eval()
    series, past, labels = observations(3), observations(3), torch.randint(4, (4, 2))
    plain = model(series)
    with_series = model(series, past_series=[past, past])
    assert torch.equal(with_series, plain) == (history != "observations")
    with_labels = model(series, past_labels=labels)
    assert torch.equal(with_labels, plain) == (history in ("none", "observations"))
    empty = past._replace(mask=past.mask & False)
    assert_close(model(series, past_series=[empty, empty], past_labels=labels * 0 - 1), plain)
