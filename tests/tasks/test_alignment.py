"""The contrastive loss and retrieval, against closed forms and plain loops."""

import math
from itertools import permutations

import pytest
import torch
from torch.nn.functional import normalize
from torch.testing import assert_close

from geolearn.models import CrossModalSeries
from geolearn.nn import Observations
from geolearn.tasks.alignment import AlignmentLoss
from geolearn.tasks.retrieval import Retrieval, hits

MODES = pytest.mark.parametrize("targets", ["pairwise", "centroid"])


def cells(sensors, count=12):
    generator = torch.manual_seed(sensors)
    embeddings = normalize(torch.randn(sensors, count, 5, generator=generator), dim=2)
    return embeddings.requires_grad_(), torch.rand(sensors, count, generator=generator) < 0.75


def by_loops(z, present, targets):
    sensors, every = range(len(z)), range(z.shape[1])
    groups = [(a, [b]) for a, b in permutations(sensors, 2)]
    if targets == "centroid":
        groups = [(a, [b for b in sensors if b != a]) for a in sensors]
    terms = []
    for own, others in groups:
        seen = {i: [z[b, i] for b in others if present[b, i]] for i in every if present[own, i]}
        aims = {i: sum(found) for i, found in seen.items() if found}
        if targets == "centroid":
            aims = {i: aim / aim.norm() for i, aim in aims.items()}
        for i in aims:
            weights = {j: (z[own, i] @ aim / 0.07).exp() for j, aim in aims.items()}
            terms.append(-(weights[i] / sum(weights.values())).log())
    return sum(terms) / len(terms)


@MODES
def test_constant_embeddings_cost_the_logarithm_of_the_candidates(targets):
    patches = 3
    same, present = torch.full((3, 25 * patches, 4), 0.5), torch.ones(3, 25 * patches, dtype=bool)
    assert AlignmentLoss(targets)(same, present).item() == pytest.approx(math.log(25 * patches))

    # In a patch of five by five, a cell has three, five or eight neighbours.
    places = torch.cartesian_prod(*(torch.arange(n) for n in (patches, 5, 5))).double()
    expected = sum(n * math.log(25 * patches - k) for n, k in ((4, 3), (12, 5), (9, 8))) / 25
    found = AlignmentLoss(targets, apart=1.5)(same, present, places)
    assert found.item() == pytest.approx(expected)


@MODES
@pytest.mark.parametrize("rows", [5, 100])
def test_loss_and_gradient_match_loops_in_chunks_or_whole(targets, rows):
    z, present = cells(3)
    found = AlignmentLoss(targets, rows_at_once=rows)(z, present)
    expected = by_loops(z, present, targets)
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(own, z)[0] for own in (found, expected)))


def test_both_targets_agree_for_two_sensors():
    assert_close(AlignmentLoss("pairwise")(*cells(2)), AlignmentLoss("centroid")(*cells(2)))


@MODES
def test_what_is_missing_has_no_effect(targets):
    loss, (z, present) = AlignmentLoss(targets), cells(3)
    assert_close(loss(z.where(present[..., None], torch.nan), present), loss(z, present))
    present[2] = False
    assert_close(loss(z, present), loss(z[:2], present[:2]))
    present[1] = ~present[0]
    alone = loss(z, present)
    alone.backward()
    assert alone == 0


def test_the_temperature_has_a_floor():
    lowest, below = AlignmentLoss(temperature=0.01), AlignmentLoss()
    torch.nn.init.constant_(below.log_temperature, -20)
    assert_close(below(*cells(2)), lowest(*cells(2)))


def test_retrieval_counts_its_candidates_and_gives_ties_their_chance():
    counts, present = Retrieval(["a", "b"]), torch.ones(2, 5, dtype=bool)
    present[1, 4] = False
    found = counts.add(torch.stack([torch.eye(5), torch.eye(5)[[0, 1, 3, 2, 4]]]), present)
    assert_close(found, torch.tensor([1, 1, 0, 0, torch.nan]), equal_nan=True)
    counts.add(torch.full((2, 16, 4), 0.5), torch.ones(2, 16, dtype=bool))
    scores = counts.scores()
    assert (scores["retrieval"], scores["chance"]) == pytest.approx((3 / 20, 2 / 20))
    assert scores["retrieval_by_pair"] == pytest.approx({"a to b": 0.15, "b to a": 0.15})

    queries = normalize(torch.randn(1500, 8, generator=torch.manual_seed(0)), dim=1)
    targets = normalize(queries + 0.2 * torch.randn(1500, 8), dim=1)
    nearest = torch.cdist(queries, targets).argmin(dim=1)
    assert_close(hits(queries, targets), (nearest == torch.arange(1500)).float())


def test_a_sensor_left_out_changes_no_other_and_reconstruction_is_of_monthly_means():
    model = CrossModalSeries(
        {"a": 1, "b": 1}, embedding_width=8, reconstruction_weight=3.0, width=8
    )
    values, days = (
        torch.tensor([[1.0, 3, 5, 99]] * 3)[..., None],
        torch.tensor([[0.0, 9, 40, 70]] * 3),
    )
    own = {"series": Observations(values, days, days < 50), "cells": torch.tensor([0, 2, -1])}
    for branch in model.branches:
        torch.nn.init.zeros_(branch.decoder.weight)
        torch.nn.init.zeros_(branch.decoder.bias)
    assert_close(model({"a": own, "b": own}, 3).reconstruction.item(), 3 * (2**2 + 5**2) / 2)

    both, one = (model.eval()(dict.fromkeys(names, own), 3) for names in ("ab", "b"))
    assert one.present.tolist() == [[False] * 3, [True, False, True]]
    assert_close(one.embeddings[1], both.embeddings[1])
    assert_close(one.embeddings.norm(dim=2), one.present.float())
