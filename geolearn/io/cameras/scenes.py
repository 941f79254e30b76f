"""Scenes: folders with a cloud or several, their photographs, and a camera file."""

import logging
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path, PureWindowsPath

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.cameras import colmap
from geolearn.io.cameras.json_file import read_camera_json
from geolearn.io.cameras.kitti import KittiRig
from geolearn.io.cameras.photographs import check_photograph
from geolearn.io.paths import find_paths
from geolearn.io.points.paths import format_of, point_files_among
from geolearn.io.points.raw import raw_columns
from geolearn.io.points.text_layout import holds_points
from geolearn.io.scans.folders import SCANS, visible
from geolearn.structures import Camera

log = logging.getLogger(__name__)

REPORT_SUFFIX = ".report.html"
# A data set, its `sequences`, one of them, and its scans.
_DEEPEST = 4
_MODEL_FOLDERS = ".", "sparse", "sparse/0", "colmap", "colmap/sparse", "colmap/sparse/0"
_KITTI_CAMERA = 2


def find_clouds(spec: str | Sequence[str]) -> list[Path]:
    """The clouds of a scene, a folder of scenes, a cloud or camera file, or a glob or list."""
    found: dict[Path, Path] = {}
    for path in find_paths(spec):
        if not path.exists():
            raise UserError(f"{path} does not exist. Check the path.")
        folder = path.parent if path.suffix.lower() == ".json" else path
        clouds = _clouds_below(folder, _DEEPEST) if folder.is_dir() else [path]
        found |= {cloud.resolve(): cloud for cloud in clouds}
    if not found:
        raise UserError(
            f"{spec} holds no scene. Give a folder with a point file, its photographs, and "
            "cameras.json or a COLMAP model."
        )
    return list(found.values())


def cameras_of(
    cloud: Path, camera_file: str | None = None, image_folder: str | None = None
) -> dict[Path, Camera]:
    """By photograph, posed in the `cloud` file's own coordinates. All photographs are checked.

    The two other paths count from the cloud's folder, and are looked for if they are not given.
    """
    folder = cloud.absolute().parent
    if folder.name == SCANS and not camera_file:
        rig = KittiRig(folder.parent, [_KITTI_CAMERA])
        rig.check(cloud)
        return {Path(name): camera for name, camera in rig.cameras(cloud).items()}
    path = _given_file(folder, camera_file) if camera_file else _camera_file(cloud)
    if path is None:
        raise UserError(
            f"{cloud} has no camera file beside it. Add cameras.json or a COLMAP model, "
            "or set data.camera_file."
        )
    home = path.parent
    while home != folder and (home.name in ("sparse", "colmap") or home.parent.name == "sparse"):
        home = home.parent
    roots = [path.parent, home / "images", home, folder / "images", folder]
    locate = partial(
        _located, [folder / Path(image_folder).expanduser()] if image_folder else roots
    )
    if path.suffix.lower() == ".json":
        cameras = read_camera_json(path, locate)
    else:
        cameras = {locate(name): own for name, own in colmap.read_colmap(path).items()}
    if not cameras:
        raise UserError(f"{path} lists no photograph. Give the scene's cameras.")
    for photograph, camera in cameras.items():
        check_photograph(photograph, camera)
    return cameras


def has_cameras(cloud: Path) -> bool:
    """Whether `cameras_of` finds some without being told where."""
    return cloud.absolute().parent.name == SCANS or _camera_file(cloud) is not None


def clouds_sharing_cameras(cloud: Path, camera_file: str | None) -> tuple[Path, ...]:
    """Those of its folder, as where a survey is delivered in tiles."""
    folder = cloud.absolute().parent
    if folder.name == SCANS:
        return ()
    shared = _camera_file(cloud)
    return tuple(own for own in _clouds_in(folder) if camera_file or _camera_file(own) == shared)


def _clouds_in(folder: Path) -> list[Path]:
    """Without those that `colorize` wrote there, unless there is no other."""
    files = [p for p in visible(folder) if p.is_file() and p.stem.lower() not in colmap.FILE_STEMS]
    files = [path for path in files if format_of(path) != "text" or holds_points(path)]
    clouds = [path for path in files if raw_columns(path)] + point_files_among(files)
    return [own for own in clouds if not Path(f"{own}{REPORT_SUFFIX}").exists()] or clouds


def _clouds_below(folder: Path, depth: int) -> list[Path]:
    if (folder / SCANS).is_dir():
        return _clouds_in(folder / SCANS)
    clouds = _clouds_in(folder)
    if not depth or folder.name == SCANS or any(map(_camera_file, clouds)):
        return clouds
    folders = filter(Path.is_dir, visible(folder))
    below = [cloud for own in folders for cloud in _clouds_below(own, depth - 1)]
    if clouds and not any(map(_camera_file, below)):
        return clouds
    for stray in clouds:
        log.warning("Skipping %s, which has no camera file.", stray)
    return below


def _colmap_in(folder: Path) -> list[Path]:
    return [folder / own / f"cameras.{end}" for own in _MODEL_FOLDERS for end in ("txt", "bin")]


def _given_file(folder: Path, name: str) -> Path:
    path = folder / Path(name).expanduser()
    candidates = _colmap_in(path) if path.is_dir() else [path]
    if found := next(filter(Path.is_file, candidates), None):
        return found.with_stem("cameras") if found.name in ("images.txt", "images.bin") else found
    raise UserError(f"data.camera_file: {path} is no JSON file or COLMAP model. Check the path.")


def _camera_file(cloud: Path) -> Path | None:
    folder = cloud.absolute().parent
    named = [folder / f"{cloud.stem}.cameras.json", folder / "cameras.json", *_colmap_in(folder)]
    if found := next(filter(Path.is_file, named), None):
        return found
    others = [path for path in visible(folder) if _is_shared_json(path)]
    above = [folder.parent / "cameras.json", *_colmap_in(folder.parent)]
    return others[0] if len(others) == 1 else next(filter(Path.is_file, above), None)


def _is_shared_json(path: Path) -> bool:
    """Deliveries come with metadata, which has no poses."""
    if path.suffix.lower() != ".json" or path.stem.endswith(".cameras") or not path.is_file():
        return False
    return bool(re.search("camera_to_world|world_to_camera|lidar2cam", text.read_whole(path)))


def _located(roots: list[Path], name: str) -> Path:
    """Where the photograph is, or else where it is most likely meant to be."""
    written = PureWindowsPath(name)
    candidates = [root / written.as_posix() for root in roots]
    # A path of the machine that made the file.
    candidates += [root / written.name for root in roots if written.anchor]
    # Path's own tests raise for a name that is too long.
    if found := next(filter(os.path.isfile, candidates), None):
        return found
    return min(
        candidates,
        key=lambda own: (not os.path.isdir(own.parent), own.parent.name != "images"),  # noqa: PTH112
    )
