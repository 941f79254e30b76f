"""What the README and the manual say to type works. `manual.py` has the files and the rules."""

import re
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import fields
import laspy
import numpy as np
import pytest
import torch
import yaml
from manual import (
    LOOKED_UP,
    PAGES,
    ROOT,
    blocks,
    commands,
    prose,
    provide,
    settings_of,
    shrunk,
    why_composed,
)
from omegaconf import OmegaConf
from towns import CORNER, write_las

from geolearn.engine import registry

PLUGIN, PLUGIN_PAGE = ROOT / "examples/plugin", ROOT / "docs/plugins.md"
_PROGRAM = r"(?:\w+=\S+ )*(?:srun )?(?:geolearn|make|pip|python|pytest|mkdocs) \S"


@pytest.fixture(scope="module")
def follow(tmp_path_factory):
    """Does what a page says, in its order, in the working folder. Returns what that printed."""
    folder = tmp_path_factory.mktemp("manual")

    def follow(page, cli):
        printed, unwritten, names = "", set(), {}
        for block in blocks(page):
            if block.title:
                assert block.text in (PLUGIN / block.title).read_text(encoding="utf-8")
            elif block.language == "python":
                provide(block.text, folder)
                torch.manual_seed(0)
                exec(compile(block.text, str(page), "exec"), names)
            is_script = block.language == "sh" or re.search(f"(?m)^{_PROGRAM}", block.text)
            for words in commands(block.text) if is_script else ():
                given = settings_of(words)
                output = given.get("output_dir", given.get("output"))
                if words[0] in LOOKED_UP:
                    look_up(words)
                elif why_composed(words) or given.get("checkpoint", "").split("/")[0] in unwritten:
                    compose(words, cli)
                    unwritten.add(output)
                else:
                    assert words[0] == "geolearn", f"No rule covers {words[0]}."
                    provide(" ".join(word for word in words if word[:6] != "output"), folder)
                    printed += cli(*shrunk(words[1:])).out
                    assert not output or Path(output).exists()
        return printed

    return follow


def compose(words, cli):
    """A sweep is composed with one of its values."""
    words = words[words.index("geolearn") + 1 :]
    if "--multirun" in words:
        words = [re.sub(r"=(?:\w+\([a-z,]*)*([\d.]+|\w+),.*", r"=\1", word) for word in words]
        words.remove("--multirun")
    words = [word for word in words if word not in ("experiment=NAME", "solver=NAME")]
    assert "output" in cli(*words, "--cfg", "job").out


def look_up(words):
    program, *rest = words
    if program == "make":
        assert re.search(f"(?m)^{rest[0]}:", (ROOT / "Makefile").read_text(encoding="utf-8"))
    elif "pytest" in words:
        assert all((ROOT / word.split("::")[0]).exists() for word in rest if "tests/" in word)
    elif program == "python" and rest[0] != "-m":
        script = (ROOT / rest[0]).read_text(encoding="utf-8")
        script += (ROOT / "benchmarks/common.py").read_text(encoding="utf-8")
        assert all(f'"{word}"' in script for word in rest if word.startswith("--")), words
    elif program == "pip" and (own := re.fullmatch(r"(\.[\w/]*)(?:\[(.*)\])?", rest[-1])):
        project = tomllib.loads((ROOT / own[1] / "pyproject.toml").read_text(encoding="utf-8"))
        assert not own[2] or {*own[2].split(",")} <= {*project["project"]["optional-dependencies"]}


@pytest.mark.parametrize("page", [p for p in PAGES if p != PLUGIN_PAGE], ids=lambda page: page.name)
def test_a_pages_commands_and_examples_work(page, follow, cli):
    follow(page, cli)


def test_commands_within_the_text_compose(cli):
    for page in PAGES:
        assert not re.search(f"(?m)^    +{_PROGRAM}", prose(page)), f"Mark {page}'s commands as sh."
        for span in re.findall(f"`({_PROGRAM}[^`]*)`", prose(page)):
            (words,) = commands(" ".join(span.replace(" ...", "").split()))
            if words[0] in LOOKED_UP:
                look_up(words)
            elif settings_of(words):
                compose(words, cli)
            else:
                cli(words[1], "--help")


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    return import_module


