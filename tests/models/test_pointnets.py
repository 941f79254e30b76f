import pytest
import torch
from torch.testing import assert_close

from geolearn.models import PointNet2, PointNetSegmenter


@pytest.mark.parametrize(
    ("model", "count"), [(PointNet2(4, 6), 147_686), (PointNetSegmenter(7, 4), 25_028)]
)
def test_the_published_sizes_are_the_defaults(model, count):
    assert sum(own.numel() for own in model.parameters()) == count


@pytest.mark.parametrize("kind", [PointNet2, PointNetSegmenter])
def test_a_set_is_labelled_alike_alone_and_among_others(kind):
    torch.manual_seed(0)
    model, sizes = kind(2, 3), torch.tensor([200, 1, 2, 60])
    points, features = 2 * torch.randn(263, 3), torch.randn(263, 2)
    model(points, features, sizes).square().sum().backward()
    assert all(own.grad.isfinite().all() and own.grad.any() for own in model.head.parameters())
    together = model.eval()(points, features, sizes)
    parts = zip(*(own.split(sizes.tolist()) for own in (points, features)), strict=True)
    assert_close(together, torch.cat([model(*own, torch.tensor([len(own[0])])) for own in parts]))
    # The order of all but the first point, where the sampling starts, is of no account.
    order = torch.cat([torch.zeros(1).long(), 1 + torch.randperm(199)])
    assert_close(model(points[order], features[order], sizes[:1]), together[order])
