"""Scenes: folders with a cloud or several, their photographs, and a camera file."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path, PureWindowsPath

from geolearn.errors import UserError
from geolearn.io.cameras import colmap
from geolearn.io.cameras.json_file import read_json
from geolearn.io.cameras.kitti import KittiRig
from geolearn.io.cameras.photographs import check_photograph
from geolearn.io.paths import find_paths
from geolearn.io.points.paths import format_of, point_files_among
from geolearn.io.points.raw import raw_columns
from geolearn.io.points.text_layout import holds_points
from geolearn.io.scans.folders import SCANS, visible
from geolearn.structures import Camera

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
        return {Path(name): camera for name, camera in rig.cameras(cloud).items()}
    path = _given_file(folder, camera_file) if camera_file else _camera_file(folder, cloud)
    homes = dict.fromkeys([path.parent, folder, *path.parents[1:3]])
    roots = [home / name for name in ("images", "") for home in homes]
    roots = [folder / Path(image_folder).expanduser()] if image_folder else roots
    if path.suffix.lower() == ".json":
        cameras = read_json(
            path, partial(_located, roots if image_folder else [path.parent, *roots])
        )
    else:
        cameras = {_located(roots, name): own for name, own in colmap.read_colmap(path).items()}
    if not cameras:
        raise UserError(f"{path} lists no photograph. Give the scene's cameras.")
    for photograph, camera in cameras.items():
        check_photograph(photograph, camera)
    return cameras


def _clouds_below(folder: Path, depth: int) -> list[Path]:
    entries = visible(folder)
    files = [p for p in entries if p.is_file() and p.stem.lower() not in colmap.FILE_STEMS]
    files = [path for path in files if format_of(path) != "text" or holds_points(path)]
    clouds = [path for path in files if raw_columns(path)] + point_files_among(files)
    if (folder / SCANS).is_dir():
        clouds, entries = [], [folder / SCANS]
    if clouds or not depth:
        return clouds
    return [cloud for own in entries if own.is_dir() for cloud in _clouds_below(own, depth - 1)]


def _colmap_in(folder: Path) -> list[Path]:
    return [folder / own / f"cameras.{end}" for own in _MODEL_FOLDERS for end in ("txt", "bin")]


def _given_file(folder: Path, name: str) -> Path:
    path = folder / Path(name).expanduser()
    candidates = _colmap_in(path) if path.is_dir() else [path]
    if found := next(filter(Path.is_file, candidates), None):
        return found.with_stem("cameras") if found.name in ("images.txt", "images.bin") else found
    raise UserError(f"data.camera_file: {path} is no JSON file or COLMAP model. Check the path.")


def _camera_file(folder: Path, cloud: Path) -> Path:
    others = [path for path in visible(folder) if path.suffix.lower() == ".json"]
    candidates = [
        *(folder / f"{cloud.stem}.cameras.json", folder / "cameras.json", *_colmap_in(folder)),
        *(folder.parent / "cameras.json", *_colmap_in(folder.parent)),
        *(others if len(others) == 1 else [folder / "calibration.json"]),
    ]
    if found := next(filter(Path.is_file, candidates), None):
        return found
    raise UserError(
        f"{cloud} has no camera file beside it. Add cameras.json or a COLMAP model, "
        "or set data.camera_file."
    )


def _located(roots: list[Path], name: str) -> Path:
    """Where the photograph is, or else where it is most likely meant to be."""
    written = PureWindowsPath(name)
    candidates = [root / written.as_posix() for root in roots]
    # A path of the machine that made the file.
    candidates += [root / written.name for root in roots if written.anchor]
    in_folder = (path for path in candidates if path.parent.is_dir())
    return next(filter(Path.is_file, candidates), None) or next(in_folder, candidates[0])
