"""Voxel attributes as unitless channels of about unit range, for a partition or a network."""

import numpy as np

from geolearn.errors import UserError
from geolearn.structures import VoxelCloud

_WIDTHS = {"shape": 4, "fine_shape": 4, "column": 2, "color": 3, "returns": 2}
# The steps compute these; any other feature is read from the files.
COMPUTED = ("shape", "fine_shape", "elevation", "column")
# What a learnt partition adds for itself, with any number of channels.
EMBEDDING = "embedding"
# In metres. Heights count evenly up to the first; up to the second they tell ground from grass.
_FINE_HEIGHT, _NEAR_GROUND = 0.15, 0.5


def channel_count(name: str) -> int:
    return _WIDTHS.get(name, 1)


def channel_names(names: list[str]) -> list[str]:
    """One for each channel of those attributes, such as `color 2`."""
    return [
        f"{name} {number + 1}" if name in _WIDTHS else name
        for name in names
        for number in range(channel_count(name))
    ]


def channels(voxels: VoxelCloud, name: str) -> np.ndarray:
    """float32 [V, channel_count(name)] for the attribute `name`."""
    attributes = voxels.cloud.attributes
    if name not in attributes:
        raise UserError(
            f"The feature {name!r} is not available; there are: {', '.join(attributes)}. "
            "To read it from the files, list it in data.attributes."
        )
    if name == EMBEDDING and attributes[name].ndim == 2:
        return attributes[name]
    values = attributes[name].reshape(-1, channel_count(name))
    if name in ("elevation", "column"):
        # Logarithmic, as 20 cm tell grass from ground but nothing about a tree; and bounded,
        # so that a stray point cannot dominate its superpoint.
        return _height_channel(np.clip(values, -1, 40))
    if name == "returns":
        number, total = values.T
        return np.stack([number < total - 0.5, total > 1.5], axis=1).astype(np.float32)
    if name == "intensity" and len(values):
        # Sensors scale it as they like: only its contrast within the tile carries over.
        low, high = np.percentile(values, [2, 98])
        return np.clip((values - low) / max(high - low, 1e-12), 0, 1).astype(np.float32)
    return values


def scaled_heights(heights: np.ndarray, factor: float) -> np.ndarray:
    """Channels of `elevation` or `column`, were all that stands clear of the ground that taller."""
    metres = _FINE_HEIGHT * np.sinh(4 * heights)
    return _height_channel(metres + (metres - _NEAR_GROUND).clip(min=0) * (factor - 1))


def _height_channel(metres: np.ndarray) -> np.ndarray:
    return np.arcsinh(metres / _FINE_HEIGHT) / 4
