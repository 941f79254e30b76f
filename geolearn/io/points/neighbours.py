"""Which point files of a survey adjoin, by the boxes around their points."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from geolearn.io.points.file import PointFile, ReadOptions
from geolearn.io.points.formats import open_points
from geolearn.io.points.las import LasFile
from geolearn.io.points.units import metres_per_unit

log = logging.getLogger(__name__)

# In metres. Without a CRS, coordinates nearer to zero are those of a room or a scanner.
_LOCAL = 10_000.0
# Tiles with a buffer share less of their ground than this, and repeated surveys more.
_SAME_GROUND = 0.22
# So many files of one size in one place are no tiles, and comparing them all would take long.
_HEAP = 64


@dataclass(frozen=True, eq=False)
class Footprint:
    """In the file's own coordinates, each [2, 2] as a lower and an upper corner.

    Attributes:
        box: around its points.
        reach: that with the margin.
    """

    path: Path
    box: np.ndarray
    reach: np.ndarray


def footprint_of(file: PointFile, margin: float) -> Footprint | None:
    """None for a file that is empty or has no place on a map. `margin` is in metres."""
    box = np.array([[np.inf] * 3, [-np.inf] * 3])
    for xyz in _extremes(file):
        if len(xyz := xyz[np.isfinite(xyz).all(axis=1)]):
            box = np.array([np.minimum(box[0], xyz.min(0)), np.maximum(box[1], xyz.max(0))])
            scale = metres_per_unit(file, box.mean(axis=0))[:2]
            if not file.crs and (abs(box[:, :2]).min(axis=0) * scale < _LOCAL).all():
                return None
    if not np.isfinite(box).all():
        return None
    return Footprint(file.path, box[:, :2], box[:, :2] + np.outer([-1, 1], margin / scale))


def find_lenders(
    paths: Sequence[Path], options: ReadOptions, margin: float
) -> dict[Path, tuple[Path, ...]]:
    """For each file that has some, the others within `margin` metres of it, in the same CRS."""
    if len(paths) < 2 or not margin:
        return {}
    systems: dict[str | None, list[Footprint]] = {None: []}
    distinct: list[tuple[CRS, list[Footprint]]] = []
    for path in paths:
        # A broken file is reported when its own turn comes.
        with suppress(Exception), open_points(path, options) as file:
            if not (footprint := footprint_of(file, margin)):
                continue
            crs = file.crs
            if crs and crs.srs not in systems:
                # Programs word one CRS in many ways.
                alike = (
                    own for other, own in distinct if crs.equals(other, ignore_axis_order=True)
                )
                systems[crs.srs] = next(alike, [])
                distinct += [] if systems[crs.srs] else [(crs, systems[crs.srs])]
            systems[crs.srs if crs else None].append(footprint)
    groups = [systems[None], *(own for _, own in distinct)]
    return {path: own for group in groups for path, own in lenders_among(group).items()}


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
    if contested_at_home.any():
        log.info(
            "%d files, such as %s, cover the same ground as another, and get no margin from any.",
            *(contested_at_home.sum(), footprints[contested_at_home.argmax()].path),
        )
    order = np.lexsort((other, larger - smaller, ~together, own))
    found: dict[Path, list[Path]] = {}
    for pair in order[(~unclear & (shared <= _SAME_GROUND * smaller))[order]]:
        found.setdefault(footprints[own[pair]].path, []).append(footprints[other[pair]].path)
    return {path: tuple(lenders) for path, lenders in found.items()}


def _extremes(file: PointFile) -> Iterator[np.ndarray]:
    """Points [N, 3] among which are the outermost. Only LAS has those in its header."""
    if isinstance(file, LasFile) and (file.header.maxs > file.header.mins)[:2].all():
        yield from [np.array([file.header.mins, file.header.maxs])] * bool(file.count)
    elif file.count:
        yield from map(file.coordinates, file.chunks(file.axes))


def _without_heaps(footprints: Sequence[Footprint]) -> list[Footprint]:
    def place(box: np.ndarray) -> tuple[float, ...]:
        sides = 2.0 ** np.frexp(box[1] - box[0])[1]
        return *sides, *box.mean(axis=0) // sides

    places = [place(own.box) for own in footprints]
    counts = Counter(places)
    return [own for own, at in zip(footprints, places, strict=True) if counts[at] <= _HEAP]
