import pytest
import torch
from torch import nn

from geolearn.models import UTAE, DeepViewAgg, SparseUNet, UTAEFusion
from geolearn.nn.transfer import FEATURE, Layout, encoder_parameters, transfer


def axes(features, classes):
    named = {("0.weight", 1): [FEATURE + name for name in features]}
    return Layout(named | {("2.weight", 0): list(classes), ("2.bias", 0): list(classes)})


def network(features, classes, width=5):
    return nn.Sequential(nn.Linear(len(features), width), nn.Tanh(), nn.Linear(width, len(classes)))


def test_shared_classes_score_as_before_whatever_is_added_or_reordered():
    old, new, x = network("abc", "xyz"), network("cdab", "zwx"), torch.randn(7, 4)
    unknown = new[2].weight[1].clone()
    done = transfer(old, axes("abc", "xyz"), new, axes("cdab", "zwx"))
    torch.testing.assert_close(new(x)[:, [2, 0]], old(x[:, [2, 3, 0]])[:, [0, 2]])
    assert torch.equal(new[2].weight[1], unknown)
    assert (done.whole, done.reset) == (["0.bias"], [])


def test_equal_shapes_with_other_names_are_reset():
    old, new = network("ab", "xy"), network("cd", "vw")
    before = new[0].weight.clone()
    done = transfer(old, axes("ab", "xy"), new, axes("cd", "vw"))
    assert done.reset == ["0.weight", "2.weight", "2.bias"] and torch.equal(new[0].weight, before)


def test_another_width_is_reset():
    named = axes("ab", "xy")
    assert transfer(network("ab", "xy"), named, network("ab", "xy", 6), named).whole == ["2.bias"]


@pytest.mark.parametrize(
    ("make", "part"),
    [
        (lambda: (UTAE(3, 2), UTAEFusion({"a": 3}, 2, "late")), "backbones.streams.0."),
        (lambda: (SparseUNet(4, 2), DeepViewAgg(4, 2)), "backbone.down."),
    ],
)
def test_networks_of_two_kinds_share_their_common_part(make, part):
    old, new = make()
    done = transfer(old, Layout(), new, Layout())
    shared = [name for name in new.state_dict() if name.startswith(part)]
    assert shared and set(shared) <= set(done.whole)
    assert any(name.startswith(part) for name, _ in encoder_parameters(new))
    last = max((name for name in shared if name.endswith("weight")), key=len)
    assert any(torch.equal(new.state_dict()[last], own) for own in old.state_dict().values())
