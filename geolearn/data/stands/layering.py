"""From the user's settings to layers, and from partial labels to what is known of each pixel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geolearn.errors import UserError
from geolearn.structures import ClassMap, Layering

UNKNOWN = -1


def layering_for(
    classes: ClassMap,
    ground: str | None = None,
    layers: Mapping[Any, Sequence[str] | str] | None = None,
    raised: Sequence[str] | None = None,
) -> Layering:
    """Settings by the classes' names.

    Args:
        ground: by default the class called so, or else the first.
        layers: from low to high, the classes of each. By default each other class is a layer.
        raised: the layers that start at their lowest point. By default the highest.
    """

    def place(name: str, names: Sequence[str], setting: str, kind: str) -> int:
        if name not in names:
            raise UserError(
                f"data.{setting} names {name!r}, which is no {kind}. There are: {', '.join(names)}."
            )
        return names.index(name)

    usual = next((name for name in classes.names if name.lower() == "ground"), classes.names[0])
    soil = place(ground or usual, classes.names, "ground", "class")
    layers = layers or {name: name for name in classes.names if name != classes.names[soil]}
    layer_of_class = [-1] * len(classes)
    for number, (layer, members) in enumerate(layers.items()):
        if not members:
            raise UserError(f"data.layers gives {layer!r} no class. List some, or leave it out.")
        for name in [members] if isinstance(members, str) else members:
            index = place(name, classes.names, "layers", "class")
            if index == soil or layer_of_class[index] >= 0:
                already = "the ground" if index == soil else "in another layer"
                raise UserError(f"data.layers puts {name!r} into {layer!r}, but it is {already}.")
            layer_of_class[index] = number
    names = tuple(map(str, layers))
    lifted = {place(own, names, "raised", "layer") for own in raised or ()}
    flags = (n in lifted if raised is not None else n == len(names) - 1 for n in range(len(names)))
    return Layering(names, soil, tuple(layer_of_class), tuple(flags))


def membership(layering: Layering) -> np.ndarray:
    """float32 [C, L]: 1 where a class feeds a layer."""
    return (np.array(layering.layer_of_class)[:, None] == range(len(layering))).astype(np.float32)


def pixel_targets(
    labelled: np.ndarray, unlabelled_top: np.ndarray, floors: np.ndarray, decisive: bool
) -> np.ndarray:
    """int8 [P, L]: 1 where a layer is, 0 where it is not, or UNKNOWN.

    Args:
        labelled: bool [P, L], where a pixel has a point that is labelled as of the layer.
        unlabelled_top: [P], the height of its highest point without a label; -inf for none.
        floors: [L], the heights below which such a point cannot be of each layer.
        decisive: whether the floors also divide the layers, so that the point is of one of them.
    """
    top = unlabelled_top[:, None]
    targets = np.where(top < floors, 0, UNKNOWN).astype(np.int8)
    if decisive:
        targets[(top >= floors) & (top < np.append(floors[1:], np.inf))] = 1
    targets[labelled] = 1
    return targets
