from dataclasses import replace

import numpy as np
import pytest
import torch
from towns import solved_town, town

from geolearn.errors import UserError
from geolearn.models import LocalPointEmbedder
from geolearn.solvers.points.partition_quality import PartitionQuality
from geolearn.tasks import LearnedPartition
from geolearn.tasks.contrastive import contrastive_loss, cross_partition_weights

CHAIN = np.array([np.arange(7), np.arange(1, 8)])


def test_the_published_embedder():
    torch.manual_seed(0)
    embedder = LocalPointEmbedder(3, 6).eval()
    assert sum(own.numel() for own in embedder.parameters()) == 16_100
    neighbours, features = torch.randn(9, 20, 6), torch.randn(9, 6)
    neighbours[0] = 0
    found = embedder(neighbours, features)
    torch.testing.assert_close(found.norm(dim=1), torch.ones(9))
    torch.testing.assert_close(embedder(neighbours[:, torch.randperm(20)], features), found)


def test_the_loss_vanishes_for_objects_that_are_even_and_apart():
    objects = torch.tensor([0, 0, 0, 1, 1, 2, 2, 2])
    embeddings = torch.eye(3)[objects].requires_grad_()
    loss = contrastive_loss(embeddings, torch.from_numpy(CHAIN), 5.0 * objects.diff())
    loss.backward()
    assert loss == 0 and not embeddings.grad.any()


def test_the_loss_by_hand():
    embeddings = torch.tensor([[0.0], [0.15], [0.4], [0.4]], requires_grad=True)
    loss = contrastive_loss(embeddings, torch.from_numpy(CHAIN[:, :3]), torch.tensor([0, 4, 2.0]))
    assert loss.item() == pytest.approx((0.2 * 0.25 + 4 * 0.75 + 2) / 3, abs=1e-4)
    loss.backward()
    assert embeddings.grad.isfinite().all()


def test_a_border_weighs_the_smaller_connected_piece_shared_among_its_edges():
    edges = np.concatenate([CHAIN, [[3], [5]]], axis=1)
    objects = np.array([0, 0, 0, 0, 0, 1, 1, 1])
    # Superpoint 0 holds points 0, 3 and 4 of the first object, of which only 3 and 4 are joined.
    superpoints = np.array([0, 1, 1, 0, 0, 0, 0, 0])
    weights = cross_partition_weights(edges, objects, superpoints, 50)
    assert weights.tolist() == [0, 0, 0, 0, 51, 0, 0, 51]
    assert not cross_partition_weights(edges, 0 * objects, superpoints, 50).any()


def test_training_makes_purer_superpoints_of_another_town():
    step, example = LearnedPartition(crops=2, crop_voxels=400, max_steps=60), solved_town()
    points, codes = town(1, side=30)
    voxels, labels = solved_town(points=points).structure, np.searchsorted([2, 5, 6], codes)
    with pytest.raises(UserError, match="ssp_spg"):
        step(voxels)
    random = torch.get_rng_state()
    # The embeddings alone, so that nothing else can do their work.
    step = replace(step, features={"embedding": 1.0}, spatial_weight=0.0)
    errors = []
    for settings in (replace(step, max_steps=1, lr=1e-9), step):
        parts = settings.learnt([lambda: example], 0, lambda _: None)(voxels)
        errors.append(1 - PartitionQuality.of(parts, labels, 3).accuracy)
    assert errors[1] < min(errors[0] / 2, 0.04)
    assert parts.voxels is voxels and torch.equal(torch.get_rng_state(), random)
