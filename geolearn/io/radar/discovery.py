"""Which files make a scene."""

import glob
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.paths import find_paths
from geolearn.io.radar.headers import header_of
from geolearn.io.radar.names import FORMATS, OTHER_NOUGHTS, label_of
from geolearn.io.radar.planes import is_raw, may_hold_planes, open_planes
from geolearn.io.rasters.file import is_raster
from geolearn.io.series.image_names import find_stamp

_DEPTH = 3


def find_scenes(spec: str | Sequence[str], outside: Path | None = None) -> dict[Path, list[Path]]:
    """The files of each scene, by a path that stands for it.

    A folder holds scenes itself or in its subfolders. Files that are named one by one make scenes
    among themselves, but a lone plane stands for its scene, and SNAP's .dim for its .data.
    The subfolder `outside` is not searched.
    """
    paths = [p.with_suffix(".data") if p.suffix.lower() == ".dim" else p for p in find_paths(spec)]
    if not paths:
        raise UserError("The list of inputs is empty. Give a folder.")
    if missing := next((path for path in paths if not path.exists()), None):
        cause = "matches nothing" if glob.has_magic(str(missing)) else "does not exist"
        raise UserError(f"{missing} {cause}. Check the path.")
    scenes: dict[Path, list[Path]] = {}
    loose: dict[Path, list[Path]] = defaultdict(list)
    for path in paths:
        if path.is_dir():
            below = _below(path, _DEPTH, outside and outside.resolve())
            scenes |= below or _stacks_in(path, list(path.iterdir()))
        else:
            loose[path.parent].append(path)
    for folder, files in loose.items():
        if len(files) == 1:
            scenes |= _around(files[0])
        else:
            scenes |= _among(folder, files) or _stacks_in(folder, files)
    return scenes


def holds_matrices(spec: str | Sequence[str]) -> bool:
    """Whether these are the planes of a matrix or complex channels, rather than plain bands."""
    try:
        scenes = find_scenes(spec)
        labels = {p: label for own in scenes.values() for p in own if (label := label_of(p.stem))}
        if any(label.part for label in labels.values()):
            return True
        # Rasters of powers, such as VV and VH, are bands like any other.
        if any(is_raw(path) and not header_of(path) for path in labels):
            return True
        planes = open_planes((list(labels) or next(iter(scenes.values())))[0])
    except UserError:
        return False
    named = (label_of(plane.name) for plane in planes)
    return planes[0].kind == "c" or any(label and label.part for label in named)


def _below(folder: Path, depth: int, outside: Path | None) -> dict[Path, list[Path]]:
    entries = sorted(folder.iterdir())
    if (own := _among(folder, entries)) or not depth:
        return own
    folders = [e for e in entries if e.is_dir() and e.name[:1] != "." and e.resolve() != outside]
    return {p: files for own in folders for p, files in _below(own, depth - 1, outside).items()}


def _around(file: Path) -> dict[Path, list[Path]]:
    if may_hold_planes(file) and not label_of(file.stem):
        return {file: [file]}
    scenes = _among(file.parent, sorted(file.parent.iterdir()))
    own = {path: files for path, files in scenes.items() if file in files}
    if not own and file.name.lower() != "config.txt" and file.suffix.lower() != ".hdr":
        own = _stacks_in(file, [file])
    return own or scenes or _stacks_in(file.parent, [])


def _stacks_in(given: Path, paths: list[Path]) -> dict[Path, list[Path]]:
    """Rasters whose names tell nothing may each hold a scene in their bands."""
    if stacks := [path for path in sorted(paths) if may_hold_planes(path) and is_raster(path)]:
        return {path: [path] for path in stacks}
    raise UserError(f"{given} holds no polarimetric scene. Give {FORMATS}.")


def _among(folder: Path, paths: list[Path]) -> dict[Path, list[Path]]:
    """Planes belong together if the rest of their names agrees."""
    groups: dict[tuple[str, ...], dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    labels = {p: label for p in paths if may_hold_planes(p) and (label := label_of(p.stem))}
    # Unless each plane is there once, under a name of its own, which may hold its time of day.
    planes, rests = {own.content for own in labels.values()}, {own.rest for own in labels.values()}
    dates = {stamp.date for path in labels if (stamp := find_stamp(path.stem))}
    apart = min(len(planes), len(rests)) < len(labels) or len(dates) > 1
    for path, label in labels.items():
        groups[label.rest * apart][label.family].append(path)
    scenes = {
        rest: max((families.get(family, []) for family in "TCS"), key=len)
        for rest, families in groups.items()
    }
    # A stray file makes no scene, nor does another calibration beside sigma nought.
    scenes = {rest: files for rest, files in scenes.items() if len(files) > 1} or scenes
    if any("sigma0" in rest for rest in scenes):
        scenes = {
            r: files for r, files in scenes.items() if not re.search(OTHER_NOUGHTS, "_".join(r))
        }
    if () in scenes or len(scenes) == 1:
        return {folder: scenes.get(()) or next(iter(scenes.values()))}
    return {folder / "_".join(rest): files for rest, files in scenes.items()}
