"""The first half of the experiments. The tests of one file run on one core."""

import pytest
from life_cycle import EXPERIMENTS, go_through


@pytest.mark.parametrize("experiment", EXPERIMENTS[: len(EXPERIMENTS) // 2])
def test_it_trains_resumes_evaluates_and_predicts(experiment, cli, tiny_data):
    go_through(experiment, cli, tiny_data)
