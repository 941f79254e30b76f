"""A command's settings as Hydra composes them, with the comments of the files."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import yaml
from definitions import argument_notes
from hydra._internal.config_repository import CachingConfigRepository, ConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.override_parser.overrides_parser import OverridesParser

CONFIGS = Path(__file__).parents[2] / "configs"


class Setting(NamedTuple):
    """`value` is in YAML, as the file has it."""

    value: str
    note: str


class Composition(NamedTuple):
    """`settings` by dotted key; the option in `choices` by group; the names of the `files` read."""

    settings: dict[str, Setting]
    choices: dict[str, str | None]
    files: list[str]


@cache
def composed(command: str, *choices: str) -> Composition:
    """Hydra orders the files. Merging them here keeps the comments, and is ten times as fast."""
    overrides = OverridesParser.create().parse_overrides(list(choices))
    found = create_defaults_list(
        _repository(), command, overrides, prepend_hydra=True, skip_missing=False
    )
    own = [d for d in found.defaults if (CONFIGS / f"{d.config_path}.yaml").is_file()]
    settings: dict[str, Setting] = {}
    for default in own:
        for key, new in file_settings(default.config_path, default.package).items():
            # A value replaces a group of settings, and a group a value.
            for replaced in [k for k in settings if key.startswith(f"{k}.")]:
                del settings[replaced]
            below = [k for k in settings if k.startswith(f"{key}.")]
            if below and new.value == "{}":
                continue
            for replaced in below:
                del settings[replaced]
            settings[key] = Setting(new.value, new.note or settings.get(key, new).note)
    explained = {key: _explained(key, settings) for key in settings}
    return Composition(explained, found.overrides.known_choices, [d.config_path for d in own])


@cache
def file_settings(name: str, package: str) -> dict[str, Setting]:
    """Those of one file, without its includes. Plain entries share their group's comment."""
    text = (CONFIGS / f"{name}.yaml").read_text(encoding="utf-8")
    lines, found = text.splitlines(), {}

    def visit(mapping: yaml.MappingNode, prefix: str, shared: str = "") -> None:
        for key, value in mapping.value:
            note = lines[key.start_mark.line].partition("  # ")[2]
            if isinstance(value, yaml.MappingNode) and value.value:
                visit(value, f"{prefix}{key.value}.", note)
            elif key.value != "defaults":
                note = note or ("" if "_target_" in [k.value for k, _ in mapping.value] else shared)
                written = text[value.start_mark.index : value.end_mark.index]
                found[prefix + key.value] = Setting(re.sub(r"  # .*", "", written).strip(), note)

    if root := yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        visit(root, f"{package}." if package else "")
    return found


def summary(name: str) -> str:
    """A file's first comment, as `geolearn list` shows it."""
    text = (CONFIGS / f"{name}.yaml").read_text(encoding="utf-8")
    return next(iter(re.findall(r"^# (?!@package)(.*)", text, re.MULTILINE)), "")


def options(group: str) -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob(f"{group}/*.yaml"))


def _explained(key: str, settings: dict[str, Setting]) -> Setting:
    """Without a comment, a setting takes the words of its class's docstring."""
    parent, _, name = key.rpartition(".")
    own, target = settings[key], settings.get(f"{parent}._target_")
    if own.note or not target:
        return own
    return Setting(own.value, argument_notes(target.value).get(name, ""))


@cache
def _repository() -> CachingConfigRepository:
    return CachingConfigRepository(ConfigRepository(create_config_search_path(str(CONFIGS))))
