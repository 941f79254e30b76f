import numpy as np
import pytest
import torch
from sklearn.metrics import jaccard_score

from geolearn.structures import ClassMap
from geolearn.tasks import SemanticTask


class Given(torch.nn.Module):
    def forward(self, logits):
        return logits


def test_pooled_scores_are_those_of_all_folds_at_once_and_no_mean():
    task = SemanticTask(Given(), ClassMap(("a", "b", "c"), ((1,), (2,), (3,))))
    rng, tallies, own, every = np.random.default_rng(0), [], [], []
    for count, right in ((10, 0.2), (500, 0.9)):
        truth = rng.integers(3, size=count)
        found = np.where(rng.random(count) < right, truth, rng.integers(3, size=count))
        task.on_test_epoch_start()
        eye = torch.eye(3)
        task.test_step({"inputs": {"logits": eye[found]}, "label_counts": eye[truth].long()})
        tallies.append(task.tally())
        own.append(task.scores()["miou"])
        every.append((truth, found))
    task.pool(tallies)
    expected = jaccard_score(*np.concatenate(every, axis=1), average="macro")
    assert task.scores()["miou"] == pytest.approx(expected) != pytest.approx(np.mean(own), abs=0.05)
