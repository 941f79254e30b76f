"""A point file as clouds in metres, each small enough for memory."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.cameras.frames import in_metres
from geolearn.io.crs import METRES_PER_UNIT, ToMetres, looks_like_degrees, metric_frame
from geolearn.io.points.attributes import Attributes
from geolearn.io.points.file import Columns, PointFile, ReadOptions
from geolearn.io.points.formats import open_points
from geolearn.io.points.margins import Loan, borrowed
from geolearn.io.points.spool import XYZ, Spool, select
from geolearn.io.points.surroundings import Surroundings
from geolearn.io.points.tiling import MOST_WITH_MARGIN, Tiling
from geolearn.io.scratch import scratch_folder
from geolearn.structures import Camera, PointCloud, PointTile

log = logging.getLogger(__name__)

# Beside the attributes of a chunk, under names that no field has.
_ROWS, _CORE = "\0rows", "\0core"
# In metres: beyond any place on Earth, as are the values that some programs write for "none".
_FARTHEST = 1e9
_SAMPLES_PER_TILE = 2000


def read_points(
    path: Path, attributes: Sequence[str] = (), options: ReadOptions | None = None
) -> PointCloud:
    """All points of a file that have coordinates."""
    for tile in read_tiles(path, attributes, options or ReadOptions(), max_points=2**62, margin=0):
        return tile.cloud
    return PointCloud(np.zeros(3), np.zeros((0, 3), np.float32))


def read_tiles(
    path: Path,
    attributes: Sequence[str],
    options: ReadOptions,
    *,
    max_points: int,
    margin: float,
    cameras: dict[str, Camera] | None = None,
    on_frame: Callable[[ToMetres], None] | None = None,
    lenders: Sequence[Path] = (),
) -> Iterator[PointTile]:
    """Tiles with about `max_points` at most in their cores, and up to `margin` metres around.

    The whole file is read, and refused if need be, before the first tile. An empty one has none.
    Each tile gets the `cameras`, which are posed in the file's own coordinates, and with
    them its surroundings. `on_frame` is told the way from those coordinates to the tiles'.
    The margin goes on into the files `lenders`, whose points have the row -1.
    """
    with open_points(path, options) as file:
        if not file.count:
            return
        reader = Attributes(file, attributes)
        placed: dict[str, Camera] = {}
        frames: list[ToMetres] = []

        def frame(sample: np.ndarray) -> ToMetres:
            frames.append(to_metres := frame_of(file, sample))
            placed.update(in_metres(cameras, to_metres) if cameras else {})
            if on_frame:
                on_frame(to_metres)
            return to_metres

        chunks, others = _metric_chunks(file, reader, frame), None
        if cameras and file.count > max_points:
            others = Surroundings(file.count, max_points // 2 + 1)
            chunks = _sampled(chunks, others)
        with borrowed(file, lenders, attributes, margin) as loans:
            chunks, lent = chain(chunks, _lent_chunks(loans, frames)), sum(x.points for x in loans)
            fits = file.count <= max_points and file.count + lent <= MOST_WITH_MARGIN * max_points
            for part in [_joined(chunks)] if fits else _parts(chunks, max_points, margin):
                if part and (tile := _tile(part, reader, placed, others)):
                    yield tile


def _tile(
    part: Columns, reader: Attributes, cameras: dict[str, Camera], others: Surroundings | None
) -> PointTile | None:
    """None if the `part` is all margin."""
    xyz, rows = part.pop(XYZ), part.pop(_ROWS)
    core = part.pop(_CORE, True) & (rows >= 0)
    if not core.any():
        return None
    origin = np.floor(np.median(xyz[:: len(xyz) // 1000 + 1], axis=0))
    attributes = reader.scaled(part)
    for name, values in attributes.items():
        if values is not part[name]:
            # Lent points come scaled.
            values[rows < 0] = part[name][rows < 0]
    cloud = PointCloud(origin, (xyz - origin).astype(np.float32), attributes, cameras)
    cloud = replace(cloud, surroundings=others.around(cloud)) if others else cloud
    return PointTile(cloud, rows, core)


def _lent_chunks(loans: Sequence[Loan], frames: Sequence[ToMetres]) -> Iterator[Columns]:
    """After the file's own, which give the frame unless none of them has coordinates."""
    for loan in loans if frames else ():
        for chunk in loan.chunks():
            xyz = frames[0](chunk[XYZ])
            columns = chunk | {XYZ: xyz, _ROWS: np.full(len(xyz), -1)}
            yield select(columns, abs(xyz).max(axis=1) < _FARTHEST)


