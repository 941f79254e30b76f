"""The names that programs give to the same field."""

import re
from collections.abc import Iterable, Sequence

from geolearn.io.limits import MOST_COLUMNS

LABELS = (
    *("classification", "label", "class", "labels", "labelid", "classid", "semantic"),
    *("semclass", "semanticlabel", "semanticclass", "classe", "klasse"),
)
COLORS = (("red", "r", "diffusered"), ("green", "g", "diffusegreen"), ("blue", "b", "diffuseblue"))
PACKED_COLOR = ("rgb", "rgba")
INTENSITY = ("intensity", "i", "reflectance", "remission")
RETURNS = (("returnnumber", "returnnum"), ("numberofreturns", "numreturns", "nbofreturns"))
_AXES = (
    ("x", "easting", "east", "longitude", "lon", "long", "lng", "xcoord", "posx", "pointx"),
    ("y", "northing", "north", "latitude", "lat", "ycoord", "posy", "pointy"),
    ("z", "altitude", "alt", "elevation", "elev", "height", "h", "zcoord", "posz", "pointz"),
)
_LONGEST = 200


def plain_name(name: str) -> str:
    """Without case, punctuation, a unit in brackets or CloudCompare's prefix."""
    return re.sub(r"^\s*scalar_|[(\[].*[)\]]\s*$|[\W_]", "", name[:_LONGEST].lower())


def find_field(names: Sequence[str], wanted: Iterable[str]) -> str | None:
    """The field for the first of the `wanted` names that there is, however it is spelt."""
    plain = [plain_name(name) for name in names]
    for name in wanted:
        if name in names:
            return name
        if plain_name(name) in plain:
            return names[plain.index(plain_name(name))]
    return None


def find_fields(names: Sequence[str], wanted: Iterable[Iterable[str]]) -> list[str]:
    """A field for each of the `wanted`, or none at all."""
    found = [find_field(names, spellings) for spellings in wanted]
    return [] if None in found else [name for name in found if name is not None]


def find_axes(names: Sequence[str]) -> list[str]:
    if len(names) > MOST_COLUMNS:
        return []
    # Such as X_L93.
    qualified = [[name for name in names if re.match(rf"{a}[_ ]\w", name, re.I)] for a in "xyz"]
    return (
        find_fields(names, _AXES)
        or find_fields(names, [["e"], ["n"], _AXES[2]])
        or find_fields(names, qualified if all(len(q) == 1 for q in qualified) else [[]])
    )
