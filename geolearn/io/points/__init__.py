"""Point files in and out: LAS, LAZ, PLY, PCD and delimited text."""

from geolearn.io.points.attributes import LABEL, MissingAttribute, find_labels
from geolearn.io.points.colors import COLOR
from geolearn.io.points.file import ReadOptions
from geolearn.io.points.formats import count_points, field_names, write_points
from geolearn.io.points.paths import (
    check_output,
    default_output_name,
    find_point_files,
    format_of,
    is_point_name,
    sidecars,
)
from geolearn.io.points.tiles import read_points, read_tiles

__all__ = [
    "COLOR",
    "LABEL",
    "MissingAttribute",
    "ReadOptions",
    "check_output",
    "count_points",
    "default_output_name",
    "field_names",
    "find_labels",
    "find_point_files",
    "format_of",
    "is_point_name",
    "read_points",
    "read_tiles",
    "sidecars",
    "write_points",
]
