import inspect
from pathlib import Path

import fields
import numpy as np
import pytest
import torch
from towns import BRIEF, codes_in, town, write_las

from geolearn import models
from geolearn.engine.checkpoint import Checkpoint
from geolearn.models.sensor_encoders import VoxelSensor
from geolearn.nn.transfer import encoder_parameters

FROM_AERIAL = (
    "experiment=spt",
    "pretrained=aerial",
    "data.train=town.laz",
    "data.val=town.laz",
    "data.thinning=[]",
    "seed=0",
    "choose_smoothing=false",
    "~report.pictures",
    "data.batches.size=2",
    "data.batches.max_steps=2",
    "trainer.max_epochs=1",
    "output_dir=run",
)


def test_other_classes_and_features_keep_what_fits_and_a_frozen_encoder_stays(cli, tmp_path):
    points, codes = town(0)
    codes[:50] = 9
    write_las(tmp_path / "town.laz", points, codes, intensity=np.arange(len(codes)) % 999)
    changes = "data.classes={building:[6],water:[9],ground:[2]}", "data.attributes=[intensity]"
    said = cli("train", *FROM_AERIAL, *changes, "freeze_encoder=true", "task.optimizer.lr=1e-4").err
    assert "New classes: water." in said and "New features: intensity." in said
    assert "Fine-tuning" in (tmp_path / "run/report.html").read_text()

    # A resumed run stays frozen without being told.
    resumed = [own for own in FROM_AERIAL if own != "pretrained=aerial"]
    cli(
        "train", *resumed, *changes, "task.optimizer.lr=1e-4", "trainer.max_epochs=2", "resume=true"
    )
    before, after = (
        Checkpoint.read(Path("aerial")).weights,
        Checkpoint.read(tmp_path / "run/last.ckpt").weights,
    )
    encoder = [
        n for n in before if n.startswith("model.encoders") and n.endswith(("weight", "bias"))
    ]
    assert encoder and all(torch.equal(before[name], after[name]) for name in encoder)
    decoder, first = "model.decoders.0.mlp.layers.0.weight", "model.points.layers.0.weight"
    assert 0 < (before[decoder] - after[decoder]).abs().max() < 1e-3
    assert 0 < after[first][:, 11].abs().max() < 1e-3
    others = [column for column in range(after[first].shape[1]) if column != 11]
    torch.testing.assert_close(after[first][:, others], before[first], atol=1e-3, rtol=0)
    rows = "model.classifiers.0.0.weight"
    torch.testing.assert_close(after[rows][[2, 0]], before[rows][[0, 2]], atol=1e-3, rtol=0)

    cli("predict", "checkpoint=run/best.ckpt", "input=town.laz", "output=out.laz")
    assert (codes_in("out.laz") == codes)[np.isin(codes, [2, 6])].mean() > 0.9


def test_what_cannot_be_fine_tuned_is_refused(cli, tmp_path):
    write_las(tmp_path / "town.laz", *town(0))
    command = "train", *BRIEF, "data.train=town.laz", "output_dir=run"
    cli(*command, "pretrained=aerial", refused="experiment=spt")
    cli(*command, "freeze_encoder=true", refused="pretrained=")
    cli(*command, "pretrained=gone.ckpt", refused="gone.ckpt does not exist")
    assert not (tmp_path / "run").exists()


def test_bands_are_matched_by_name_for_each_member_and_across_methods(cli, tmp_path):
    samples, series = fields.tables()
    settings = *fields.data_settings(tmp_path, samples, series), *fields.BRIEF
    settings += "trainer.max_epochs=1", "data.batches.max_steps=2"
    cli("train", "experiment=ltae", *settings, "output_dir=first")
    old = Checkpoint.read(tmp_path / "first/best.ckpt")
    bands = old.config["data"]["bands"]
    again = "pretrained=first/best.ckpt", f"data.bands=[{bands[1]}]", "task.optimizer.lr=1e-9"
    said = cli(
        "train", "experiment=ltae", *settings, *again, "task.members=2", "output_dir=run"
    ).err
    assert f"Dropped features: {bands[0]}" in said and "reset" not in said
    layer = "encoder.dates.embedding.0.weight"
    for member in range(2):
        found = Checkpoint.read(tmp_path / "run/best.ckpt").weights[
            f"model.members.{member}.{layer}"
        ]
        expected = old.weights[f"model.{layer}"]
        torch.testing.assert_close(found[:, 0], expected[:, 1])
        torch.testing.assert_close(found[:, 1:], expected[:, len(bands) :])
    record = Checkpoint.read(tmp_path / "run/best.ckpt").config["fine_tuning"]
    assert not record["layers_kept_in_part"]


NETWORKS = {
    "ConvOccupancy": {"in_channels": 3},
    "CrossModal": {"encoders": {"a": VoxelSensor(4), "b": VoxelSensor(2)}},
    "CrossModalMaps": {"channels": {"a": 2, "b": 3}},
    "CrossModalPoints": {"channels": {"a": 2, "b": 3}},
    "CrossModalSeries": {"channels": {"a": 2, "b": 3}},
    "DGNN": {},
    "Helix4D": {"num_classes": 3},
    "ParcelFusion": {"channels": {"a": 2, "b": 3}, "num_classes": 3},
    "UTAEFusion": {"channels": {"a": 2, "b": 3}, "num_classes": 3},
    "UTAEPaPs": {"channels": {"a": 2}, "num_classes": 3},
}


@pytest.mark.parametrize(
    "name", sorted(set(models.__all__) - {"LocalPointEmbedder", "RandomForest", "SliceStream"})
)
def test_every_network_has_an_encoder_and_something_left_to_train(name):
    network = getattr(models, name)(**NETWORKS.get(name, {"in_channels": 4, "num_classes": 3}))
    assert 0 < len([*encoder_parameters(network)]) < len([*network.parameters()])
    for layer in network.modules():
        source = inspect.getsource(type(layer)) if hasattr(layer, "encoder_parts") else ""
        assert all(f"self.{part}" in source for part in getattr(layer, "encoder_parts", ()))
