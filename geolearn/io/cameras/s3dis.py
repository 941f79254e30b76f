"""The panoramas of 2D-3D-S, posed in the frame of S3DIS's buildings."""

import os
import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.cameras.photographs import photograph_size
from geolearn.io.scans.folders import visible
from geolearn.structures import Camera

_PANORAMA = re.compile(r"camera_([0-9a-f]+)_+(\w+?_\d+)_.*equirectangular.*_rgb\.\w+")
# Blender's camera looks along -z, with y up.
_BLENDER_AXES = np.diag([1.0, -1, -1])
# The second scan of Area 5 has a frame of its own.
_FROM_AREA_5B = np.array([[0, 1, 0, -4.10], [-1, 0, 0, 6.25], [0, 0, 1, 0], [0, 0, 0, 1]])
# The first digits of the cameras that Robert et al. found to stand outside the scanned space,
# where no point hides what they cannot see.
_OUTSIDE = (
    *("f62548d2", "78d716ca", "95fab66e", "684b940f", "24f42d6e", "e0c041d3", "1edba7ee"),
    *("b1d0a684", "e0acda5a", "76f70ab0", "087a5c7a", "c87ef2a2"),
    *("1672a6a7", "711a8a2f", "fed3d2b0", "83f59b29", "274fa02e", "ede7064a", "d9116822"),
    *("1c029f7d", "21d09355", "b9eca4fa", "887c83e5", "161eb799", "3f70cae8", "927a307d"),
    *("39e83458", "0e47c7ac", "7edd2f07", "af9f9417", "247d69e9", "932e85d8", "29d9a627"),
    *("d1763aa9", "051e2491", "a642c69e", "cff19855", "5917b1f0", "629e301c", "8c334635"),
    *("699cc3c1", "76b92c8b", "d3e9dda6", "49e8cb6e", "87ea116e"),
)


def panorama_folders(home: Path, area: int) -> list[Path]:
    """The `pano` folders of that area in `home`; Area 5 has two."""
    folders = (home / f"area_{area}{part}" / "pano" for part in ("", "a", "b"))
    # Path's own raises below a folder without access, such as lost+found.
    return [folder for folder in folders if os.path.isdir(folder / "rgb")]  # noqa: PTH112


def room_panoramas(folder: Path, room: str) -> dict[Path, Camera]:
    """Those of a `pano` folder that were taken in the `room`, by their names."""
    cameras = {}
    for image in visible(folder / "rgb"):
        match = _PANORAMA.fullmatch(image.name)
        if match and match[2] == room and not match[1].startswith(_OUTSIDE):
            pose = _pose(folder / "pose" / f"{image.stem.removesuffix('rgb')}pose.json")
            pose = _FROM_AREA_5B @ pose if folder.parent.name.endswith("5b") else pose
            cameras[image] = Camera("equirectangular", *photograph_size(image), pose)
    return cameras


def _pose(path: Path) -> np.ndarray:
    if not path.is_file():
        raise UserError(f"The pose {path} is missing. Put it there, or remove its panorama.")
    entry, pose = text.read_json(path), np.eye(4)
    try:
        place, angles = np.array([entry["camera_location"], entry["final_camera_rotation"]], float)
        pose[:3, :3] = Rotation.from_euler("xyz", angles).as_matrix() @ _BLENDER_AXES
        pose[:3, 3] = place
        if not np.isfinite(pose).all():
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise UserError(
            f"{path} is not JSON with three numbers in each of camera_location and "
            "final_camera_rotation. Unpack it again."
        ) from error
    return pose
