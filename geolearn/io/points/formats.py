"""The reader and the writer for a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.atomic import atomic_path
from geolearn.io.crs import warn_of_foreign_prj, write_prj
from geolearn.io.points.colors import COLOR, color_fields
from geolearn.io.points.file import Columns, PointFile, ReadOptions, damaged
from geolearn.io.points.las import LasFile
from geolearn.io.points.las_writer import write_las
from geolearn.io.points.paths import check_output, format_of, labels_of
from geolearn.io.points.pcd import PcdFile, write_pcd
from geolearn.io.points.ply import PlyFile, write_ply
from geolearn.io.points.raw import RawFile, raw_columns
from geolearn.io.points.s3dis import RoomFolder, is_room
from geolearn.io.points.semantic3d import StationFile, is_station
from geolearn.io.points.text import TextFile
from geolearn.io.points.text_writer import write_text

_READERS: dict[str, Callable[[Path, ReadOptions], PointFile]] = {
    "las": LasFile,
    "ply": PlyFile,
    "pcd": PcdFile,
    "text": TextFile,
    "raw": RawFile,
}
_WRITERS = {"las": write_las, "ply": write_ply, "pcd": write_pcd, "text": write_text}
_SIGNATURES = {b"LASF": "las", b"ply\n": "ply", b"ply\r": "ply", b"# .PCD": "pcd"}


@contextmanager
def open_points(path: Path, options: ReadOptions) -> Iterator[PointFile]:
    """The file, read as what its first bytes say it is, else as its name says."""
    try:
        yield RoomFolder(path, options) if is_room(path) else _opened(path, options)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror or error}.") from error


def _opened(path: Path, options: ReadOptions) -> PointFile:
    with path.open("rb") as file:
        start = file.read(8)
    signed = next((kind for sign, kind in _SIGNATURES.items() if start.startswith(sign)), None)
    kind = signed or format_of(path) or ("raw" if raw_columns(path) else "text")
    if not start and kind not in ("text", "raw"):
        raise damaged(path, "it is 0 bytes long")
    if kind == "text" and not options.columns and is_station(path):
        return StationFile(path, options)
    opened = _READERS[kind](path, options)
    if isinstance(opened, PlyFile) and (labels := labels_of(path)):
        opened.take_labels(PlyFile(labels, options))
    return opened


def field_names(path: Path, options: ReadOptions) -> list[str]:
    with open_points(path, options) as file:
        return file.names


def count_points(path: Path, options: ReadOptions) -> int:
    with open_points(path, options) as file:
        return file.count


def write_points(source: Path, output: Path, fields: Columns, options: ReadOptions) -> None:
    """Copy `source` to `output`, in the format of that name, with a value per point of `fields`.

    A field replaces one of its name, and the one called `label` replaces the file's labels.
    `color` is uint8 [N, 3], and goes where the format keeps colours.
    """
    check_output(source, output)
    with open_points(source, options) as file:
        if any(len(values) != file.count for values in fields.values()):
            raise UserError(f"{source} changed while it was being read. Run the command again.")
        kind = format_of(output) or next(k for k, r in _READERS.items() if type(file) is r)
        crs, same_kind = file.crs, type(file) is _READERS[kind]
        if COLOR in fields:
            others = {name: values for name, values in fields.items() if name != COLOR}
            fields = color_fields(file, fields[COLOR], kind == "pcd" and same_kind) | others
        with atomic_path(output) as draft:
            _WRITERS[kind](file, fields, draft, output)
        # These have no room for it, or would no longer be as they were.
        if crs and (kind == "text" or (same_kind and not file.header_crs())):
            write_prj(output, crs)
        elif not crs:
            warn_of_foreign_prj(output)
