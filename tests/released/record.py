"""Adds what is missing to the record of what was released: `python tests/released/record.py`.

It extends interface.txt, and adds to files/ a model of each new experiment. Nothing there is ever
rewritten or taken out, since users have such files and scripts too.
"""

import contextlib
import io
import json
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import torch

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from experiments import data_of, input_of, tiny
from released import interface, kept

from geolearn.cli import main
from geolearn.engine import registry
from geolearn.engine.checkpoint import Checkpoint

# Long enough for the outputs to follow the inputs.
TRAINING = "trainer.max_epochs=12", "trainer.check_val_every_n_epoch=12"
TRAINING_STATE = "optimizer_states", "lr_schedulers"
ROUNDED_FROM = 1024


def pack(folder, path):
    """The files of `folder`, without dates. None may name the current folder."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in sorted(own for own in folder.rglob("*") if own.is_file()):
            assert Path.cwd().name.encode() not in file.read_bytes(), f"{file} names this machine."
            entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_LZMA)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())
    print(f"Added {path.relative_to(kept.KEPT)}, {path.stat().st_size // 1000} kB.")


def relative(value):
    """With every path in it relative to the current folder."""
    if isinstance(value, str):
        return value.replace(f"{Path.cwd()}/", "")
    if type(value) in (list, tuple):
        return type(value)(map(relative, value))
    if type(value) is dict:
        return {relative(key): relative(own) for key, own in value.items()}
    return value


def train(*settings):
    said = io.StringIO()
    with contextlib.redirect_stderr(said):
        assert main(["train", *settings]) == 0, said.getvalue()


def floats_of(content):
    weights = content["state_dict"].values()
    return [own for own in weights if torch.is_tensor(own) and own.is_floating_point()]


def record_model(experiment):
    root, folder = data_of(experiment, Path.cwd()), Path("models", experiment)
    settings = tiny(experiment, Path.cwd())
    longer = () if "trainer.max_epochs=1" in settings else TRAINING
    train(*settings, *longer, f"output_dir=runs/{experiment}")
    if not kept.inputs_of(root.name).exists():
        pack(root, kept.inputs_of(root.name))

    content = relative(torch.load(f"runs/{experiment}/best.ckpt"))
    content |= {key: [] for key in TRAINING_STATE}
    for weights in floats_of(content):
        # Some networks cannot be made small, but weights of few distinct values compress.
        if weights.numel() >= ROUNDED_FROM and (step := weights.std()) > 0:
            weights.copy_((weights / step).round() * step + 0.0)
    folder.mkdir(parents=True)
    torch.save(content, folder / "best.ckpt")

    stored = Checkpoint.read(folder / "best.ckpt")
    detailed = ["data.submission=false"] * ("submission" in stored.config["data"])
    if stored.data_kind.has_places:
        detailed.append("probabilities=true")
    given = relative(str(input_of(experiment, Path.cwd())))
    case = {"data": root.name, "input": given, "settings": detailed}
    (folder / "case.json").write_text(json.dumps(case))

    trial, said = shutil.copytree(folder, Path("trials", experiment)), io.StringIO()
    with contextlib.redirect_stderr(said):
        expected = kept.predicted(trial)
        assert expected, said.getvalue()
        generator = torch.Generator().manual_seed(0)
        for weights in floats_of(content):
            weights *= 0.8 + 0.4 * torch.rand(weights.shape, generator=generator)
        torch.save(content, trial / "best.ckpt")
        other = kept.predicted(trial, "other")
    assert kept.differences(other, expected), "Other weights give the same output."
    np.savez(folder / "expected.npz", **expected)
    pack(folder, kept.model_of(experiment))


def record_run():
    """A finished run of one epoch, with its data and its command."""
    Path("whole").mkdir()
    with contextlib.chdir("whole"):
        settings = [*tiny("spt", Path.cwd()), "output_dir=run"]
        train(*settings, "trainer.max_epochs=1", "~report.pictures", "~report.partition")
        Path("command.json").write_text(json.dumps(relative(settings)))
        for path in Path("run").rglob("*.*"):
            if path.suffix == ".ckpt":
                torch.save(relative(torch.load(path)), path)
            elif path.is_file():
                path.write_text(relative(path.read_text(encoding="utf-8")), encoding="utf-8")
        for lock in Path().glob(".*.lock"):
            lock.unlink()
    pack(Path("whole"), kept.RUN)


def record_interface():
    old, new = interface.read(), interface.current()
    if broken := interface.breaks(old, new):
        sys.exit("\n".join(["What was released must keep working:", *broken]))
    interface.write(new)
    print(f"Added to {len(interface.additions(old, new))} lines of {interface.LISTING.name}.")


if __name__ == "__main__":
    record_interface()
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        os.environ["GEOLEARN_CACHE_DIR"] = str(Path("cache").resolve())
        if not kept.RUN.exists():
            record_run()
        for name in registry.options("experiment"):
            if not kept.model_of(name).exists():
                print(f"Training {name}.", flush=True)
                record_model(name)