def _metric_chunks(
    file: PointFile, reader: Attributes, frame: Callable[[np.ndarray], ToMetres]
) -> Iterator[Columns]:
    to_metres, start, kept = None, 0, 0
    for chunk, attributes in reader.chunks(*file.axes):
        xyz = file.coordinates(chunk)
        rows = np.arange(start, start + len(xyz))
        start += len(xyz)
        finite: np.ndarray = np.isfinite(xyz.sum(axis=1))
        if not finite.any():
            continue
        to_metres = to_metres or frame(frame_sample(xyz))
        xyz = to_metres(xyz)
        finite = abs(xyz).max(axis=1) < _FARTHEST
        kept += int(finite.sum())
        columns = attributes | {XYZ: xyz, _ROWS: rows}
        yield columns if finite.all() else select(columns, finite)
    if kept < start:
        log.warning(
            "%s: leaving out %s points without finite coordinates.", file.path, start - kept
        )
    if kept:
        reader.check_content()


def _sampled(chunks: Iterable[Columns], surroundings: Surroundings) -> Iterator[Columns]:
    for chunk in chunks:
        surroundings.add(chunk[XYZ])
        yield chunk


def frame_sample(xyz: np.ndarray) -> np.ndarray:
    """Of a file's first chunk [N, 3] that has finite points, those that `frame_of` is given."""
    xyz = xyz[np.isfinite(xyz.sum(axis=1))]
    return xyz[:: len(xyz) // 10_000 + 1]


def frame_of(file: PointFile, sample: np.ndarray) -> ToMetres:
    """The way to metres for a file that has the points `sample` [S, 3]."""
    path, options, crs = file.path, file.options, file.crs
    if options.in_metres:
        return lambda xyz: xyz
    if file.declared_crs and (options.crs or options.unit):
        log.info("%s declares its CRS, which is used unless data.ignore_file_crs=true.", path)
    elif options.crs or options.unit:
        setting = f"crs={options.crs}" if options.crs else f"unit={options.unit}"
        log.info("%s is read with data.%s.", path, setting)
    assumed_flat = not file.declared_crs and crs and crs.is_projected
    if assumed_flat and looks_like_degrees(sample):
        raise UserError(
            f"{path} has coordinates that look like degrees, unlike data.crs={options.crs}. "
            "Set data.crs to the right one, such as EPSG:4326."
        )
    if crs:
        try:
            return metric_frame(crs, sample)
        except ValueError as error:
            raise UserError(
                f"{path}: {error}. Set data.ignore_file_crs=true, and data.crs to the right one."
            ) from error
    if options.unit is None:
        if looks_like_degrees(sample):
            raise UserError(
                f"{path} declares no CRS, and its coordinates look like degrees. "
                "Set data.crs, such as data.crs=EPSG:4326, or data.unit=m if they are metres."
            )
        log.info("%s declares no CRS, so its coordinates are taken for metres.", path)
    return lambda xyz: xyz * METRES_PER_UNIT[options.unit or "m"]


def _parts(chunks: Iterable[Columns], max_points: int, margin: float) -> Iterator[Columns]:
    """Sorts the points into a scratch file per tile, and reads those one at a time."""
    share = min(1, _SAMPLES_PER_TILE / max_points)
    rng = np.random.default_rng(0)
    with scratch_folder() as folder:
        whole, samples = Spool(folder / "whole"), [np.zeros((0, 2))]
        for chunk in chunks:
            whole.append(chunk)
            samples.append(chunk[XYZ][rng.random(len(chunk[XYZ])) < share, :2])
        tiling = Tiling(np.concatenate(samples), math.ceil(share * max_points), margin)
        spools = [Spool(folder / str(tile)) for tile in range(len(tiling))]
        for chunk in whole.drain():
            for tile, members, core in tiling.assign(chunk[XYZ][:, :2]):
                spools[tile].append(select(chunk, members) | {_CORE: core})
        for spool in spools:
            yield _joined(spool.drain())


def _joined(chunks: Iterable[Columns]) -> Columns:
    listed = list(chunks)
    return {
        name: np.concatenate([c[name] for c in listed]) for name in (listed[0] if listed else ())
    }
