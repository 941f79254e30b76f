"""A LAS or LAZ file again, with new classes, colours and extra fields, and all else as it was."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from geolearn.errors import UserError
from geolearn.io.points.colors import RGB
from geolearn.io.points.file import Columns, PointFile
from geolearn.io.points.las import LasFile
from geolearn.io.points.las_conversion import convert_to_las
from geolearn.io.points.las_crs import store_as_wkt
from geolearn.io.points.las_extra_bytes import ExtraBytes, as_bytes
from geolearn.io.points.table import LABEL

log = logging.getLogger(__name__)

# The format of LAS 1.4 that has all fields of an older one.
_WIDER_FORMAT = {0: 6, 1: 6, 2: 7, 3: 7, 4: 9, 5: 10}
_COLORED_FORMAT = {0: 2, 1: 3, 4: 5, 6: 7, 9: 10}
_LARGEST_OLD_CLASS = 31
_SCAN_ANGLE_STEP = 0.006


def write_las(file: PointFile, fields: Columns, draft: Path, output: Path) -> None:
    """Labels go into `classification` if they are uint8, and else into an extra field `label`."""
    fields = dict(fields)
    if LABEL in fields and fields[LABEL].dtype == np.uint8:
        fields["classification"] = fields.pop(LABEL)
    elif LABEL in fields:
        log.info("%s: LAS classes stop at 255, so the codes are in the field %r.", output, LABEL)
    compress = output.suffix.lower() == ".laz"
    if not isinstance(file, LasFile):
        convert_to_las(file, fields, draft, compress)
        return

    container, old = file.container, laspy.PointFormat(file.header.point_format.id)
    classes, new = fields.pop("classification", None), old
    if classes is not None and old.id in _WIDER_FORMAT and (classes > _LARGEST_OLD_CLASS).any():
        new = laspy.PointFormat(_WIDER_FORMAT[old.id])
        log.info(
            "%s is LAS 1.4, format %d: format %d has no class above 31.", output, new.id, old.id
        )
        if crs := file.header_crs():
            store_as_wkt(container, crs)
        container.move_to_version_14(new.id)
    colors = {name: fields.pop(name) for name in RGB if name in fields}
    if colors and new.id in _COLORED_FORMAT:
        new = laspy.PointFormat(_COLORED_FORMAT[new.id])
        container["format"], container["minor"] = new.id, max(container["minor"], 2)
    types = {name: values.dtype for name, values in fields.items()}
    extras = ExtraBytes(container, container["point_size"] - old.size, types)
    container["point_size"] = new.size + extras.size

    def points() -> Iterator[np.ndarray]:
        start, channels = 0, set()
        for stored in file.points():
            if compress and old.id >= 9:
                channels |= set(np.unique(stored["scanner_channel"]).tolist())
            if len(channels) > 1:
                raise UserError(
                    f"{file.path} has waveforms of several scanner channels, which the LAZ "
                    "compressor would alter. Name the output .las."
                )
            rows, raw = slice(start, start + len(stored)), as_bytes(stored.array)
            start = rows.stop
            standard = laspy.PackedPointRecord(
                raw[:, : old.size].copy().view(old.dtype())[:, 0], old
            )
            if new is not old:
                standard = _widened(standard, new)
            if classes is not None:
                standard["classification"] = classes[rows]
            for name, values in colors.items():
                standard[name] = values[rows] * np.uint16(257)
            added = {name: values[rows] for name, values in fields.items()}
            yield extras.joined(as_bytes(standard.array), raw[:, old.size :], added)

    with draft.open("wb") as out:
        container.write(out, points(), extras.size, compress)


def _widened(points: Any, point_format: Any) -> Any:
    wide = laspy.PackedPointRecord.zeros(len(points), point_format)
    for name in set(points.point_format.dimension_names) & set(point_format.dimension_names):
        wide[name] = np.array(points[name])
    if points.point_format.id < 6 <= point_format.id:
        wide["scan_angle"] = np.round(points["scan_angle_rank"] / _SCAN_ANGLE_STEP)
    return wide
