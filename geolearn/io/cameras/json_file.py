"""Cameras in a JSON file: our own small layout, or a sample of MMDetection3D's."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.cameras.calibration import opencv_intrinsics, require_centred, rigid_pose
from geolearn.io.cameras.photographs import photograph_size
from geolearn.structures import Camera
from geolearn.structures.camera import DISTORTIONS

log = logging.getLogger(__name__)

_LISTS = "cameras", "images"
_POSES = "camera_to_world", "world_to_camera"
_FOCAL = "fx", "fy", "cx", "cy"
_KEYS = {"image", "model", "width", "height", "K", "distortion", "axes", *_FOCAL, *_POSES}
_ALIASES = {"img_path": "image", "cam2img": "K", "lidar2cam": "world_to_camera"}
# By name, the camera's right, down and ahead, as columns in those axes.
_AXES = {
    "opencv": np.eye(3),
    "opengl": np.diag([1.0, -1, -1]),
    "ros": np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]),
}


def read_camera_json(path: Path, locate: Callable[[str], Path]) -> dict[Path, Camera]:
    """By photograph, which `locate` finds by name. Keys beside the list hold for every camera."""
    content = text.read_json(path)
    shared = content if isinstance(content, dict) else {"cameras": content}
    entries = next((shared[key] for key in _LISTS if key in shared), None)
    entries = list(entries.values()) if isinstance(entries, dict) else entries
    if not isinstance(entries, list) or not all(isinstance(own, dict) for own in entries):
        raise UserError(
            f'{path} is no camera file. Write {{"cameras": [...]}}, with an object for each '
            "photograph that has its image, camera_to_world, fx, fy, cx and cy."
        )
    keys = {key for own in (shared, *entries) for key in own}
    if not keys & _ALIASES.keys() and (unknown := sorted(keys - _KEYS - set(_LISTS))):
        log.warning("%s: ignoring %s, which no camera has.", path, listed(unknown))
    cameras = {}
    for number, own in enumerate(entries, start=1):
        entry = {_ALIASES.get(k, k): v for k, v in (shared | own).items() if v is not None}
        try:
            if not isinstance(entry.get("image"), str):
                raise ValueError("image must be the path of its photograph")
            if (photograph := locate(entry["image"])) in cameras:
                raise ValueError(f"{entry['image']} is listed a second time")
            cameras[photograph] = _camera(entry, photograph, path)
        except ValueError as error:
            raise UserError(f"In camera {number} of {path}, {error}. Correct it.") from error
    return cameras


def _camera(entry: dict[str, Any], photograph: Path, path: Path) -> Camera:
    model, pose = _choice(entry, "model", DISTORTIONS), _pose(entry)
    sized = "width" in entry or "height" in entry
    size = [_number(entry, key) for key in ("width", "height")] if sized else None
    width, height = map(round, size or photograph_size(photograph))
    if model == "equirectangular":
        return Camera(model, width, height, pose)
    if "K" in entry:
        matrix = _numbers(entry, "K")
    else:
        fx, fy, cx, cy = (_number(entry, key) for key in _FOCAL)
        matrix = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
    names = DISTORTIONS[model]
    values = np.trim_zeros(_numbers({"distortion": []} | entry, "distortion").ravel(), "b")
    if len(values) > len(names):
        raise ValueError(f"distortion lists more than {', '.join(names)}")
    distortion = dict(zip(names, values.tolist(), strict=False))
    camera = Camera(model, width, height, pose, opencv_intrinsics(matrix, "K"), distortion)
    if not sized:
        require_centred(camera, photograph, path)
    return camera


def _pose(entry: dict[str, Any]) -> np.ndarray:
    given = [key for key in _POSES if key in entry]
    if len(given) != 1:
        raise ValueError(f"the pose must be one of {' and '.join(_POSES)}")
    pose = rigid_pose(_numbers(entry, given[0]), given[0])
    pose = pose if given[0] == _POSES[0] else np.linalg.inv(pose)
    pose[:3, :3] = pose[:3, :3] @ _AXES[_choice(entry, "axes", _AXES)]
    return pose


def _choice(entry: dict[str, Any], key: str, options: dict[str, Any]) -> str:
    """The first option is the default."""
    chosen = str(entry.get(key, next(iter(options)))).lower()
    if chosen not in options:
        raise ValueError(f"{key} must be one of {', '.join(options)}, not {entry[key]!r}")
    return chosen


def _numbers(entry: dict[str, Any], key: str) -> np.ndarray:
    if key not in entry:
        raise ValueError(f"{key} is missing")
    try:
        values = np.array(entry[key], np.float64)
    except (ValueError, TypeError, OverflowError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise ValueError(f"{key} must be finite numbers, in rows of one length")
    return values


def _number(entry: dict[str, Any], key: str) -> float:
    if (values := _numbers(entry, key)).size != 1:
        raise ValueError(f"{key} must be one number")
    return values.item()
