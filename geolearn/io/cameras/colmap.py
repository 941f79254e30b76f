"""A COLMAP model's cameras and poses, as text or binary."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.paths import reading
from geolearn.structures import Camera

FILE_STEMS = ("cameras", "images", "points3d", "rigs", "frames")
# By name: its number in binary files, our model, and its parameters.
_MODELS = {
    "SIMPLE_PINHOLE": (0, "pinhole", "f cx cy"),
    "PINHOLE": (1, "pinhole", "fx fy cx cy"),
    "SIMPLE_RADIAL": (2, "pinhole", "f cx cy k1"),
    "RADIAL": (3, "pinhole", "f cx cy k1 k2"),
    "OPENCV": (4, "pinhole", "fx fy cx cy k1 k2 p1 p2"),
    "OPENCV_FISHEYE": (5, "fisheye", "fx fy cx cy k1 k2 k3 k4"),
    "FULL_OPENCV": (6, "pinhole", "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6"),
    "SIMPLE_RADIAL_FISHEYE": (8, "fisheye", "f cx cy k1"),
    "RADIAL_FISHEYE": (9, "fisheye", "f cx cy k1 k2"),
    "THIN_PRISM_FISHEYE": (10, "fisheye", "fx fy cx cy k1 k2 p1 p2 k3 k4 sx sy"),
    "SIMPLE_FISHEYE": (14, "fisheye", "f cx cy"),
    "FISHEYE": (15, "fisheye", "fx fy cx cy"),
    "EQUIRECTANGULAR": (17, "equirectangular", "w h"),
}
_OBSERVATION_BYTES = 24


class _Lens(NamedTuple):
    model: str
    width: int
    height: int
    parameters: Sequence[float]


class _Shot(NamedTuple):
    """`pose` is from the world to the camera: a quaternion, real part first, and a translation."""

    name: str
    lens: int
    pose: Sequence[float]


def read_colmap(path: Path) -> dict[str, Camera]:
    """By image name, for the `cameras.txt` or `cameras.bin` at `path`."""
    images, binary = path.with_stem("images"), path.suffix == ".bin"
    if not images.is_file():
        raise UserError(f"{images} is missing. It holds the poses of the COLMAP model.")
    with reading(path):
        lenses = dict((_binary_lenses if binary else _text_lenses)(path))
    with reading(images):
        shots = sorted((_binary_shots if binary else _text_shots)(images))
    cameras = {}
    for name, lens, pose in shots:
        if lens not in lenses:
            raise UserError(f"{images} gives {name} the camera {lens}, which {path} lacks. Add it.")
        if name in cameras:
            raise UserError(f"{images} lists {name} twice. Keep one pose.")
        if not np.isfinite(pose).all() or not 0.9 < np.linalg.norm(pose[:4]) < 1.1:
            raise UserError(
                f"In {images}, {name} has no unit quaternion. Write QW QX QY QZ, then TX TY TZ."
            )
        try:
            cameras[name] = _camera(lenses[lens], pose)
        except ValueError as error:
            raise UserError(f"In camera {lens} of {path}, {error}. Correct it.") from error
    return cameras


def _camera(lens: _Lens, pose: Sequence[float]) -> Camera:
    _, model, names = _MODELS[lens.model]
    if len(lens.parameters) != len(names.split()):
        raise ValueError(f"{lens.model} takes the parameters {names}")
    to_world = np.eye(4)
    to_world[:3, :3] = Rotation.from_quat([*pose[1:4], pose[0]]).as_matrix().T
    to_world[:3, 3] = -to_world[:3, :3] @ pose[4:]
    if model == "equirectangular":
        return Camera(model, lens.width, lens.height, to_world)
    values = dict(zip(names.split(), lens.parameters, strict=True))
    if "f" in values:
        values["fx"] = values["fy"] = values.pop("f")
    intrinsics = np.array([values.pop(name) for name in ("fx", "fy", "cx", "cy")])
    return Camera(model, lens.width, lens.height, to_world, intrinsics, values)


def _unknown_model(path: Path, model: object) -> UserError:
    return UserError(
        f"{path} has a camera of model {model}, which is not supported. Run COLMAP's "
        f"image_undistorter, or calibrate with one of: {', '.join(_MODELS)}."
    )


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open(encoding=text.find_encoding(path), errors="replace") as file:
        for number, line in enumerate(file, start=1):
            if (line := line.strip(" \t\r\n\x1a")) and not line.startswith("#"):
                yield number, line


def _numbers(cells: Sequence[str]) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in cells]


def _text_lenses(path: Path) -> Iterator[tuple[int, _Lens]]:
    for number, line in _lines(path):
        try:
            identity, model, width, height, *rest = line.split()
            lens = int(identity), _Lens(model.upper(), int(width), int(height), _numbers(rest))
        except ValueError as error:
            raise UserError(
                f"{path}, line {number}, is not CAMERA_ID MODEL WIDTH HEIGHT PARAMS. Correct it."
            ) from error
        if lens[1].model not in _MODELS:
            raise _unknown_model(path, model)
        yield lens


def _text_shots(path: Path) -> Iterator[_Shot]:
    """The line of observations after each image may be empty, or left out by another program."""
    after_image = False
    for number, line in _lines(path):
        if after_image and _are_observations(line):
            after_image = False
            continue
        cells, after_image = line.split(maxsplit=9), True
        try:
            yield _Shot(cells[9].strip('"'), int(cells[8]), _numbers(cells[1:8]))
        except (ValueError, IndexError) as error:
            raise UserError(
                f"{path}, line {number}, is not IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME. "
                "Correct it."
            ) from error


def _are_observations(line: str) -> bool:
    """Triples of a pixel and a point's number, where an image's line ends in a name."""
    return line.rsplit(maxsplit=1)[-1].lstrip("-").isdigit() and len(line.split()) % 3 == 0


def _unpack(file: BinaryIO, layout: str) -> tuple:
    content = file.read(size := struct.calcsize(layout))
    if len(content) < size:
        raise UserError(f"{file.name} is truncated or damaged. Copy or export it again.")
    return struct.unpack(layout, content)


def _binary_lenses(path: Path) -> Iterator[tuple[int, _Lens]]:
    names = {number: name for name, (number, _, _) in _MODELS.items()}
    with path.open("rb") as file:
        for _ in range(*_unpack(file, "<Q")):
            identity, model, width, height = _unpack(file, "<IiQQ")
            if model not in names:
                raise _unknown_model(path, model)
            parameters = _unpack(file, f"<{len(_MODELS[names[model]][2].split())}d")
            yield identity, _Lens(names[model], width, height, parameters)


def _binary_shots(path: Path) -> Iterator[_Shot]:
    with path.open("rb") as file:
        for _ in range(*_unpack(file, "<Q")):
            _, *pose, lens = _unpack(file, "<I7dI")
            name = b"".join(iter(lambda: _unpack(file, "c")[0], b"\0"))
            (observations,) = _unpack(file, "<Q")
            file.seek(_OBSERVATION_BYTES * min(observations, 2**32), 1)
            yield _Shot(name.decode(errors="surrogateescape"), lens, pose)
