"""Simulated closed shapes: figures, machined parts, furniture, vessels and sheets."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from geolearn.data.surfaces.scanner import unit_sized
from geolearn.io.surfaces.meshes import welded
from geolearn.solvers.surfaces.meshes import level_surface
from geolearn.structures import Mesh

Rng = np.random.Generator
_GRID = 72


def simulated_shape(number: int) -> tuple[str, Mesh]:
    """The kind and the mesh of a shape. Numbers that follow each other go through the kinds."""
    make = _KINDS[number % len(_KINDS)]
    return make.__name__[1:], unit_sized(welded(make(np.random.default_rng(number))))


def _figure(rng: Rng) -> Mesh:
    """Limbs that branch and meet, blended into one, with a rough skin and at times a base."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, _GRID, dtype="f")] * 3, indexing="ij"))
    reach, girth = rng.uniform(0.4, 0.75, 3), rng.uniform(0.07, 0.24)
    joints, radii, blend = [rng.uniform(-0.3, 0.3, 3)], [girth], rng.uniform(0.01, 0.05)
    total = np.full(grid.shape[1:], 1e-30, "f")
    for _ in range(rng.integers(6, 28)):
        parent = rng.integers(len(joints))
        joints.append(np.clip(joints[parent] + rng.normal(0, 0.38, 3), -reach, reach))
        radii.append(np.clip(radii[parent] * rng.uniform(0.5, 1.25), 0.03, 0.24))
        start, limb = joints[parent], joints[-1] - joints[parent]
        offsets = grid - start.astype("f")[:, None, None, None]
        limb = limb.astype("f")[:, None, None, None]
        along = np.clip((offsets * limb).sum(axis=0) / (np.square(limb).sum() + 1e-6), 0, 1)
        radius = float(radii[parent]) + along * float(radii[-1] - radii[parent])
        depth = radius - np.sqrt(np.square(offsets - along * limb).sum(axis=0))
        total += np.exp(np.maximum(depth / blend, -60))
    field = blend * np.log(total)
    if rng.random() < 0.4:
        floor = min(joint[2] for joint in joints)
        disc = rng.uniform(0.4, 0.8) - np.hypot(grid[0], grid[1])
        field = np.maximum(field, np.minimum(disc, rng.uniform(0.04, 0.12) - abs(grid[2] - floor)))
    for width, height in ((4, 0.025), (1.5, 0.012)):
        bumps = ndimage.gaussian_filter(rng.standard_normal(field.shape, "f"), width)
        field += bumps * (rng.uniform(0, height) / bumps.std())
    parts, _ = ndimage.label(field > 0)
    largest = np.bincount(parts[parts > 0]).argmax()
    return level_surface(np.where(parts == largest, field, -abs(field)))


def _part(rng: Rng) -> Mesh:
    """A block with bosses, pockets and slots."""
    boxes = [(-(half := rng.uniform(0.1, 0.4, 3)), half, True)]
    for _ in range(rng.integers(3, 9)):
        centre, size = half * rng.uniform(-1.1, 1.1, 3), rng.uniform(0.03, 0.25, 3)
        boxes.append((centre - size, centre + size, rng.random() < 0.5))
    boxes.append((-half * [1, 1, 0.1], half * [1, 1, 0.1], True))
    return _warped(_boxes(boxes), rng, 0.08)


def _furniture(rng: Rng) -> Mesh:
    """Boards, on legs or between panels."""
    half, board, leg = rng.uniform(0.2, 0.5, 3), _wall(rng), rng.uniform(0.025, 0.08)
    boxes = []
    for height in [rng.uniform(-0.3, 0.9) * half[2], *rng.uniform(-half[2], half[2], 2)][
        : rng.integers(1, 4)
    ]:
        boxes.append((np.r_[-half[:2], height - board], np.r_[half[:2], height], True))
    for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        ends = np.sort([signs * half[:2], signs * (half[:2] - leg)], axis=0)
        boxes.append((np.r_[ends[0], -half[2]], np.r_[ends[1], max(b[1][2] for b in boxes)], True))
    for axis, side in [(0, 1), (1, 1), (0, -1)][: rng.integers(0, 4)]:
        low, high = -half, half.copy()
        low[axis], high[axis] = sorted([side * half[axis], side * (half[axis] - board)])
        boxes.append((low, high, True))
    return _warped(_boxes(boxes), rng, 0.04)


