"""Command lines as people type them, put into Hydra's grammar."""

import os
import re
from pathlib import Path

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf

from geolearn.errors import UserError

PATH_KEYS = ("output_dir", "checkpoint", "pretrained", "input", "output", "cache_dir")
_OVERRIDE = re.compile(r"([+~]*[\w./@-]+)=(.*)", re.DOTALL)
# Hydra's flags that take a value.
_VALUED_FLAGS = {"--cfg", "-c", "--package", "-p", "--info", "-i", "--config-dir", "-cd"}


class _PlainLoader(yaml.SafeLoader):
    """Reads values as Hydra does: `no` is text, and 010 is not eight."""

    yaml_implicit_resolvers: dict = {}  # noqa: RUF012


for _kind, _pattern in {
    "int": r"-?(0|[1-9]\d*)",
    "float": r"-?\d+\.\d+",
    "bool": "true|false",
    "null": "null",
}.items():
    _PlainLoader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_kind}", re.compile(f"({_pattern})$"), None
    )


def for_hydra(arguments: list[str], open_group: str | None) -> list[str]:
    """Overrides first, as Hydra's parser needs, and quoted where it would stumble.

    Keys under `open_group` need no plus sign, though the config does not list them.
    """
    overrides, flags = [], []
    sweep = bool({"-m", "--multirun"} & set(arguments))
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or previous in _VALUED_FLAGS:
            flags.append(argument)
        elif match := _OVERRIDE.fullmatch(argument):
            key, value = match.groups()
            prefix = "++" if key.startswith(f"{open_group}.") else ""
            overrides.append(f"{prefix}{key}={_value(key, value, sweep)}")
        elif argument.startswith("~"):
            overrides.append(argument)
        else:
            raise UserError(
                f"{argument!r} is not a setting. Write KEY=VALUE, in quotes if it has spaces."
            )
    return overrides + flags


def _value(key: str, value: str, sweep: bool) -> str:
    if value.startswith("~/"):
        value = str(Path(value).expanduser())
    plain = "${" not in value and not value.startswith(("'", '"', "[")) and value != "null"
    if key in PATH_KEYS and plain and not (sweep and "," in value):
        # Or 007 and 1e3 would turn into numbers.
        return _quoted(value)
    if re.fullmatch(r"\d[\d_.]*", value) and not value.isdigit() and Path(value).is_dir():
        # A folder such as 2024_01.
        return _quoted(value)
    try:
        parsed = OverridesParser.create().parse_override(f"key={value}")
        if not (parsed.is_sweep_override() and os.path.lexists(value)):
            return value
    except HydraException:
        if value.startswith(("[", "{")) and not os.path.lexists(value):
            # Hydra's lists and mappings take no accents or brackets; YAML's do.
            return _through_yaml(key, value)
    return _quoted(value)


def _through_yaml(key: str, value: str) -> str:
    # YAML needs a blank after each colon, which Hydra's grammar has taught people to leave out.
    spaced = re.sub(r"""("(?:\\.|[^"])*"|'[^']*')|:(?=[\[{\d'"-])""", lambda m: m[1] or ": ", value)
    try:
        yaml.load(spaced, _PlainLoader)
    except yaml.YAMLError:
        raise UserError(
            f"{key}={value} cannot be read. Close each bracket, and put odd names in quotes."
        ) from None
    OmegaConf.register_new_resolver("yaml_hex", _from_hex, replace=True)
    return f"${{yaml_hex:x{spaced.encode(errors='replace').hex()}}}"


def _from_hex(text: str) -> object:
    return yaml.load(bytes.fromhex(text[1:]), _PlainLoader)


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
