"""Checkpoints that somebody else wrote or damaged. GEOLEARN_FUZZ_CASES=1000 makes a long round."""

import codecs
import copy
import os
import pickle
import random
import select
import shutil
import socket
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import experiments
import pytest
import torch
from fuzzing.mutations import change_tree, mutated, places_in
from omegaconf import OmegaConf

import geolearn
from geolearn import UserError
from geolearn.cli import main
from geolearn.engine import registry

CASES = int(os.environ.get("GEOLEARN_FUZZ_CASES", "10"))
LONG = "GEOLEARN_FUZZ_CASES" in os.environ
OTHERS = ["spg", "utae", "dap_forest", "forest_layers", "deepviewagg", "helix4d", "dgnn"]
CANARY = {"_target_": "canary.Thing"}


def training(experiment, data):
    return ["train", *experiments.tiny(experiment, data), "~report", "choose_smoothing=false"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory, tiny_data, own_cache):
    root = tmp_path_factory.mktemp("runs")

    def run(experiment="tae"):
        if not (root / experiment).exists():
            assert main([*training(experiment, tiny_data), f"output_dir={root / experiment}"]) == 0
        return root / experiment

    return run


@pytest.fixture
def content(runs):
    return torch.load(runs() / "last.ckpt", weights_only=True)


def config_of(content):
    return content["geolearn"]["config"]


def saved(content, path):
    torch.save(content, path)
    return path


@pytest.fixture
def bait(tmp_path, monkeypatch):
    """A module, a resolver, a server and a path, none of which may have been touched in the end."""
    (tmp_path / "modules").mkdir()
    (tmp_path / "modules/canary.py").write_text("class Thing:\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path / "modules")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    resolved, path = [], tmp_path / "written/here"
    OmegaConf.register_new_resolver("canary", resolved.append, replace=True)
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.tif"
        yield SimpleNamespace(
            texts=["canary.Thing", "canary", "${canary:x}", url, f"/vsicurl/{url}", str(path)]
        )
        assert not select.select([server], [], [], 0)[0]
    OmegaConf.clear_resolver("canary")
    assert sys.modules.pop("canary", None) is None and not resolved and not path.parent.exists()


def with_pickle(source, target, program):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, program if name.endswith("data.pkl") else old.read(name))
    return target


def test_a_pickle_imports_nothing(runs, bait, tmp_path):
    program = b"\x80\x02ccanary\nThing\n)R."
    with pytest.raises(UserError, match=r"a\.ckpt .* names 'canary\.Thing'"):
        geolearn.load(with_pickle(runs() / "last.ckpt", tmp_path / "a.ckpt", program))
    (tmp_path / "bare.ckpt").write_bytes(program)
    with pytest.raises(UserError, match=r"bare\.ckpt is damaged"):
        geolearn.load(tmp_path / "bare.ckpt")


def test_nor_a_codec_which_torch_alone_would_import(runs, tmp_path):
    class Encoded:
        def __reduce__(self):
            return codecs.encode, ("a", "mac_farsi")

    path = with_pickle(runs() / "last.ckpt", tmp_path / "a.ckpt", pickle.dumps(Encoded(), 2))
    with pytest.raises(UserError, match=r"a\.ckpt .*_codecs\.encode"):
        geolearn.load(path)
    assert "encodings.mac_farsi" not in sys.modules


@pytest.mark.parametrize(
    "place",
    [
        "data",
        "data.batches",
        "data.nodata",
        "model",
        "task.optimizer",
        "writer",
        "preprocess.new",
        "report.new",
    ],
)
def test_a_foreign_target_is_refused_wherever_it_stands(content, bait, tmp_path, place):
    *groups, key = place.split(".")
    node = config_of(content)
    for group in groups:
        node = node.setdefault(group, {})
    node[key] = CANARY
    with pytest.raises(UserError, match=r"a\.ckpt asks for 'canary\.Thing'.*registry"):
        geolearn.load(saved(content, tmp_path / "a.ckpt"))


@pytest.mark.parametrize("place", ["data", "task", "writer"])
def test_a_registered_target_is_refused_out_of_its_place(content, tmp_path, place):
    config_of(content)[place] = config_of(content)["model"]
    with pytest.raises(UserError, match=rf"a\.ckpt .*its {place} names a class of another kind"):
        geolearn.load(saved(content, tmp_path / "a.ckpt"))


def test_the_registry_holds_no_class_of_a_library():
    assert not [name for name in registry.targets() if name.startswith(("lightning", "hydra"))]


