"""The weights of one network as the start of another, with other classes or features."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import torch
from torch import Tensor, nn

from geolearn.nn.supervision import Ensemble

# Starts the name of each place that takes an input feature.
FEATURE = "feature: "


@dataclass(frozen=True)
class Layout:
    """What the parts of a network stand for.

    Attributes:
        axes: by a tensor's name and an axis of it, a name for each place along that axis.
        streams: by the path of a layer that one sensor has to itself, a path that names the sensor.
    """

    axes: Mapping[tuple[str, int], list[str]] = field(default_factory=dict)
    streams: Mapping[str, str] = field(default_factory=dict)

    def role(self, name: str) -> str:
        """A tensor's name, but the same for a sensor wherever it stands among others."""
        paths = (path for path in self.streams if name.startswith(f"{path}."))
        return next((self.streams[path] + name.removeprefix(path) for path in paths), name)

    def features(self, tensors: Collection[str]) -> set[str]:
        """Those that the tensors of these names take."""
        own = (names for (name, _), names in self.axes.items() if name in tensors)
        return {name for names in own for name in names if name.startswith(FEATURE)}


@dataclass
class Transfer:
    """The names of a model's tensors, by how much of each was taken over."""

    whole: list[str] = field(default_factory=list)
    in_part: list[str] = field(default_factory=list)
    reset: list[str] = field(default_factory=list)


def members(model: nn.Module) -> list[nn.Module]:
    return list(model.members) if isinstance(model, Ensemble) else [model]


def transfer(old: nn.Module, old_layout: Layout, new: nn.Module, new_layout: Layout) -> Transfer:
    """Copy into `new` what fits. Along named axes the names are matched, in any order.

    Networks of two kinds share the parts that are of one kind and have an encoder.
    """
    state, sources, done = new.state_dict(), old.state_dict(), Transfer()
    homes = dict(_paired_tensors(old, old_layout, new, new_layout))
    old_axes, new_axes = old_layout.axes, new_layout.axes
    counted = tuple(f"{n}." for n, own in new.named_modules() if getattr(own, "from_labels", False))
    for name, tensor in state.items():
        if name.startswith(counted):
            continue
        source = sources.get(homes.get(name, ""))
        if source is None or source.ndim != tensor.ndim:
            done.reset.append(name)
            continue
        places = [
            _matched(old_axes.get((homes[name], a)), had, new_axes.get((name, a)), size)
            for a, (had, size) in enumerate(zip(source.shape, tensor.shape, strict=True))
        ]
        if not all(len(own) for own, _ in places):
            done.reset.append(name)
            continue
        inputs = [
            a for a in range(tensor.ndim) if _lacks_inputs(new_axes.get((name, a)), places[a])
        ]
        if inputs:
            # A new feature then has no say until training gives it one.
            tensor.zero_()
        tensor[_grid([own for own, _ in places])] = source[_grid([own for _, own in places])]
        whole = all(len(own) == size for (own, _), size in zip(places, tensor.shape, strict=True))
        (done.whole if whole else done.in_part).append(name)
    return done


def encoder_parameters(model: nn.Module) -> Iterator[tuple[str, nn.Parameter]]:
    """Those of the parts that the model, or a layer of it, lists in its `encoder_parts`."""
    prefixes = tuple(
        f"{name}.{part}.".removeprefix(".")
        for name, layer in model.named_modules()
        for part in getattr(layer, "encoder_parts", ())
    )
    return ((name, own) for name, own in model.named_parameters() if name.startswith(prefixes))


def _paired_tensors(
    old: nn.Module, old_layout: Layout, new: nn.Module, new_layout: Layout
) -> Iterator[tuple[str, str]]:
    """Names in `new`, each with its counterpart's in `old`."""
    if type(old) is type(new):
        homes = {old_layout.role(name): name for name in old.state_dict()}
        yield from ((name, homes.get(new_layout.role(name), "")) for name in new.state_dict())
        return
    olds, news = _parts_by_kind(old), _parts_by_kind(new)
    for kind, parts in news.items():
        for part in parts if olds[kind] else ():
            # Among several, each takes the one that knows most of its bands.
            wanted = new_layout.features(part.values())
            shared = [len(wanted & old_layout.features(own.values())) for own in olds[kind]]
            if max(shared) or len(parts) == len(shared) == 1:
                other = olds[kind][shared.index(max(shared))]
                yield from ((name, other.get(role, "")) for role, name in part.items())


def _parts_by_kind(model: nn.Module) -> dict[type, list[dict[str, str]]]:
    """The layers that have an encoder: by a tensor's name in the layer, its name in the model.

    A layer's method `unbundled` lists further kinds, each with the paths of the pieces that
    would make one, by the names that they would have in it.
    """

    def tensors(path: str, role: str = "") -> dict[str, str]:
        names = model.get_submodule(path).state_dict()
        return {_joined(role, name): _joined(path, name) for name in names}

    found = defaultdict(list)
    for path, layer in model.named_modules():
        if hasattr(layer, "encoder_parts"):
            found[type(layer)].append(tensors(path))
        for kind, paths in getattr(layer, "unbundled", list)():
            pieces = [tensors(_joined(path, own), role) for role, own in paths.items()]
            found[kind].append({role: name for own in pieces for role, name in own.items()})
    return found


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}".removeprefix(".")


def _matched(
    old: list[str] | None, old_size: int, new: list[str] | None, new_size: int
) -> tuple[list[int], list[int]]:
    """Places along an axis of the new tensor, and where the old one has them."""
    if old is None or new is None:
        every = list(range(new_size)) if old_size == new_size and old == new else []
        return every, every
    place = {name: index for index, name in enumerate(old)}
    found = [index for index, name in enumerate(new) if name in place]
    features = [name for name in new if name.startswith(FEATURE)]
    if features and not place.keys() & features:
        return [], []
    return found, [place[new[index]] for index in found]


def _lacks_inputs(names: list[str] | None, places: tuple[list[int], list[int]]) -> bool:
    """Whether some features are kept along this axis, and others are new."""
    kept = [names[index] for index in places[0]] if names else []
    return len(kept) < len(names or ()) and any(name.startswith(FEATURE) for name in kept)


def _grid(places: list[list[int]]) -> tuple[Tensor, ...]:
    return torch.meshgrid(*map(torch.tensor, places), indexing="ij") if places else ()
