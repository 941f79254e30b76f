"""The cameras of a KITTI sequence: `image_2` and its like, with `calib.txt`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.cameras.calibration import opencv_intrinsics, require_centred, rigid_pose
from geolearn.io.cameras.photographs import check_photograph, photograph_size
from geolearn.io.number_lines import named_matrix
from geolearn.io.scans.folders import visible
from geolearn.structures import Camera

_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_IMAGES_FOR_SIZE = 5


class KittiRig:
    """The cameras of those `numbers` that are fixed to the LiDAR of the sequence in `folder`."""

    def __init__(self, folder: Path, numbers: Sequence[int]) -> None:
        self._folders = [folder.absolute() / f"image_{number}" for number in numbers]
        self._images = [_images_in(own) for own in self._folders]
        self._cameras = [
            _camera(folder / "calib.txt", number, list(images.values()))
            for number, images in zip(numbers, self._images, strict=True)
        ]

    def cameras(self, scan: Path) -> dict[str, Camera]:
        """By the path of their photograph of that `scan`, posed in the LiDAR's frame."""
        found = {}
        for folder, images, camera in zip(self._folders, self._images, self._cameras, strict=True):
            if scan.stem not in images:
                missing = folder / (scan.stem + next(iter(images.values())).suffix)
                raise UserError(f"The image {missing} is missing. Add it, or remove its scan.")
            found[str(images[scan.stem])] = camera
        return found

    def check(self, scan: Path) -> None:
        """Refuses a `scan` with a photograph that is missing or of another size."""
        for name, camera in self.cameras(scan).items():
            check_photograph(Path(name), camera)


def _images_in(folder: Path) -> dict[str, Path]:
    if found := {path.stem: path for path in visible(folder) if path.suffix.lower() in _SUFFIXES}:
        return found
    raise UserError(
        f"The images of {folder} are missing. Add one for each scan, under its name; a trained "
        "model also labels from geometry alone, with 'data.camera_ids=[]'."
    )


def _camera(path: Path, number: int, images: list[Path]) -> Camera:
    def line(name: str) -> np.ndarray:
        if (found := named_matrix(path, [name]) if path.exists() else None) is None:
            raise UserError(
                f"image_{number} needs the line {name} of {path}. Write there P{number}, the "
                "3 x 4 projection, and Tr, from the LiDAR to the frame that it projects."
            )
        return found.reshape(3, 4)

    projection, to_rig = line(f"P{number}"), line("Tr")
    sizes = {image: photograph_size(image) for image in images[:_IMAGES_FOR_SIZE]}
    ((size, _),) = Counter(sizes.values()).most_common(1)
    try:
        intrinsics = opencv_intrinsics(projection[:, :3], f"the left of P{number}")
        to_camera = rigid_pose(to_rig, "Tr")
        to_camera[:3, 3] += np.linalg.solve(projection[:, :3], projection[:, 3])
        camera = Camera("pinhole", *size, np.linalg.inv(to_camera), intrinsics)
    except ValueError as error:
        raise UserError(f"In {path}, {error}. Correct it.") from error
    require_centred(camera, next(image for image in sizes if sizes[image] == size), path)
    return camera
