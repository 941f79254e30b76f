"""Which files of a survey lend each other a margin, by the boxes around them."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

log = logging.getLogger(__name__)

# Tiles with a buffer share less of their ground than this, and repeated surveys more.
_SAME_GROUND = 0.22
# So many files of one size in one place are no tiles, and comparing them all would take long.
_HEAP = 64


@dataclass(frozen=True, eq=False)
class Footprint:
    """In a frame that the files share, each [2, 2] as a lower and an upper corner.

    Attributes:
        box: around its content.
        reach: that with the margin.
    """

    path: Path
    box: np.ndarray
    reach: np.ndarray


def lenders_among(footprints: Sequence[Footprint]) -> dict[Path, tuple[Path, ...]]:
    """Those most like the borrower come first.

    Where several files cover one place, nothing but their folders tells which belong together.
    """
    if len(footprints := _without_heaps(footprints)) < 2:
        return {}
    boxes, reaches = (np.array([getattr(f, name) for f in footprints]) for name in ("box", "reach"))
    tree = shapely.STRtree(shapely.box(*boxes.reshape(-1, 4).T))
    pairs = tree.query(shapely.box(*reaches.reshape(-1, 4).T))
    own, other = pairs = pairs[:, pairs[0] != pairs[1]]

    areas = (boxes[:, 1] - boxes[:, 0]).prod(axis=1)
    sides = boxes[pairs, 1].min(axis=0) - boxes[pairs, 0].max(axis=0)
    shared, smaller, larger = sides.clip(min=0).prod(axis=1), *np.sort(areas[pairs], axis=0)
    folders = np.unique([str(f.path.absolute().parent) for f in footprints], return_inverse=True)[1]
    together, rivals = folders[own] == folders[other], shared > _SAME_GROUND * larger
    contested, contested_at_home = (
        np.bincount(own[which], minlength=len(boxes)) > 0 for which in (rivals, rivals & together)
    )
    unclear = np.where(together, contested_at_home[pairs], contested[pairs]).any(axis=0)
    apart = shared <= _SAME_GROUND * smaller
    if len(denied := np.unique(own[apart & together & contested_at_home[own]])):
        log.info(
            "%d files, such as %s, cover the same ground as another in their folder, and so "
            "neither get nor lend a margin. Keep each survey in a folder of its own, and "
            "remove stray points that widen a tile's box.",
            *(len(denied), footprints[denied[0]].path),
        )
    order = np.lexsort((other, larger - smaller, ~together, own))
    found: dict[Path, list[Path]] = {}
    for pair in order[(apart & ~unclear)[order]]:
        found.setdefault(footprints[own[pair]].path, []).append(footprints[other[pair]].path)
    return {path: tuple(lenders) for path, lenders in found.items()}


def _without_heaps(footprints: Sequence[Footprint]) -> list[Footprint]:
    def place(box: np.ndarray) -> tuple[float, ...]:
        sides = 2.0 ** np.frexp(box[1] - box[0])[1]
        return *sides, *box.mean(axis=0) // sides

    places = [place(own.box) for own in footprints]
    counts = Counter(places)
    return [own for own, at in zip(footprints, places, strict=True) if counts[at] <= _HEAP]
