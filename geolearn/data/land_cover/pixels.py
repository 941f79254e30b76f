"""Which labelled pixels a forest learns from, and which it needs in order to be scored."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from geolearn.data.land_cover.runs import Runs
from geolearn.data.rasters.votes import VOTE_MARGIN, window_around
from geolearn.io.rasters.grids import Box
from geolearn.structures import Grid, Window


@dataclass  # Not frozen, or Lightning would refuse a batch that holds one.
class BlockPixels:
    """The context of a block's features.

    Attributes:
        scene, shape: the name and size of its image.
        at: bool [h, w], the N pixels that have features; None for all of them.
        classes: [N], or -1 where unlabelled.
        folds: [N], that of each pixel or of a label near it, if the labels were trained on.
    """

    scene: str
    shape: tuple[int, int]
    box: Box
    at: np.ndarray | None = None
    classes: np.ndarray | None = None
    folds: np.ndarray | None = None

    @property
    def window(self) -> Window:
        return window_around(self.scene, self.box, self.shape)

    def mask(self, chosen: np.ndarray) -> np.ndarray:
        """bool [h, w] from `chosen` [N]."""
        mask = np.zeros((self.box[2] - self.box[0], self.box[3] - self.box[1]), bool)
        mask.reshape(-1)[slice(None) if self.at is None else self.at.ravel()] = chosen
        return mask


def painted(runs: Runs, box: Box) -> np.ndarray:
    """int16 [h, w], with -1 for no value."""
    canvas = np.full((box[2] - box[0], box[3] - box[1]), -1, np.int16)
    rows, columns, values = runs.inside(box).pixels()
    canvas[rows - box[0], columns - box[1]] = values
    return canvas


def near_labels(scene: str, grid: Grid, box: Box, classes: Runs, folds: Runs | None) -> BlockPixels:
    """The pixels of a block whose votes reach a label."""
    margin, at = VOTE_MARGIN, np.zeros((box[2] - box[0], box[3] - box[1]), bool)
    near = classes.inside(box, margin)
    top, left = int(near.row[0]) - margin, int(near.start.min()) - margin
    around = top, left, int(near.row[-1]) + 1 + margin, int(near.stop.max()) + margin
    own = painted(near if folds is None else folds.inside(box, margin), around)
    spread = np.where(own < 0, maximum_filter(own, 2 * margin + 1, mode="constant", cval=-1), own)
    rows, columns = np.nonzero(spread >= 0)
    kept = (rows >= box[0] - top) & (rows < box[2] - top)
    kept &= (columns >= box[1] - left) & (columns < box[3] - left)
    rows, columns = rows[kept], columns[kept]
    at[rows + top - box[0], columns + left - box[1]] = True
    if folds is None:
        return BlockPixels(scene, grid.shape, box, at, own[rows, columns])
    return BlockPixels(
        scene, grid.shape, box, at, painted(near, around)[rows, columns], spread[rows, columns]
    )


def sampling_rates(counts: np.ndarray, samples: int) -> np.ndarray:
    """[K], the share of each class's `counts` to take: as many as their square root, or all.

    Rare classes then get enough, and common ones still show their variety.
    """
    roots = np.sqrt(np.sort(counts[counts > 0]))
    taken_whole = np.cumsum(roots**2) - roots**2
    factor = ((samples - taken_whole) / roots[::-1].cumsum()[::-1]).max()
    return np.minimum(factor / np.sqrt(counts.clip(min=1)), 1)


def drawn(pixels: BlockPixels, rates: np.ndarray) -> np.ndarray:
    """bool [N]. It follows from each pixel's place, so other labels hardly change the draw."""
    assert pixels.at is not None and pixels.classes is not None
    rows, columns = np.nonzero(pixels.at)
    mixed = ((rows + pixels.box[0]) * pixels.shape[1] + columns + pixels.box[1]).astype(np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = mixed * np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
    return (pixels.classes >= 0) & ((mixed >> np.uint64(11)) < rates[pixels.classes] * 2.0**53)
