import pytest
import torch
from scipy.optimize import minimize_scalar
from torch.testing import assert_close

from geolearn.nn import Prototypes
from geolearn.nn.supervision import Ensemble, supervised_outputs

TREE = torch.tensor([[0, 2, 4, 4], [2, 0, 4, 4], [4, 4, 0, 2], [4, 4, 2, 0]])


def test_logits_are_minus_the_plain_distance():
    head, x = Prototypes(5, TREE), torch.randn(2, 3, 5)
    assert_close(head(x), -(x[..., None, :] - head.points).square().sum(dim=-1).sqrt())


@pytest.mark.parametrize("seed", range(3))
def test_distortion_is_the_least_error_over_all_scales(seed):
    torch.manual_seed(seed)
    head = Prototypes(5, TREE)
    points = head.points.detach()
    pairs = [(k, m) for k in range(4) for m in range(4) if k != m]

    def error(scale):
        ratios = [float((points[k] - points[m]).norm() / TREE[k, m]) for k, m in pairs]
        return sum((scale * ratio - 1) ** 2 for ratio in ratios) / len(pairs)

    assert head.distortion().item() == pytest.approx(minimize_scalar(error).fun, abs=1e-5)


def test_a_regular_simplex_fits_a_flat_tree_at_any_scale():
    head = Prototypes(4, 2 - 2 * torch.eye(4))
    head.points.data = 37 * torch.eye(4)
    assert head.distortion().item() == pytest.approx(0, abs=1e-6)


def test_arranged_points_start_at_the_trees_distances():
    points = Prototypes(8, TREE, arranged=True).points.detach()
    assert_close(torch.cdist(points, points), TREE.float(), atol=0.3, rtol=0)


def test_gradients_stay_finite_where_points_coincide():
    head = Prototypes(3, TREE)
    head.points.data[1] = head.points.data[0]
    (head(head.points.detach()).sum() + head.distortion()).backward()
    assert head.points.grad.isfinite().all()


def test_distinct_classes_must_lie_apart():
    with pytest.raises(ValueError, match="above zero"):
        Prototypes(3, torch.zeros(3, 3))


def test_an_ensemble_averages_probabilities_and_trains_each_member_alone():
    members, x = [torch.nn.Linear(3, 4) for _ in range(3)], torch.randn(5, 3)
    ensemble = Ensemble(members)
    assert_close(ensemble(x).exp(), sum(member(x).softmax(dim=1) for member in members) / 3)
    for member, output in zip(members, supervised_outputs(ensemble, {"input": x}), strict=True):
        assert torch.equal(output.logits, member(x)) and output.weight == 1 / 3
