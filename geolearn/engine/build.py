"""Objects from plain config values, for registered targets only."""

import difflib
import inspect
import types
import typing
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any, Literal

from geolearn.engine import registry
from geolearn.errors import UserError
from geolearn.solvers.step import Step

Config = dict[str, Any]
_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_WORDS |= {type(None): "null", list: "a list", dict: "a mapping"}


def build(node: Mapping[str, Any], key: str, **supplied: Any) -> Any:
    """Call `node["_target_"]` with the node's settings and those of `supplied` that it takes.

    `key` is the node's place in the config, for messages. Settings are checked against the
    target's annotations; a target reports other bad values with a ValueError.
    """
    target = resolve(node, key)
    accepted = _parameters(target)
    arguments = {name: value for name, value in supplied.items() if name in accepted}
    for name, value in node.items():
        if name == "_target_":
            continue
        if name not in accepted:
            close = difflib.get_close_matches(str(name), accepted, n=1)
            remedy = (
                f"Did you mean {key}.{close[0]}?" if close else f"There are: {', '.join(accepted)}."
            )
            raise UserError(f"{key}.{name} is not a setting. {remedy}")
        if isinstance(value, dict) and isinstance(value.get("_target_"), str):
            arguments[name] = build(value, f"{key}.{name}")
        else:
            arguments[name] = checked(value, accepted[name], f"{key}.{name}")
    try:
        return target(**arguments)
    except ValueError as error:
        raise UserError(f"In {key}, {error}.") from error


def build_steps(nodes: Config | None) -> dict[str, Step]:
    """The steps of `preprocess`, in order, without those set to null."""
    return {name: build(node, f"preprocess.{name}") for name, node in (nodes or {}).items() if node}


def describe_steps(nodes: Config, steps: Mapping[str, Step]) -> Config:
    """The config of `steps`, which were built from `nodes` and may have been fitted since."""
    return {name: {"_target_": nodes[name]["_target_"]} | s.settings() for name, s in steps.items()}


def checked(value: Any, annotation: Any, key: str) -> Any:
    """`value` if it is of the annotated plain type. A number passes for text, as in a path."""
    try:
        return _converted(value, annotation)
    except (TypeError, OverflowError):
        raise UserError(f"{key} is {value!r}. Set it to {_in_words(annotation)}.") from None


def resolve(node: Any, key: str) -> Any:
    """The registered class that `node` names."""
    name = node.get("_target_") if isinstance(node, Mapping) else None
    if not isinstance(name, str):
        raise UserError(
            f"{key} is {node!r}, which names no _target_. Set its keys as {key}.KEY=VALUE."
        )
    if name not in registry.targets():
        raise UserError(
            f"{key} asks for {name!r}, which is not in geolearn's registry. "
            "Install the package that provides it."
        )
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def _parameters(target: type) -> dict[str, Any]:
    """Annotations by name, with those of the class that `target.forwards_to` its other keywords.

    A target that `extends_settings` also takes those of its base class.
    """
    hints = typing.get_type_hints(target.__init__)  # type: ignore[misc]
    found: dict[str, Any] = {}
    for name, parameter in inspect.signature(target).parameters.items():
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            found[name] = hints.get(name, Any)
    if getattr(target, "extends_settings", False):
        found |= _parameters(target.__mro__[1])
    if forwarded := getattr(target, "forwards_to", None):
        found |= _parameters(forwarded)
    return found


def _converted(value: Any, annotation: Any) -> Any:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        # Text last, as it takes numbers too.
        for option in sorted(arguments, key=lambda option: option is str):
            with suppress(TypeError):
                return _converted(value, option)
    elif origin is Literal:
        if value in arguments:
            return value
    elif origin is list:
        if isinstance(value, list):
            return [_converted(item, arguments[0]) for item in value]
    elif origin is dict:
        if isinstance(value, dict):
            return {name: _converted(item, arguments[1]) for name, item in value.items()}
    elif annotation is Any or type(value) is annotation:
        return value
    elif type(value) is int and annotation in (float, str):
        return annotation(value)
    raise TypeError


def _in_words(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(_in_words(option) for option in arguments)
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if origin in (list, dict) and arguments[-1] is not Any:
        return f"{_WORDS[origin]} (each {_in_words(arguments[-1])})"
    return _WORDS.get(origin or annotation, "a group of settings")
