"""The colour frames of a ScanNet `.sens` stream, which are read where they lie.

A frame has a path as if the stream were a folder: `scene0000_00.sens/frame_50_at_4096.jpg`.
"""

import io
import os
import re
import struct
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.cameras.calibration import opencv_intrinsics
from geolearn.io.paths import reading
from geolearn.structures import Camera
from geolearn.structures.scan import is_pose

_VERSION, _PNG, _JPEG = 4, 1, 2
# The version, and the length of the sensor's name.
_START = struct.Struct("<IQ")
# The colour intrinsics; the codec, width and height of the colours; the number of frames.
_HEADER = struct.Struct("<64s192xi4xII12xQ")
# The pose, from the camera to the mesh; the lengths of the colours and of the depths that follow.
_FRAME = struct.Struct("<64s16xQQ")
_FRAME_NAME = re.compile(r"frame_\d+_at_(\d+)\.jpg")


def stream_cameras(path: Path, step: int) -> dict[Path, Camera]:
    """Of every `step`-th frame, unless its tracking was lost, which leaves a pose of infinities."""
    with reading(path), path.open("rb", buffering=0) as file:
        size, cameras = os.fstat(file.fileno()).st_size, {}
        try:
            version, name_length = _START.unpack(file.read(_START.size))
            if version != _VERSION:
                raise ValueError(f"its version is {version}, not {_VERSION}")
            file.seek(min(_START.size + name_length, size))
            matrix, codec, width, height, frames = _HEADER.unpack(file.read(_HEADER.size))
            if codec not in (_PNG, _JPEG):
                raise ValueError("its colours are neither JPEG nor PNG")
            intrinsics = opencv_intrinsics(_matrix(matrix)[:3, :3], "its colour calibration")
            for number in range(frames):
                start = file.tell()
                matrix, *lengths = _FRAME.unpack(file.read(_FRAME.size))
                if file.tell() + sum(lengths) > size:
                    raise struct.error
                file.seek(sum(lengths), os.SEEK_CUR)
                if number % step == 0 and is_pose(pose := _matrix(matrix)):
                    name = path / f"frame_{number}_at_{start}.jpg"
                    cameras[name] = Camera("pinhole", width, height, pose, intrinsics)
        except (struct.error, ValueError) as error:
            cause = "it ends early" if isinstance(error, struct.error) else error
            raise UserError(f"{path} is no whole stream: {cause}. Download it again.") from error
    return cameras


def is_frame(path: Path) -> bool:
    return path.parent.suffix == ".sens" and _FRAME_NAME.fullmatch(path.name) is not None


def frame_content(path: Path) -> io.BytesIO:
    """The image file of a frame that `stream_cameras` named."""
    with path.parent.open("rb") as file:
        file.seek(int(path.stem.rpartition("_")[2]))
        header = file.read(_FRAME.size).ljust(_FRAME.size, b"\0")
        return io.BytesIO(file.read(min(_FRAME.unpack(header)[1], path.parent.stat().st_size)))


def _matrix(content: bytes) -> np.ndarray:
    return np.frombuffer(content, "<f4").reshape(4, 4).astype(np.float64)
