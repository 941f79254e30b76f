"""The text of OFF and OBJ files. trimesh misreads relative indices and mixed polygons in them."""

import re
from collections.abc import Iterable

import numpy as np

from geolearn.structures import Mesh


def parse_off(lines: list[str]) -> Mesh:
    """Of lines that are neither blank nor comments. Raises a ValueError or an IndexError."""
    # The counts may follow the keyword on its line, in ModelNet even without a space.
    first = re.sub(r"\A[A-Z]*OFF\s*", "", lines[0], flags=re.IGNORECASE)
    counts, *rows = (line.split() for line in [first, *lines[1:]] if line)
    vertices, faces = map(int, counts[:2])
    polygons = [list(map(int, row[: int(row[0]) + 1])) for row in rows[vertices:][:faces]]
    if len(rows) < vertices + faces or any(len(own) <= own[0] for own in polygons):
        raise ValueError("it ends early")
    return _mesh([row[:3] for row in rows[:vertices]], (own[1:] for own in polygons))


def parse_obj(lines: list[str]) -> Mesh:
    """As `parse_off`."""
    vertices, polygons = [], []
    for line in "\n".join(lines).replace("\\\n", " ").splitlines():
        keyword, *words = line.split()
        if keyword == "v":
            vertices.append(words[:3])
        elif keyword == "f":
            numbers = (int(word.split("/")[0]) for word in words)
            polygons.append([len(vertices) + n if n < 0 else n - 1 for n in numbers])
    return _mesh(vertices, polygons)


def _mesh(vertices: list[list[str]], polygons: Iterable[list[int]]) -> Mesh:
    fans = [(own[0], own[k], own[k + 1]) for own in polygons for k in range(1, len(own) - 1)]
    points = np.array(vertices, np.float64).reshape(len(vertices), 3)
    return Mesh(points, np.array(fans, np.int64).reshape(-1, 3))
