from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn import metrics
from torch.nn import functional

from geolearn.models import Helix4D
from geolearn.structures import ClassMap
from geolearn.tasks import Optimizer, SemanticTask
from geolearn.tasks.confusion import confusion_matrix, confusion_scores
from geolearn.tasks.lovasz import lovasz_softmax
from geolearn.tasks.semantic import class_weights

CLASSES = ClassMap(tuple("abcd"), ((1,), (2,), (3,), (4,)))


def task(**settings):
    return SemanticTask(torch.nn.Identity(), CLASSES, **settings)


def points_in_elements(seed):
    rng = np.random.default_rng(seed)
    element, truth = rng.integers(20, size=300), rng.integers(3, size=300)
    counts = np.zeros((21, 4), np.int64)
    np.add.at(counts, (element, truth), 1)
    return element, truth, torch.from_numpy(counts)


@pytest.mark.parametrize("seed", range(3))
def test_scores_from_histograms_equal_scikit_learns_on_points(seed):
    element, truth, counts = points_in_elements(seed)
    predicted = np.random.default_rng(seed).integers(3, size=21)
    scores = confusion_scores(confusion_matrix(torch.from_numpy(predicted), counts), CLASSES.names)
    assert scores["oa"] == pytest.approx(metrics.accuracy_score(truth, predicted[element]))
    assert scores["miou"] == pytest.approx(
        metrics.jaccard_score(truth, predicted[element], average="macro")
    )
    assert list(scores["iou"]) == ["a", "b", "c"]


def test_a_class_that_is_only_predicted_counts_as_zero():
    assert confusion_scores(torch.tensor([[1, 1], [0, 0]]), "ab")["iou"] == {"a": 0.5, "b": 0.0}


def test_histogram_loss_weighted_by_size_is_the_loss_on_points():
    element, truth, counts = points_in_elements(0)
    logits, weighted = torch.randn(21, 4), task(size_power=1.0)
    weighted.class_weights = torch.tensor([1.0, 2, 3, 4])
    expected = functional.cross_entropy(
        logits[element], torch.tensor(truth), weighted.class_weights
    )
    torch.testing.assert_close(weighted.loss(logits, counts), expected)


def test_majority_loss_skips_unlabelled_elements():
    _, _, counts = points_in_elements(0)
    logits = torch.randn(21, 4)
    expected = functional.cross_entropy(logits[:20], counts[:20].argmax(1))
    torch.testing.assert_close(
        task(target="majority", size_power=0.0).loss(logits, counts), expected
    )


def test_a_wholly_unlabelled_batch_has_zero_loss_and_gradient():
    logits = torch.randn(5, 4, requires_grad=True)
    loss = task().loss(logits, torch.zeros(5, 4, dtype=torch.int64))
    loss.backward()
    assert loss == 0 and (logits.grad == 0).all()


def test_rare_classes_weigh_more_and_absent_ones_stay_finite():
    weights = class_weights(torch.tensor([900, 100, 0]), 0.5)
    assert weights[1] / weights[0] == pytest.approx(3)
    assert weights.isfinite().all()


def test_milestones_lower_the_rate_at_their_epochs():
    settings = Optimizer(lr=1.0, milestones=[2, 3], decay=0.5)
    optimizer, schedule = settings.create(torch.nn.Linear(1, 1), steps=8, epochs=4)
    rates = []
    for _ in range(8):
        rates += schedule.get_last_lr()
        optimizer.step()
        schedule.step()
    assert rates == [1, 1, 1, 1, 0.5, 0.5, 0.25, 0.25]


def test_smoothing_is_torchs_and_focal_loss_follows_its_formula():
    logits, truth = torch.randn(9, 4, requires_grad=True), torch.arange(9) % 4
    counts = functional.one_hot(truth)
    smoothed = functional.cross_entropy(logits, truth, label_smoothing=0.2)
    torch.testing.assert_close(task(smoothing=0.2).loss(logits, counts), smoothed)
    p = logits.softmax(dim=1)[range(9), truth]
    losses = task(focal_power=1.0).loss(logits, counts), -((1 - p).detach() * p.log()).mean()
    torch.testing.assert_close(*(torch.autograd.grad(loss, logits) for loss in losses))


@pytest.mark.parametrize(("best_from", "kept"), [(1, 1), (2, 4), (9, 5)])
def test_the_best_epoch_is_the_latest_best_once_scores_count(best_from, kept):
    history = [{"epoch": n, "val/miou": s} for n, s in enumerate([0.9, 0.7, 0.5, 0.7, 0.6], 1)]
    assert task(best_from=best_from).best_epoch([*history, {"epoch": 6}])["epoch"] == kept


@pytest.mark.parametrize("seed", range(3))
def test_lovasz_is_one_less_the_iou_when_certain_and_follows_its_definition(seed):
    torch.manual_seed(seed)
    truth, predicted, logits = torch.randint(3, (40,)), torch.randint(4, (40,)), torch.randn(40, 4)
    ious = [
        ((truth == c) & (predicted == c)).sum() / ((truth == c) | (predicted == c)).sum()
        for c in range(3)
    ]
    assert lovasz_softmax(99.0 * torch.eye(4)[predicted], truth) == pytest.approx(
        1 - float(sum(ious)) / 3
    )

    # The integral, over thresholds, of the Jaccard loss of the points whose error is above them.
    errors = (torch.eye(4)[truth] - logits.softmax(dim=1)).abs()
    wrong = errors[:, :3] > torch.linspace(0, 1, 4000)[:, None, None]
    jaccard = wrong.sum(1) / (wrong | (truth[:, None] == torch.arange(3))).sum(1)
    assert lovasz_softmax(logits, truth) == pytest.approx(float(jaccard.mean()), abs=1e-3)
    assert lovasz_softmax(logits[:0], truth[:0]) == 0


def test_a_plateau_lowers_the_rate_as_torchs_does_and_spares_position_tables():
    settings, model = Optimizer(lr=1e-3, weight_decay=0.01, patience=3, decay=0.1), Helix4D(2)
    optimizer, schedule = settings.create(model, steps=99, epochs=99)
    assert [(len(g["params"]) == 2, g["weight_decay"]) for g in optimizer.param_groups] == [
        (False, 0.01),
        (True, 0),
    ]
    peer = torch.optim.lr_scheduler.ReduceLROnPlateau(
        torch.optim.SGD(model.parameters(), 1e-3), "max", patience=3, threshold=0, min_lr=1e-5
    )
    for score in [1, 2, 2, 1, 1, 3, *[2] * 5, 4, *[3] * 10]:
        schedule.observe(score), optimizer.step(), schedule.step(), peer.step(score)
        assert schedule.get_last_lr()[0] == pytest.approx(peer.get_last_lr()[0])
    assert schedule.get_last_lr()[0] == pytest.approx(1e-5)


@pytest.mark.parametrize("power", [0.0, 0.5])
def test_the_best_guess_follows_the_shares_to_one_more_than_the_prior_power(power):
    counts, classes = torch.tensor([[90, 9, 1]]), ClassMap(("a", "b", "c"), ((1,), (2,), (3,)))
    task = SemanticTask(torch.nn.Identity(), classes, balance_power=0, prior_power=power)
    task.trainer = SimpleNamespace(datamodule=SimpleNamespace(class_counts=counts[0].tolist()))
    task.on_fit_start()
    logits = ((1 + power) * counts.log()).requires_grad_()
    task.loss(logits, counts).backward()
    assert logits.grad.abs().max() < 1e-6
