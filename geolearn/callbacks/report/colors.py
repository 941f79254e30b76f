"""A colour for each class: the customary one where its name suggests it."""

from collections.abc import Sequence
from itertools import cycle

from matplotlib.colors import to_rgba_array

_RIGHT, _WRONG, _UNSCORED = "#e3e6ea", "#e0197d", "#7d8794"
_CUSTOMARY = {
    "#d9b980": ("ground", "terrain", "soil", "sol"),
    "#b5d96c": ("low_veg", "grass", "ground_veg", "herb"),
    "#76bd62": ("medium_veg", "shrub"),
    "#3f9b57": ("veg", "vég", "tree", "forest", "decid"),
    "#d1553f": ("build", "roof", "bâti", "bati"),
    "#4a90d9": ("water",),
    "#a3a8b0": ("unclassified", "other"),
}
_OTHERS = (
    *("#7e6bc4", "#f2a03d", "#35b5b0", "#d670ad", "#8c6d4f", "#e3d24a", "#2f5d9e"),
    *("#a6cee3", "#7a2e5c", "#667a2e", "#f4b6a8", "#4d4d4d"),
    *("#b5651d", "#00707a", "#c9b6ee", "#e0197d", "#9bd9c4", "#a11d1d", "#1f2a6b", "#b8a400"),
)


def class_colors(names: Sequence[str]) -> list[str]:
    colors: list[str] = []
    others = cycle(_OTHERS)
    for name in names:
        fitting = (c for c, words in _CUSTOMARY.items() if any(w in name.lower() for w in words))
        colors.append(next((color for color in fitting if color not in colors), "") or next(others))
    return colors


class PredictionColors:
    """`classes` [K + 1, 3] ends with the unscored; `verdicts` [3, 3] is right, wrong, unscored."""

    def __init__(self, names: Sequence[str]) -> None:
        colors = class_colors(names)
        self.classes = to_rgba_array([*colors, _UNSCORED])[:, :3]
        self.verdicts = to_rgba_array([_RIGHT, _WRONG, _UNSCORED])[:, :3]
        self.legend = [
            *zip(names, colors, strict=True),
            ("not scored", _UNSCORED),
            ("error", _WRONG),
        ]
