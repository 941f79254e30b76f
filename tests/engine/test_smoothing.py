"""The settings probabilities and smooth_labels of a trained model."""

import shutil

import laspy
import numpy as np
import pytest
import torch
from scenes import scores
from towns import codes_in

from geolearn.tasks.classes import PlacedChances
from geolearn.tasks.smoothing import best_strength


@pytest.fixture
def model(trained):
    return f"checkpoint={trained}/best.ckpt"


@pytest.fixture
def tile(trained):
    return next((trained / "simulated/test").iterdir())


def test_smoothing_in_predict_is_that_of_the_solver_and_of_evaluate(cli, tmp_path, model, tile):
    cli("predict", model, f"input={tile}", "output=plain.laz", "probabilities=true")
    plain = laspy.read("plain.laz")
    names = [name for name in plain.point_format.extra_dimension_names if name != "confidence"]
    chances, codes = np.stack([plain[n] for n in names]), [int(n.split("_")[1]) for n in names]
    assert np.allclose(chances.sum(axis=0), 1, atol=1e-5)
    assert np.array_equal(np.array(codes)[chances.argmax(axis=0)], plain.classification)

    smoothing = "smooth_labels=alpha_expansion", "smooth_strength=3"
    cli("predict", model, f"input={tile}", "output=smooth.laz", *smoothing)
    solver = "solver=smooth_labels", "solver.method=alpha_expansion", "solver.strength=3"
    cli("solve", *solver, "input=plain.laz", "output=solved.laz")
    found = codes_in("smooth.laz")
    assert np.array_equal(found, codes_in("solved.laz")) and (found != plain.classification).any()
    cli("evaluate", model, f"data.test={tile}", "output_dir=scored", *smoothing)
    truth = np.where(codes_in(tile) == 4, 5, codes_in(tile))
    accuracy = (found == truth)[np.isin(truth, codes)].mean()
    assert scores(tmp_path / "scored")["test"]["oa"] == pytest.approx(accuracy)


def test_the_default_strength_needs_no_data_and_another_says_what_it_lacks(cli, trained, tile):
    content = torch.load(trained / "best.ckpt", weights_only=True)
    assert list(content["geolearn"]["smoothing"]) == ["kl_potts"]
    content["geolearn"]["smoothing"]["kl_potts"] = 0.75
    content["geolearn"]["config"]["data"] |= {"train": ["gone"], "val": ["gone"]}
    torch.save(content, "moved.ckpt")
    command = "predict", "checkpoint=moved.ckpt", f"input={tile}", "output=out.laz"
    assert "kl_potts at strength 0.75" in cli(*command, "smooth_labels=true").err
    cli(*command, "smooth_labels=alpha_expansion", refused=["gone", "smooth_strength"])
    shutil.copytree(trained / "simulated/val", "val")
    said = cli(*command, "smooth_labels=alpha_expansion", "data.val=val").err
    assert "validation chose" in said
    cli(*command, "smooth_labels=crf", refused="belief_propagation")
    cli(*command, "smooth_strength=1", refused="smooth_labels=true")


def test_validation_smooths_noise_but_spares_thin_stripes():
    where, rng = np.ones((40, 40), bool), np.random.default_rng(0)

    def chosen(width, noise):
        truth = np.arange(1600) % 40 // width % 2
        first = 1 / (1 + np.exp(2 * truth - 1 + noise * rng.normal(size=1600)))
        chances = np.stack([first, 1 - first], axis=1, dtype=np.float32)
        strength, tried = best_strength([PlacedChances(where, chances, truth)], "kl_potts")
        return strength, tried[strength] - tried[0]

    assert chosen(width=1, noise=0.2) == (0, 0)
    assert chosen(width=20, noise=1.5)[1] > 0.3