def test_settings_within_the_text_exist():
    def keys(node):
        for key, value in node.items() if isinstance(node, dict) else ():
            yield from (key, *keys(value))

    files = (ROOT / "configs").rglob("*.yaml")
    known = {key for path in files for key in keys(yaml.load(path.read_bytes(), yaml.CSafeLoader))}
    known |= {"NAME", "ndvi"}
    groups = "data|model|task|preprocess|solver|trainer|writer|logger|slurm"
    pattern = rf"(?<=[`' ])(?:{groups})\.([\w.]*\w)(?![\w(])"
    unknown = {
        (page.name, key)
        for page in PAGES
        for span in re.findall(r"`[^`]+`", prose(page))
        for key in re.findall(pattern, span)
        if not known >= {*key.split(".")}
    }
    assert not unknown


@pytest.mark.parametrize(
    "words", ["train experiment=spt_s3dis", "train experiment=dap_forest", "solve solver=dubois"]
)
def test_the_reference_has_the_defaults_that_a_command_has(words, tool, cli):
    listed = tool("compositions").composed(*words.split()).settings
    lines = [f"{key}={own.value}" for key, own in listed.items() if not key.startswith("hydra.")]
    printed = OmegaConf.create(cli(*words.split(), "--cfg", "job").out)
    assert OmegaConf.to_container(OmegaConf.from_dotlist(lines)) == OmegaConf.to_container(printed)
    assert listed["output" + "_dir" * words.startswith("train")].note.startswith(("a ", "folder"))


def test_the_reference_has_every_public_name(tool):
    api = tool("api_pages")
    pages = api.pages()
    exporting = {
        p.parent.name for p in ROOT.glob("geolearn/*/__init__.py") if "__all__" in p.read_text()
    }
    assert exporting - {"cli"} == set(api.PACKAGES)
    for package in api.PACKAGES:
        headings = re.findall(r"(?m)^## (?:\S+\.)?(\w+)$", pages[f"api/{package}.md"])
        assert headings == import_module(f"geolearn.{package}").__all__
    assert "min_size: int = 1" in pages["api/ops.md"] and ".predict(" in pages["api/geolearn.md"]


@pytest.fixture
def plugin(tmp_path_factory):
    """Installed by pip, from a copy since building leaves files behind."""
    folder = tmp_path_factory.mktemp("plugin")
    source, target = shutil.copytree(PLUGIN, folder / "source"), str(folder / "site")
    offline = "--no-index --no-deps --no-build-isolation --no-cache-dir --disable-pip-version-check"
    command = [sys.executable, "-m", "pip", "install", *offline.split(), "--target", target, source]
    subprocess.run(command, check=True)

    def forget():
        for own in vars(registry).values():
            getattr(own, "cache_clear", lambda: None)()

    sys.path.append(target)
    forget()
    yield
    sys.path.remove(target)
    forget()


def test_the_example_plugin_installs_lists_trains_predicts_and_solves(plugin, follow, cli):
    flat = np.stack(np.meshgrid(*[np.arange(0, 5, 0.5)] * 2, [0]), axis=-1).reshape(-1, 3)
    corners = [0, 0, 6], [10, 0, 6], [5, 0, 5.5]  # The third would join the two roofs.
    points = np.concatenate([flat + corner for corner in corners]) + CORNER
    write_las(Path("tile.laz"), points, np.repeat([6, 6, 5], 100))

    listed = follow(PLUGIN_PAGE, cli)

    assert re.search(r"gru +A recurrent network", listed) and re.search(r"clusters +An id", listed)
    both = fields.read("classes.csv").merge(fields.read("samples.csv"), on="sample_id")
    assert len(both) == 30 and (both.prediction == both.label).mean() > 0.9
    ids = np.reshape(laspy.read("buildings.laz").superpoint, (3, 100))
    assert (ids == ids[:, :1]).all() and sorted(ids[:2, 0]) == [0, 1] and ids[2, 0] == -1
