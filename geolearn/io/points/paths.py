"""Which files are point files, and where their results may go."""

import logging
from collections.abc import Sequence
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.crs import prj_of
from geolearn.io.paths import FileKind, check_target, find_files
from geolearn.io.points.raw import raw_columns
from geolearn.io.points.text_layout import holds_points

log = logging.getLogger(__name__)

_TEXT = (".txt", ".csv", ".tsv", ".pts", ".asc")
_FORMATS = {".las": "las", ".laz": "las", ".ply": "ply", ".pcd": "pcd"}
_FORMATS |= dict.fromkeys(_TEXT, "text")
_KNOWN = "LAS, LAZ, PLY, PCD or text (.csv, .txt, .xyz, .pts)"
LABELS_SUFFIX = ".labels"
SCANNET_MESH = "_vh_clean_2.ply"
_SEMANTIC3D_LABELS = "sem8_labels_training"


def format_of(path: Path) -> str | None:
    """`las`, `ply`, `pcd` or `text`, by the name alone."""
    suffix = path.suffix.lower()
    return "text" if suffix.startswith(".xyz") else _FORMATS.get(suffix)


def is_point_name(path: Path) -> bool:
    return format_of(path) is not None


def labels_of(path: Path) -> Path | None:
    """The file with the labels of a text file or of a ScanNet mesh, if there is one."""
    if path.name.endswith(SCANNET_MESH):
        places = [path.with_suffix(f"{LABELS_SUFFIX}.ply")]
    elif format_of(path) in ("text", None):
        # Semantic3D's archive of Neugasse holds a scan without the name of its site.
        stems = [path.stem, *[f"neugasse_{path.stem}"] * path.stem.startswith("station1_")]
        folders = [path.parent, *(up / _SEMANTIC3D_LABELS for up in path.absolute().parents[:2])]
        places = [folder / f"{stem}{LABELS_SUFFIX}" for folder in folders for stem in stems]
    else:
        return None
    return next(filter(Path.is_file, places), None)


def sidecars(path: Path) -> list[Path]:
    """The files beside `path` that are read with it."""
    return [own for own in (prj_of(path), labels_of(path)) if own and own.is_file()]


def find_point_files(spec: str | Sequence[str]) -> list[Path]:
    return find_files(spec, FileKind("point file", _KNOWN, ".laz", point_files_among))


def default_output_name(source: Path) -> str:
    if raw_columns(source):
        return source.stem.removesuffix(".pcd") + ".laz"
    # The output of a COPC file is plain LAZ.
    return source.stem[:-5] + ".laz" if source.name.lower().endswith(".copc.laz") else source.name


def check_output(source: Path, output: Path) -> None:
    check_target(source, output)
    if output.name.lower().endswith(".copc.laz"):
        raise UserError(f"{output} asks for COPC, which is only read. Name the output .laz.")
    if not is_point_name(output) and (output.suffix != source.suffix or raw_columns(source)):
        raise UserError(f"The name {output} asks for no known format. Choose {_KNOWN}.")


def point_files_among(paths: list[Path]) -> list[Path]:
    files = [path for path in paths if is_point_name(path) and not _is_layer_mesh(path)]
    if all(format_of(path) == "text" for path in files):
        return files
    # Deliveries come with lists and logs, which share the suffixes of text clouds.
    others = dict.fromkeys(p for p in files if format_of(p) == "text" and not holds_points(p))
    for path in others:
        log.info("Skipping %s, which does not look like a point file.", path)
    return [path for path in files if path not in others]


def _is_layer_mesh(path: Path) -> bool:
    """One that a forest model wrote beside its cloud and its maps."""
    layer = path.name.removesuffix("_mesh.ply")
    return layer != path.name and path.with_name(f"{layer}_occupancy.tif").is_file()
