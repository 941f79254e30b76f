"""Networks of each kind, carried over to reordered classes, bands and sensors."""

from types import SimpleNamespace

import pytest
import torch

from geolearn.engine.build import build
from geolearn.engine.checkpoint import model_arguments
from geolearn.engine.layout import layout_of
from geolearn.nn import Observations
from geolearn.nn.transfer import transfer
from geolearn.structures import ClassMap

BANDS = {"optical": ["red", "nir", "swir"], "radar": ["vv", "vh"]}


def network(target, classes, bands, **settings):
    channels = {stream: len(names) for stream, names in bands.items()}
    arguments = {"channels": channels, "in_channels": sum(channels.values())}
    data = SimpleNamespace(
        classes=ClassMap(tuple(classes), tuple((name,) for name in classes)),
        model_arguments=lambda: arguments | {"num_classes": len(classes)},
        feature_names=lambda: bands,
    )
    config = {"model": {"_target_": f"geolearn.models.{target}"} | settings, "data": {}}
    model = build(config["model"], "model", **model_arguments(config, data))
    return model.eval(), layout_of(config, data)


def series(names):
    values = [torch.randn(4, 6, generator=torch.manual_seed(sum(map(ord, n)))) for n in names]
    days = 20.0 * torch.arange(6).expand(4, 6)
    return Observations(torch.stack(values, dim=2), days, torch.ones(4, 6, dtype=torch.bool))


@pytest.mark.parametrize("scheme", ["early", "late", "decision"])
def test_fusion_gives_the_same_scores_with_everything_reordered(scheme):
    turned = {stream: BANDS[stream][::-1] for stream in reversed(BANDS)}
    old = network("ParcelFusion", "abc", BANDS, fusion=scheme)
    new = network("ParcelFusion", "cba", turned, fusion=scheme)
    done = transfer(*old, *new)
    assert not done.reset and not done.in_part
    before, after = (
        model({stream: series(names) for stream, names in bands.items()})
        for (model, _), bands in ((old, BANDS), (new, turned))
    )
    torch.testing.assert_close(after.flip(1), before)


def test_one_sensors_network_goes_to_that_sensors_stream():
    old, new = (
        network("UTAE", "ab", {"": BANDS["radar"]}),
        network("UTAEFusion", "ab", BANDS, fusion="late"),
    )
    done = transfer(*old, *new)
    streams = [
        {name.split(".")[2] for name in own if "streams" in name}
        for own in (done.whole, done.reset)
    ]
    assert streams == [{"1"}, {"0"}]


def test_a_rotation_keeps_its_classifier_for_reordered_classes():
    bands = {"": BANDS["radar"]}
    old, new = (network("CropRotation", own, bands, head_widths=[]) for own in ("abc", "cba"))
    assert not transfer(*old, *new).reset
    before, after = (model.classifier[1].weight for model, _ in (old, new))
    torch.testing.assert_close(after[:, :-3].flip(0), before[:, :-3])
    torch.testing.assert_close(after[:, -3:].flip(0, 1), before[:, -3:])


def test_prototypes_follow_their_classes_and_are_no_linear_head():
    classes, bands = "abcdefghijklmnopqr", {"": BANDS["radar"]}
    old = network("SeriesClassifier", classes, bands, head="prototypes")
    fewer = network("SeriesClassifier", "rb", bands, head="prototypes")
    assert not transfer(*old, *fewer).reset
    before, after = (model.classifier[2].points for model, _ in (old, fewer))
    torch.testing.assert_close(after, before[[17, 1], :16])
    linear = network("SeriesClassifier", classes, bands)
    assert transfer(*old, *linear).reset == ["classifier.1.weight", "classifier.1.bias"]
