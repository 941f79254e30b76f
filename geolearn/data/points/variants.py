"""Other views of a labelled tile: a part held out for validation, or a sparser survey of it."""

from dataclasses import replace

import numpy as np

from geolearn.structures import PointCloud, PointTile

_STRIPS = 3
_BLOCKS_PER_STRIP = 5


def keep_blocks(tile: PointTile, held_out: bool) -> PointTile:
    """Narrow the core to three of fifteen equally full blocks, or to the other twelve."""
    x, y = tile.cloud.offsets[:, 0], tile.cloud.offsets[:, 1]
    core = np.flatnonzero(tile.core)
    chosen = np.zeros_like(tile.core)
    for number, strip in enumerate(
        np.array_split(core[np.argsort(x[core], kind="stable")], _STRIPS)
    ):
        blocks = np.array_split(strip[np.argsort(y[strip], kind="stable")], _BLOCKS_PER_STRIP)
        chosen[blocks[2 * number]] = True
    return replace(tile, core=chosen if held_out else tile.core & ~chosen)


def resurvey(tile: PointTile, share: float, rng: np.random.Generator) -> PointTile:
    """A random `share` of the points, turned about the vertical so that voxels fall elsewhere."""
    cloud = tile.cloud
    kept = np.sort(rng.permutation(len(cloud))[: max(1, round(share * len(cloud)))])
    angle = rng.uniform(0, 2 * np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]], np.float32)
    attributes = {name: values[kept] for name, values in cloud.attributes.items()}
    thinned = PointCloud(cloud.origin, cloud.offsets[kept] @ turn, attributes)
    return PointTile(thinned, tile.rows[kept], tile.core[kept])
