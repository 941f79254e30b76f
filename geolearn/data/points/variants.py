"""Other views of a labelled tile: a part held out for validation, or a sparser survey of it."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from geolearn.structures import PointCloud, PointTile

_STRIPS = 3
_BLOCKS_PER_STRIP = 5
# Three waves, in radians per metre, each with a slope up to this.
_WAVES_PER_METRE, _STEEPEST_WAVE = 0.05, 0.2
# In metres, and at most this share of the tile's width, as a table top is no town.
_MOST_NOISE, _NOISE_PER_WIDTH = 0.03, 5e-4


def held_blocks(xy: np.ndarray) -> np.ndarray:
    """bool [N]: which places of `xy` [N, 2 or more] lie in three of fifteen equally full blocks."""
    chosen = np.zeros(len(xy), bool)
    for number, strip in enumerate(np.array_split(np.argsort(xy[:, 0], kind="stable"), _STRIPS)):
        blocks = np.array_split(strip[np.argsort(xy[strip, 1], kind="stable")], _BLOCKS_PER_STRIP)
        chosen[blocks[2 * number]] = True
    return chosen


def keep_blocks(tile: PointTile, held_out: bool) -> PointTile:
    """Narrow the core to its `held_blocks`, or to the rest."""
    core = tile.core.copy()
    core[tile.core] = held_blocks(tile.cloud.offsets[tile.core]) == held_out
    return replace(tile, core=core)


def resurvey(
    tile: PointTile, share: float, stretch: float, tilt: float, rng: np.random.Generator
) -> PointTile:
    """A random `share` of the points, as if of another place and by another sensor.

    The tile is turned, so that voxels fall elsewhere; its ground gets hills, and its points
    some noise. Widths and heights each shrink by up to `stretch`, or grow by half of that.
    Last, all of it leans by up to `tilt` degrees.
    """
    cloud = tile.cloud
    kept = np.sort(rng.permutation(len(cloud))[: max(1, round(share * len(cloud)))])
    angle = rng.uniform(0, 2 * np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]], np.float32)
    points = cloud.offsets[kept] @ turn
    points *= rng.uniform(1 - stretch, 1 + stretch / 2, 2)[[0, 0, 1]]
    waves = rng.normal(scale=_WAVES_PER_METRE, size=(2, 3))
    slopes = rng.uniform(0, _STEEPEST_WAVE, 3) / np.linalg.norm(waves, axis=0)
    points[:, 2] += np.sin(points[:, :2] @ waves + rng.uniform(0, 2 * np.pi, 3)) @ slopes
    noise = min(_MOST_NOISE, _NOISE_PER_WIDTH * float(np.ptp(points[:, :2], axis=0).max()))
    points += rng.normal(scale=rng.uniform(0, noise), size=points.shape)
    if tilt:
        points[:] = Rotation.from_euler("x", rng.uniform(0, tilt), degrees=True).apply(points)
    attributes = {name: values[kept] for name, values in cloud.attributes.items()}
    thinned = PointCloud(cloud.origin, points, attributes)
    return PointTile(thinned, tile.rows[kept], tile.core[kept])
