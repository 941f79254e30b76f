"""Which files are point files, and where their results may go."""

import glob
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.crs import prj_of
from geolearn.io.points.text_layout import holds_points

log = logging.getLogger(__name__)

_TEXT = (".txt", ".csv", ".tsv", ".pts", ".asc")
_FORMATS = {".las": "las", ".laz": "las", ".ply": "ply", ".pcd": "pcd"}
_FORMATS |= dict.fromkeys(_TEXT, "text")
_KNOWN = "LAS, LAZ, PLY, PCD or text (.csv, .txt, .xyz, .pts)"
_NOTES = ("readme", "license", "licence", "notes", "md5sums", "sha256sums", "checksums")
LABELS_SUFFIX = ".labels"


def format_of(path: Path) -> str | None:
    """`las`, `ply`, `pcd` or `text`, by the name alone."""
    suffix = path.suffix.lower()
    return "text" if suffix.startswith(".xyz") else _FORMATS.get(suffix)


def is_point_name(path: Path) -> bool:
    return format_of(path) is not None


def sidecars(path: Path) -> list[Path]:
    """The files beside `path` that are read with it."""
    return [p for p in (prj_of(path), path.with_suffix(LABELS_SUFFIX)) if p.is_file()]


def find_point_files(spec: str | Sequence[str]) -> list[Path]:
    """The files for a file, folder, glob or list of those: each once, folders sorted by name."""
    found: dict[Path, Path] = {}
    for item in [spec] if isinstance(spec, str) else spec:
        for path in _expand(item):
            found.setdefault(path.resolve(), path)
    if not found:
        raise UserError("The list of files is empty. Give a file, a folder or a glob.")
    return list(found.values())


def default_output_name(source: Path) -> str:
    # The output of a COPC file is plain LAZ.
    return source.stem[:-5] + ".laz" if source.name.lower().endswith(".copc.laz") else source.name


def check_output(source: Path, output: Path) -> None:
    if output.exists() and output.samefile(source):
        raise UserError(f"The output would overwrite the input {source}. Choose another output.")
    if output.name.lower().endswith(".copc.laz"):
        raise UserError(f"{output} asks for COPC, which is only read. Name the output .laz.")
    if not is_point_name(output) and output.suffix != source.suffix:
        raise UserError(f"The name {output} asks for no known format. Choose {_KNOWN}.")
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise UserError(f"Cannot write {output}. Choose a place in a writable folder.")


def _expand(item: str) -> list[Path]:
    path = Path(os.path.expanduser(item))  # noqa: PTH111  Path's own raises for an unknown user.
    if not item:
        raise UserError("A path is empty. Give a file, a folder or a glob.")
    if path.is_file():
        return [path]
    if path.is_dir():
        return _in_folder(path)
    if not glob.has_magic(item):
        raise UserError(f"{item} does not exist. Check the path.")
    # Brackets in the name of a folder that exists are no pattern.
    folder = next(parent for parent in path.parents if parent.is_dir())
    found = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    matches = sorted(folder / match for match in found)
    if files := _point_files(matches):
        return files
    if folders := [match for match in matches if match.is_dir()]:
        return [file for folder in folders for file in _in_folder(folder)]
    raise UserError(f"{item} matches no point file. Check the pattern.")


def _in_folder(folder: Path) -> list[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise UserError(f"Cannot read {folder}: {error.strerror}.") from error
    if files := _point_files(entries):
        return files
    nested = any(entry.is_dir() for entry in entries)
    remedy = f"For its subfolders, give '{folder}/**/*.laz'." if nested else "Check the path."
    raise UserError(f"{folder} holds no point file: {_KNOWN}. {remedy}")


def _point_files(paths: list[Path]) -> list[Path]:
    files = [
        path
        for path in paths
        if is_point_name(path)
        and not path.is_dir()
        and not path.name.startswith(".")
        and path.stem.lower() not in _NOTES
    ]
    # Deliveries come with lists and logs, which share the suffixes of text clouds.
    if any(format_of(path) != "text" for path in files):
        for path in [p for p in files if format_of(p) == "text" and not holds_points(p)]:
            log.info("Skipping %s, which does not look like a point file.", path)
            files.remove(path)
    return files
