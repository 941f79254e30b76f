"""The embedded default: simulated rooms, each a cloud without colour and a few photographs.

Floor and carpet, wall and panelling, and cabinet and bookshelf have the same shapes and colours.
Only a pattern tells them apart, which fades with distance and gives way to reflections at a
grazing angle.
"""

import json
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np
from PIL import Image
from pyproj import CRS

from geolearn.data.views.room_views import CHECKS, PLAIN, SHELVES, STRIPES, photograph
from geolearn.io.atomic import atomic_folder
from geolearn.structures import Camera, ClassMap

_NAMES = "floor", "carpet", "wall", "panelling", "cabinet", "bookshelf", "table"
_FLOOR, _CARPET, _WALL, _PANELLING, _CABINET, _BOOKSHELF, _TABLE = range(1, 8)
ROOM_CLASSES = ClassMap(_NAMES, tuple((code,) for code in range(1, 8)))
_PATTERNS = {_CARPET: CHECKS, _PANELLING: STRIPES, _BOOKSHELF: SHELVES}
_ROOMS = {"train": 14, "val": 2, "test": 4}
_HEIGHT, _SPACING, _THICKNESS = 2.4, 0.07, 0.2
_CRS, _ORIGIN = 2154, np.array([650_000.0, 6_860_000, 40])
_LENSES = [
    *[("pinhole", 128, 96, 64.0)] * 6,
    ("fisheye", 128, 128, 44.0),
    ("equirectangular", 256, 128, 1.0),
]


class Room(NamedTuple):
    """`boxes` [B, 6] with their `codes` [B], and a cloud of `points` [N, 3] with its `labels`."""

    boxes: np.ndarray
    codes: np.ndarray
    points: np.ndarray
    labels: np.ndarray
    cameras: list[Camera]


def write_rooms(root: Path) -> None:
    """Write scenes to `train`, `val` and `test`, the same at every call."""
    for kind, (split, count) in enumerate(_ROOMS.items()):
        for number in range(count):
            rng = np.random.default_rng([kind, number])
            write_room(root / split / f"room_{number:02}", simulate_room(rng), rng)


def write_room(folder: Path, room: Room, rng: np.random.Generator) -> None:
    patterns = np.array([_PATTERNS.get(code, PLAIN) for code in room.codes.tolist()])
    colors = rng.uniform(0.35, 0.7, (len(patterns), 1)) + rng.uniform(
        -0.15, 0.15, (len(patterns), 3)
    )
    cloud = laspy.LasData(laspy.LasHeader(version="1.4", point_format=6))
    cloud.header.scales, cloud.header.offsets = np.full(3, 1e-3), _ORIGIN
    cloud.header.add_crs(CRS(_CRS))
    cloud.x, cloud.y, cloud.z = (room.points + _ORIGIN).T
    cloud.classification = room.labels
    entries = []
    with atomic_folder(folder) as draft:
        cloud.write(draft / "cloud.las")
        for number, camera in enumerate(room.cameras):
            image = photograph(camera, room.boxes, patterns, colors, rng)
            Image.fromarray(image).save(draft / f"{number}.png", compress_level=1)
            entries.append(json.dumps(_entry(f"{number}.png", camera)))
        (draft / "cameras.json").write_text('{"cameras": [\n' + ",\n".join(entries) + "\n]}\n")


def _entry(image: str, camera: Camera) -> dict[str, object]:
    pose, focal = camera.pose.copy(), camera.intrinsics - [0, 0, 0.5, 0.5]
    pose[:3, 3] += _ORIGIN
    lens = {} if camera.is_panorama else dict(zip(("fx", "fy", "cx", "cy"), focal, strict=True))
    named = {"image": image, "model": camera.model, "width": camera.width, "height": camera.height}
    return {**named, **lens, "camera_to_world": pose.tolist()}


def simulate_room(rng: np.random.Generator) -> Room:
    size = np.array([rng.uniform(5.5, 8), rng.uniform(3.5, 5), _HEIGHT])
    shell = _shell(size, rng)
    furniture = _furniture(size, rng)
    table = np.array(shell + furniture)
    boxes, codes = table[:, :6], table[:, 6].astype(np.uint8)
    points, owner = _surface_points(boxes, size, rng)
    obstacles = boxes[len(shell) :]
    cameras = [_camera(lens, size, obstacles, rng) for lens in _LENSES]
    return Room(boxes, codes, points, codes[owner], cameras)