def _vessel(rng: Rng) -> Mesh:
    """A bowl, vase or pipe with a thin wall."""
    height, wall, level = rng.uniform(0.25, 1), _wall(rng), np.linspace(0, 1, 24)
    radius = np.interp(level, np.linspace(0, 1, 4), rng.uniform(0.18, 0.5, 4))
    outer = np.c_[ndimage.gaussian_filter1d(radius, 2, mode="nearest"), height * level]
    slope = np.gradient(*outer.T)
    inner = np.c_[outer[:, 0] - wall * np.hypot(1, slope).clip(max=2), outer[:, 1]][::-1]
    if rng.random() < 0.7:
        inner[:, 1] = wall + inner[:, 1] * (1 - wall / height)
        outer, inner = np.vstack([[0, 0], outer]), np.vstack([inner, [0, wall]])
    profile, angles = np.vstack([outer, inner]), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    x, y = (np.outer(turn(angles), profile[:, 0]) for turn in (np.cos, np.sin))
    vertices = np.stack([x, y, np.broadcast_to(profile[:, 1], x.shape)], axis=-1)
    index = np.arange(x.size).reshape(x.shape)
    corners = [np.roll(index, shift, (0, 1)) for shift in ((0, 0), (-1, 0), (-1, -1), (0, -1))]
    mesh = Mesh(vertices.reshape(-1, 3), _triangles(np.stack(corners, axis=-1)))
    return _warped(welded(mesh), rng, 0.04)


def _sheet(rng: Rng) -> Mesh:
    """A bent plate, with ribs and holes."""
    half = np.array([0.5, rng.uniform(0.2, 0.5), _wall(rng) / 2])
    boxes = [(-half, half, True)]
    for _ in range(rng.integers(0, 5)):
        centre, size = half * rng.uniform(-0.8, 0.8, 3), rng.uniform(0.04, 0.15, 3)
        if rib := rng.random() < 0.6:
            size[:2] = rng.permutation([half[2], rng.uniform(0.15, 0.4)])
        boxes.append((centre - size, centre + size, rib))
    return _warped(_boxes(boxes), rng, 0.2)


def _wall(rng: Rng) -> float:
    return float(np.exp(rng.uniform(np.log(0.015), np.log(0.07))))


def _boxes(boxes: list[tuple[np.ndarray, np.ndarray, bool]]) -> Mesh:
    """Each box, from its low to its high corner, is added or taken away in turn."""
    ends = np.array([box[:2] for box in boxes]).reshape(-1, 3).round(3)
    # Further lines let the flat faces bend.
    lines = [np.union1d(own, np.arange(own.min(), own.max(), 0.05).round(3)) for own in ends.T]
    filled = np.zeros([len(own) + 1 for own in lines], np.int8)
    for (*_, added), span in zip(boxes, ends.reshape(-1, 2, 3), strict=True):
        places = [np.searchsorted(own, span[:, axis]) + 1 for axis, own in enumerate(lines)]
        filled[tuple(slice(*own) for own in places)] = added
    quads, steps = [], np.eye(3, dtype=int)
    for axis in range(3):
        change = np.diff(filled, axis=axis)
        first, second = steps[(axis + 1) % 3], steps[(axis + 2) % 3]
        outline = np.array([0 * first, first, first + second, second])
        for sign in (1, -1):
            quads.append(np.argwhere(change == -sign)[:, None] - first - second + outline[::sign])
    corners = np.concatenate(quads).reshape(-1, 3)
    vertices = np.column_stack([own[corners[:, axis]] for axis, own in enumerate(lines)])
    return welded(Mesh(vertices, _triangles(np.arange(len(vertices)))))


def _triangles(quads: np.ndarray) -> np.ndarray:
    return quads.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _warped(mesh: Mesh, rng: Rng, most: float) -> Mesh:
    """Each axis is sheared by a wave along the others, so that nothing folds onto itself."""
    vertices, height = mesh.vertices.copy(), most * max(rng.uniform(-0.3, 1), 0)
    for axis in (2, 1, 0):
        wave = rng.normal(0, 2.5, 3) * (np.arange(3) != axis)
        vertices[:, axis] += height * np.sin(vertices @ wave + rng.uniform(0, 2 * np.pi))
    return Mesh(vertices, mesh.faces)


_KINDS: list[Callable[[Rng], Mesh]] = [
    *(_figure, _vessel, _figure, _furniture, _figure, _part, _figure, _sheet)
]