def resumed(content, runs, tiny_data):
    """The command that goes on for an epoch from `content`, in the working folder."""
    shutil.copytree(runs(), "run")
    saved(content, "run/last.ckpt")
    return *training("tae", tiny_data), "output_dir=run", "resume=true", "trainer.max_epochs=3"


def test_no_command_uses_the_settings_of_the_strangers_run(cli, content, runs, tiny_data, bait):
    elsewhere = bait.texts[-1]
    config_of(content).update(
        logger=CANARY,
        callbacks={"new": CANARY},
        trainer={"strategy": CANARY, "accelerator": "canary", "default_root_dir": elsewhere},
        hydra={"launcher": CANARY},
        sparse_backend="canary",
        pretrained="${canary:x}",
        output_dir=elsewhere,
        cache_dir=elsewhere,
    )
    content["hyper_parameters"] = CANARY | {"_instantiator": "canary.Thing"}
    cli(*resumed(content, runs, tiny_data))
    assert "${canary:x}" in Path("run/config.yaml").read_text()
    saved(content, "a.ckpt")
    cli("evaluate", "checkpoint=a.ckpt", "output_dir=scored")
    cli(*training("tae", tiny_data), "pretrained=a.ckpt", "output_dir=tuned")


@pytest.mark.parametrize("experiment", ["tae", *OTHERS * LONG])
def test_text_in_any_setting_stays_text(runs, tiny_data, bait, tmp_path, experiment):
    content = torch.load(runs(experiment) / "last.ckpt", weights_only=True)
    built = {
        key: config_of(content)[key] for key in ("data", "preprocess", "model", "task", "writer")
    }
    places = [(node, key) for node, key in places_in(built) if isinstance(node[key], str | None)]
    rng, labelled = random.Random(0), 0
    for number, (node, key) in enumerate(places if LONG else rng.sample(places, CASES)):
        before, node[key] = node[key], bait.texts[number % len(bait.texts)]
        with suppress(UserError):
            model = geolearn.load(saved(content, tmp_path / "a.ckpt"))
            model.predict(experiments.input_of(experiment, tiny_data), tmp_path / f"out{number}")
            labelled += 1
        node[key] = before
    assert labelled


@pytest.mark.parametrize(
    ("group", "key", "value"), [("model", "width", 2**24), ("task", "members", 10**9)]
)
def test_a_model_far_larger_than_its_weights_is_not_built(content, tmp_path, group, key, value):
    assert key in config_of(content)[group]
    config_of(content)[group][key] = value
    with pytest.raises(UserError, match=r"a\.ckpt .*far larger than its weights"):
        geolearn.load(saved(content, tmp_path / "a.ckpt"))


def test_one_changed_bit_of_a_weight_is_noticed(runs, content, tmp_path):
    stored = bytearray((runs() / "last.ckpt").read_bytes())
    weights = max(content["state_dict"].values(), key=torch.numel)
    stored[stored.index(weights.numpy().tobytes())] ^= 1
    (tmp_path / "a.ckpt").write_bytes(stored)
    with pytest.raises(UserError, match=r"a\.ckpt is damaged"):
        geolearn.load(tmp_path / "a.ckpt")


def test_damage_to_the_bytes_or_the_fields_is_harmless_or_refused_by_name(content, tmp_path):
    content = {key: content[key] for key in ("geolearn", "state_dict")}
    whole, refused = saved(content, path := tmp_path / "a.ckpt").read_bytes(), 0
    for seed in range(2 * CASES):
        rng = random.Random(seed)
        if seed % 4:
            changed = copy.deepcopy(content)
            change_tree(changed if seed % 4 == 1 else changed["geolearn"], rng)
            saved(changed, path)
        else:
            path.write_bytes(mutated(whole, rng))
        try:
            geolearn.load(path)
        except UserError as error:
            assert "a.ckpt" in str(error), seed
            refused += 1
    assert refused > CASES / 2


def _shorten_a_moment(content):
    moments = content["optimizer_states"][0]["state"][0]
    moments["exp_avg"] = torch.zeros(1)


@pytest.mark.parametrize(
    "damage",
    [
        _shorten_a_moment,
        lambda content: content.pop("optimizer_states"),
        lambda content: content["state_dict"].popitem(),
        lambda content: content["loops"]["fit_loop"]["epoch_progress"]["total"].update(ready="2"),
    ],
)
def test_a_damaged_training_state_is_not_resumed(cli, content, runs, tiny_data, damage):
    damage(content)
    cli(*resumed(content, runs, tiny_data), refused=["Cannot resume", "last.ckpt"])