def _cuts(length: float, parts: int, rng: np.random.Generator) -> list[tuple[float, float]]:
    ends = (np.arange(parts + 1) + np.pad(rng.uniform(-0.25, 0.25, parts - 1), 1)) * length / parts
    return list(pairwise(ends))


def _shell(size: np.ndarray, rng: np.random.Generator) -> list[list[float]]:
    """The floor and the walls, in parts. A box is two corners and a code."""
    boxes = [
        [x0, y0, -_THICKNESS, x1, y1, 0, rng.choice([_FLOOR, _CARPET])]
        for x0, x1 in _cuts(size[0], 3, rng)
        for y0, y1 in _cuts(size[1], 2, rng)
    ]
    for along, across in (0, 1), (1, 0):
        for start in -_THICKNESS, size[across]:
            for ends in _cuts(size[along], round(size[along] / 1.7), rng):
                corners = np.array([[0, 0, 0], size])
                corners[:, along], corners[:, across] = ends, (start, start + _THICKNESS)
                boxes.append([*corners.flat, rng.choice([_WALL, _PANELLING])])
    return boxes


def _furniture(size: np.ndarray, rng: np.random.Generator) -> list[list[float]]:
    boxes: list[list[float]] = []
    for number in range(7):
        is_table = number < 2
        sides = rng.uniform(*(([0.7, 1], [0.9, 1.6]) if is_table else ([0.45, 0.9], [0.6, 1.6])))
        sides = rng.permutation(sides)
        low = rng.uniform(0.5 * is_table, size[:2] - sides - 0.5 * is_table)
        if number > 3:
            thin = sides.argmin()
            low[thin] = rng.choice([0, size[thin] - sides[thin]])
        high = low + sides
        if any((low < np.add(b[3:5], 0.4)).all() and (high + 0.4 > b[:2]).all() for b in boxes):
            continue
        if is_table:
            middle = (low + high) / 2
            boxes.append([*low, 0.68, *high, 0.76, _TABLE])
            boxes.append([*middle - 0.12, 0, *middle + 0.12, 0.68, _TABLE])
        else:
            boxes.append([*low, 0, *high, rng.uniform(1.1, 2), rng.choice([_CABINET, _BOOKSHELF])])
    return boxes


def _inside(points: np.ndarray, boxes: np.ndarray, margin: float = 0) -> np.ndarray:
    """bool [N]."""
    above, below = points[:, None] > boxes[:, :3] - margin, points[:, None] < boxes[:, 3:] + margin
    return (above & below).all(axis=2).any(axis=1)


def _surface_points(
    boxes: np.ndarray, size: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Random points [N, 3] on the faces that are open to the room, and the box of each."""
    points, owners = [], []
    for number, (low, high) in enumerate(boxes.reshape(-1, 2, 3)):
        for axis, end, outwards in ((a, e, o) for a in range(3) for e, o in ((low, -1), (high, 1))):
            face = rng.uniform(
                low, high, (int(np.delete(high - low, axis).prod() / _SPACING**2), 3)
            )
            face[:, axis] = end[axis]
            before = face + 1e-3 * outwards * np.eye(3)[axis]
            kept = np.flatnonzero(((before > 0) & (before < size)).all(axis=1))
            points.append(face[kept[~_inside(before[kept], boxes)]])
            owners.append(np.full(len(points[-1]), number))
    cloud = np.concatenate(points)
    return cloud + rng.normal(scale=0.003, size=cloud.shape), np.concatenate(owners)


def _camera(
    lens: tuple, size: np.ndarray, obstacles: np.ndarray, rng: np.random.Generator
) -> Camera:
    model, width, height, focal = lens
    places = rng.uniform([0.4, 0.4, 1.1], size - [0.4, 0.4, 0.6], (100, 3))
    place = places[_inside(places, obstacles, 0.35).argmin()]
    # Roughly across the room, or most would show one patch of wall.
    heading = np.arctan2(*(size / 2 - place)[1::-1]) + rng.uniform(-1.3, 1.3)
    dip = 0 if model == "equirectangular" else rng.uniform(0.15, 0.5)
    ahead = np.array([np.cos(heading) * np.cos(dip), np.sin(heading) * np.cos(dip), -np.sin(dip)])
    right, pose = np.array([np.sin(heading), -np.cos(heading), 0]), np.eye(4)
    pose[:3] = np.column_stack([right, np.cross(ahead, right), ahead, place])
    return Camera(model, width, height, pose, np.array([focal, focal, width / 2, height / 2]))
