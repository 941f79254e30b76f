"""The classes of point files, where the user names none."""

from pathlib import Path

from geolearn.data.classes import classes_found
from geolearn.io import points as point_io
from geolearn.structures import ClassMap
from geolearn.structures.class_map import Code

_LAS_NAMES: dict[Code, str] = {
    1: "unclassified",
    2: "ground",
    3: "low_vegetation",
    4: "medium_vegetation",
    5: "high_vegetation",
    6: "building",
    7: "low_noise",
    9: "water",
    10: "rail",
    11: "road",
    13: "wire_guard",
    14: "wire_conductor",
    15: "tower",
    16: "wire_connector",
    17: "bridge",
    18: "high_noise",
}


def classes_in(
    files: list[Path], options: point_io.ReadOptions, no_las_classes: tuple[int, ...] = (0,)
) -> ClassMap:
    codes = {code for path in files for code in point_io.find_labels(path, options)}
    las = all(point_io.format_of(path) == "las" for path in files)
    unlabelled: set[Code] = {"", -1, *no_las_classes} if las else {"", -1}
    return classes_found(codes - unlabelled, _LAS_NAMES if las else {})
