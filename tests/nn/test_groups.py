import pytest
import torch
from torch.testing import assert_close

from geolearn.nn.groups import Groups


@pytest.mark.parametrize("channels", [1, 8, 19])
@pytest.mark.parametrize(
    ("method", "twin"),
    [
        ("max", lambda rows: rows.amax(0)),
        ("mean", lambda rows: rows.mean(0)),
        ("softmax", lambda rows: rows.softmax(0)),
    ],
)
def test_reductions_equal_a_loop_over_the_groups(channels, method, twin):
    torch.manual_seed(channels)
    index = torch.cat([torch.arange(9), torch.randint(5, (70,))])[torch.randperm(79)]
    values = (100 * torch.randn(79, channels) - 500).requires_grad_()
    found = getattr(Groups(index, 9), method)(values)
    parts = [twin(values[index == group]) for group in range(9)]
    if method == "softmax":
        found, expected = found[index.argsort(stable=True)], torch.cat(parts)
    else:
        expected = torch.stack(parts)
    pull = torch.randn_like(found)
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(own, values, pull) for own in (found, expected)))
