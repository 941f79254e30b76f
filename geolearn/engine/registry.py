"""What can be run and built: whatever the configs name, ours and those of other packages.

A package joins through the entry point group `geolearn.configs`, whose value names a package of
its own that is laid out like our `configs/`. This module imports nothing heavy.
"""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import yaml

from geolearn._shipped import shipped_folder

# Loggers, callbacks and the trainer are left out: they never come from a checkpoint.
# shared holds what several groups include, data/* a data set's form for each task, and
# pairing what a model needs for one data set.
_BUILT_GROUPS = (
    *("shared", "experiment", "pairing", "data", "data/*"),
    *("preprocess", "model", "task", "solver"),
)
_NEVER_BUILT = ("logger", "callbacks", "trainer", "hydra")


@cache
def config_dirs() -> tuple[Path, ...]:
    """Our configs, from the wheel or else the checkout, then those of other packages."""
    others = [
        import_module(entry.value).__path__[0] for entry in entry_points(group="geolearn.configs")
    ]
    return shipped_folder("configs"), *map(Path, others)


def options(group: str) -> dict[str, str]:
    """The configs of a group by name, each with its first comment as a description."""
    found = {}
    for path in _files(group):
        lines = path.read_text(encoding="utf-8").splitlines()
        comments = [
            line[1:].strip() for line in lines if line[:1] == "#" and "@package" not in line
        ]
        found[path.stem] = comments[0] if comments else ""
    return found


def data_sets_with(key: str) -> list[str]:
    """The data sets whose config has a setting such as `data.root`."""
    shared = {f"/shared/{path.stem}": path for path in _files("shared")}

    def keys(path: Path) -> set[str]:
        config = _parsed(path)
        included = [shared[name] for name in map(str, config.get("defaults", [])) if name in shared]
        return {f"data.{k}" for k in config.get("data", {})}.union(*map(keys, included))

    return [path.stem for path in _files("data") if key in keys(path)]


def data_if_no_files(experiment: str) -> str | None:
    own = [_parsed(path) for path in _files("experiment") if path.stem == experiment]
    return own[0].get("data_if_no_files") if own else None


@cache
def targets() -> frozenset[str]:
    """Every `_target_` that may be built."""
    configs = [_parsed(path) or {} for group in _BUILT_GROUPS for path in _files(group)]
    built = [{k: v for k, v in own.items() if k not in _NEVER_BUILT} for own in configs]
    return frozenset(name for config in built for name in targets_in(config))


def targets_in(node: Any) -> Iterator[str]:
    """The `_target_` of a config's node, then those of the nodes within it."""
    if isinstance(node, dict):
        if isinstance(node.get("_target_"), str):
            yield node["_target_"]
        for child in node.values():
            yield from targets_in(child)


def _parsed(path: Path) -> Any:
    return yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def _files(group: str) -> list[Path]:
    return [path for folder in config_dirs() for path in sorted(folder.glob(f"{group}/*.yaml"))]
