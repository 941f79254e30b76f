"""Which weights of a network belong to a class, a feature or a sensor.

It is found by trial: an axis that grows with more classes stands for them, and so on. Features come
first on their axis, classes last, and any other place is named by its number.
"""

from collections.abc import Iterator
from typing import Any

import torch

from geolearn.data.module import DataModule
from geolearn.engine.build import Config, build
from geolearn.engine.checkpoint import model_arguments
from geolearn.nn.transfer import FEATURE, Layout

Axis = tuple[str, int]
# More than the widest space of prototypes, which grows with the classes up to there.
_MORE_CLASSES = 70


def layout_of(config: Config, data: DataModule) -> Layout:
    trials = _Trials(config, data)
    fused, streams = _streams(trials)
    classes = _class_axes(trials, data) if "num_classes" in trials.arguments else {}
    return Layout(fused | _feature_axes(trials, data) | classes, streams)


class _Trials:
    def __init__(self, config: Config, data: DataModule) -> None:
        self._node = config["model"]
        self.arguments: Config = model_arguments(config, data) | {"restored": True}
        self.usual = self.shapes()

    def shapes(self, **changes: Any) -> dict[str, torch.Size]:
        model = build(self._node, "model", **(self.arguments | changes))
        return {name: own.shape for name, own in model.state_dict().items()}

    def grown(self, shapes: dict[str, torch.Size]) -> Iterator[tuple[Axis, int, int]]:
        """Each axis that is longer in `shapes`, with its usual length and by how much."""
        for name, usual in self.usual.items():
            for number, (size, now) in enumerate(zip(usual, shapes.get(name, ()), strict=False)):
                if now != size:
                    yield (name, number), size, now - size


def _feature_axes(trials: _Trials, data: DataModule) -> dict[Axis, list[str]]:
    axes: dict[Axis, list[str]] = {}
    for stream, names in data.feature_names().items():
        changes = {"in_channels": trials.arguments["in_channels"] + 1}
        if channels := trials.arguments.get("channels"):
            changes["channels"] = channels | {stream: channels[stream] + 1}
        for axis, _, _ in trials.grown(trials.shapes(**changes)):
            axes.setdefault(axis, []).extend(FEATURE + name for name in names)
    for (name, number), names in axes.items():
        names += _numbered(trials.usual[name][number] - len(names))
    return axes


def _class_axes(trials: _Trials, data: DataModule) -> dict[Axis, list[str]]:
    classes, axes = data.classes.names, {}
    count = len(classes) + _MORE_CLASSES
    flat = None if trials.arguments["class_distances"] is None else 1 - torch.eye(count)
    for axis, size, more in trials.grown(trials.shapes(num_classes=count, class_distances=flat)):
        repeats, rest = divmod(more, _MORE_CLASSES)
        own = [f"class {turn}: {name}" for turn in range(repeats) for name in classes]
        dimensions = [f"dimension {place}" for place in range(size)]
        axes[axis] = dimensions if rest else _numbered(size - len(own)) + own
    return axes


def _streams(trials: _Trials) -> tuple[dict[Axis, list[str]], dict[str, str]]:
    """The axes on which the sensors are joined, and `Layout.streams`."""
    channels = trials.arguments.get("channels")
    if not channels:
        return {}, {}
    shapes = trials.shapes(channels=channels | {"one more": 1})
    last = f".{len(channels)}."
    lists = {
        name.partition(last)[0] for name in shapes.keys() - trials.usual.keys() if last in name
    }
    axes = {}
    for axis, size, width in trials.grown(shapes):
        own = [f"{stream} {place}" for stream in channels for place in range(width)]
        axes[axis] = own + _numbered(size - len(own))
    return axes, {f"{p}.{n}": f"{p}.[{name}]" for p in lists for n, name in enumerate(channels)}


def _numbered(count: int) -> list[str]:
    return [f"{place} of {count}" for place in range(count)]
