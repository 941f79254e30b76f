"""What users can name: Python's exports, the commands, the configs and their settings.

A listing gives each name its parts. For a callable these are its arguments: `k@1` can be given
second, `k=` can be left out, and `k` alone must be given by keyword.
"""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import geolearn
from geolearn.cli.help import COMMANDS
from geolearn.engine import registry
from geolearn.engine.predict import Predictor

LISTING = Path(__file__).with_name("interface.txt")
GROUPS = "experiment", "data", "solver", "model", "task", "preprocess", "trainer", "logger"
# Only configs name these, so the names of their arguments are promised, and no more.
CONFIGURED = "geolearn.callbacks.", "geolearn.data.", "geolearn.tasks."


def arguments(function, bound=False):
    parts = set()
    for place, own in enumerate([*inspect.signature(function).parameters.values()][bound:]):
        if own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD):
            parts.add("*=" if own.kind is own.VAR_POSITIONAL else "**=")
        else:
            placed = "" if own.kind is own.KEYWORD_ONLY else f"@{place}"
            parts.add(own.name + placed + "=" * (own.default is not own.empty))
    return parts


def _is_ours(value):
    return value.__module__.partition(".")[0] == "geolearn"


def _members(name, kind):
    owners = [owner for owner in reversed(kind.__mro__) if _is_ours(owner)]
    members = {key: value for owner in owners for key, value in vars(owner).items()}
    fields = (
        [own.name for own in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    listed = {
        f"{name}.{key}": set() for key in (*fields, *getattr(kind, "_fields", ())) if key[0] != "_"
    }
    for key, value in members.items():
        if key.startswith("_") and key != "__call__":
            continue
        if isinstance(value, classmethod | staticmethod) or inspect.isfunction(value):
            listed[f"{name}.{key}()"] = arguments(getattr(kind, key), inspect.isfunction(value))
        elif isinstance(value, property | cached_property):
            listed[f"{name}.{key}"] = set()
    return listed


def exports():
    root, listed = Path(geolearn.__file__).parent, _members("geolearn.load()", Predictor)
    for path in sorted(root.rglob("*.py")):
        if root / "io" in path.parents:
            continue  # Internal, as the manual says.
        if not re.search(r"^__all__\b", path.read_text(encoding="utf-8"), re.MULTILINE):
            continue
        parts = path.relative_to(root.parent).with_suffix("").parts
        module = import_module(".".join(parts).removesuffix(".__init__"))
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
                listed[name] = set()
                continue
            listed[f"{name}()"] = arguments(value)
            if name.startswith(CONFIGURED):
                listed[f"{name}()"] = {re.sub(r"@\d+", "", part) for part in arguments(value)}
            elif inspect.isclass(value):
                listed |= _members(name, value)
    return listed


def _keys(node, prefix=""):
    for key, value in node.items():
        if key != "_target_":
            yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def _commands():
    """Each command, alone and with each choice that brings settings."""
    yield from ([name] for name, (usage, _) in COMMANDS.items() if usage)
    yield from (["train", f"experiment={name}"] for name in registry.options("experiment"))
    yield from (["solve", f"solver={name}"] for name in registry.options("solver"))
    for name in registry.options("data"):
        tasks = [[f"task={task}"] for task in registry.options(f"data/{name}")]
        yield from (["train", f"data={name}", *task] for task in tasks or [[]])


def settings():
    listed = {"commands": set(COMMANDS), "_target_": set(registry.targets())}
    listed |= {f"{group}=": set(registry.options(group)) for group in GROUPS}
    with initialize_config_dir(str(registry.config_dirs()[0]), version_base="1.3"):
        for command, *choices in _commands():
            keys = set(_keys(OmegaConf.to_container(compose(command, choices))))
            listed[" ".join(["geolearn", command, *choices])] = keys
    return listed


def current():
    return exports() | settings()


def read(path=LISTING):
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {name: set(parts.split()) for name, _, parts in (own.partition(":") for own in lines)}


def write(listed, path=LISTING):
    lines = [" ".join([f"{name}:", *sorted(listed[name])]) for name in sorted(listed)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _uses(parts):
    """An argument that gains a place or a default can still be used as before."""
    names = {part: part.rstrip("=").partition("@")[0] for part in parts}
    optional = {f"{name}=" for part, name in names.items() if part.endswith("=")}
    return {*names.values(), *(part.rstrip("=") for part in parts), *optional}


def breaks(old, new):
    """What worked with the `old` listing and does not with the `new`, a line each."""
    found = []
    for name, parts in old.items():
        if name not in new:
            found.append(f"{name} is gone")
            continue
        found += [f"{name} has lost {part}" for part in sorted(_uses(parts) - _uses(new[name]))]
        if name.endswith("()"):
            needed = {part.partition("@")[0] for part in new[name] if not part.endswith("=")}
            found += [f"{name} now needs {part}" for part in sorted(needed - _uses(parts))]
    return found


def additions(old, new):
    return [
        " ".join([name, *sorted(parts - old.get(name, set()))])
        for name, parts in new.items()
        if name not in old or parts - old[name]
    ]
