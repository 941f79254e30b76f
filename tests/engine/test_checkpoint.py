import importlib.metadata
from pathlib import Path

import pytest
import torch

import geolearn
from geolearn.engine import registry


@pytest.fixture
def altered(trained, tmp_path):
    def load(change):
        content = torch.load(trained / "best.ckpt", weights_only=True)
        change(content)
        torch.save(content, tmp_path / "altered.ckpt")
        return geolearn.load(tmp_path / "altered.ckpt")

    return load


@pytest.mark.parametrize(
    "place", [("model",), ("writer",), ("preprocess", "voxels"), ("task", "optimizer")]
)
def test_a_target_outside_the_registry_is_not_built(altered, place):
    def change(content):
        node = content["geolearn"]["config"]
        for key in place:
            node = node[key]
        node["_target_"] = "collections.Counter"

    with pytest.raises(geolearn.UserError, match=r"collections\.Counter.*registry"):
        altered(change)


def test_a_checkpoint_with_pickled_objects_is_refused(altered):
    with pytest.raises(geolearn.UserError, match="not a geolearn checkpoint"):
        altered(lambda content: content.update(extra=Path("anything")))


def test_a_newer_format_asks_for_an_upgrade(altered):
    with pytest.raises(geolearn.UserError, match="Upgrade"):
        altered(lambda content: content["geolearn"].update(format=99))


def test_a_truncated_checkpoint_is_refused(trained, tmp_path):
    (tmp_path / "cut.ckpt").write_bytes((trained / "best.ckpt").read_bytes()[:50_000])
    with pytest.raises(geolearn.UserError, match=r"cut\.ckpt is damaged"):
        geolearn.load(tmp_path / "cut.ckpt")


def test_every_registered_target_exists():
    assert "geolearn.models.SuperpointGraph" in registry.targets()
    for target in registry.targets():
        module, _, name = target.rpartition(".")
        assert name in importlib.import_module(module).__all__
        assert callable(getattr(importlib.import_module(module), name))
