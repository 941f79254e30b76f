"""The cameras of a KITTI-360 drive: 0 and 1 look ahead, and the fisheyes 2 and 3 to the sides."""

from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.cameras.calibration import opencv_intrinsics, rigid_pose
from geolearn.io.cameras.photographs import check_photograph
from geolearn.io.number_lines import named_numbers, number_lines
from geolearn.structures import Camera
from geolearn.structures.scan import is_pose

_FIRST_FISHEYE = 2


def drive_cameras(
    root: Path, drive: str, number: int, frames: range, step: int
) -> dict[Path, Camera]:
    """Camera `number` in the world's frame, at every `step`-th of the `frames` that are there.

    The poses leave out frames, such as those in which the car stands still.
    """
    path = _required(root / "data_poses" / drive / "poses.txt", "vehicle poses")
    rows = number_lines(path, [13], "a frame's number and a 3 x 4 matrix")
    if not len(rows):
        raise UserError(f"{path} lists no pose. Unpack the vehicle poses again.")
    rows = rows[(rows[:, 0] >= frames.start) & (rows[:, 0] < frames.stop)]
    poses = rows[:, 1:].reshape(-1, 3, 4)
    if len(wrong := rows[~is_pose(poses), 0]):
        raise UserError(f"In {path}, frame {wrong[0]:.0f} has no rotation and place. Correct it.")
    mounted = _mounted(_required(root / "calibration", "calibrations"), number)
    kind = "data_rect" if number < _FIRST_FISHEYE else "data_rgb"
    folder = _required(root / "data_2d_raw" / drive / f"image_{number:02}" / kind, "images")
    shots = [
        (folder / f"{frame:010.0f}.png", pose)
        for frame, pose in zip(rows[:, 0], poses, strict=True)
    ]
    cameras = {}
    for image, pose in [shot for shot in shots if shot[0].is_file()][::step]:
        placed = np.vstack([pose, [0, 0, 0, 1]]) @ mounted.pose
        cameras[image] = Camera(**vars(mounted) | {"pose": placed})
        check_photograph(image, mounted)
    return cameras


def _mounted(folder: Path, number: int) -> Camera:
    """Posed in the vehicle's frame."""
    name = f"image_{number:02}"
    try:
        pose = rigid_pose(_entry(folder / "calib_cam_to_pose.txt", name, 12), name)
        if number >= _FIRST_FISHEYE:
            return _fisheye(folder / f"{name}.yaml", pose)
        size, turn, projection = (
            _entry(folder / "perspective.txt", f"{letter}_rect_{number:02}", count)
            for letter, count in (("S", 2), ("R", 9), ("P", 12))
        )
        pose[:3, :3] = pose[:3, :3] @ turn.reshape(3, 3).T
        # The projection's last column repeats the baseline, which the pose already holds.
        intrinsics = opencv_intrinsics(projection.reshape(3, 4)[:, :3], f"P_rect_{number:02}")
        return Camera("pinhole", int(size[0]), int(size[1]), pose, intrinsics)
    except (ValueError, OverflowError) as error:
        raise UserError(f"In {folder}, {error}. Unpack the calibrations again.") from error


def _fisheye(path: Path, pose: np.ndarray) -> Camera:
    """The file is OpenCV's YAML, which no YAML parser takes. Its keys are all different."""
    names = "image_width", "image_height", "gamma1", "gamma2", "u0", "v0", "xi", "k1", "k2"
    width, height, fx, fy, cx, cy, xi, k1, k2 = (_entry(path, name, 1).item() for name in names)
    intrinsics = opencv_intrinsics(np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1]), path.name)
    distortion = {"xi": xi, "k1": k1, "k2": k2}
    return Camera("unified", int(width), int(height), pose, intrinsics, distortion)


def _entry(path: Path, name: str, count: int) -> np.ndarray:
    meaning = f"{name} with {count} number{'s' * (count > 1)}"
    if (values := named_numbers(_required(path, "calibrations"), [name], [count], meaning)) is None:
        raise UserError(f"{path} has no line {name}. Unpack the calibrations again.")
    return values


def _required(path: Path, download: str) -> Path:
    if not path.exists():
        raise UserError(f"{path} is missing. Unpack KITTI-360's {download} there.")
    return path
