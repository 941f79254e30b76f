"""The facets between inside and outside cells, as a manifold mesh."""

import numpy as np

from geolearn.solvers.graphs.components import components
from geolearn.solvers.surfaces.delaunay import FACETS
from geolearn.structures import Mesh, Tetrahedra

# A copy of a vertex moves this share of the way into its own triangles, as many programs would
# merge the two again.
_NUDGE = 1e-3
_NEXT, _OPPOSITE = [1, 2, 0], [2, 0, 1]


def boundary_facets(
    tetrahedra: Tetrahedra, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each finite facet's inside cell [F], its index there [F], and its outward triangle [F, 3]."""
    cells, facets = np.nonzero(inside[:, None] & ~inside[tetrahedra.neighbours])
    triangles = tetrahedra.cells[cells[:, None], FACETS[facets]]
    finite = (triangles >= 0).all(axis=1)
    return cells[finite], facets[finite], triangles[finite]


def extract_surface(tetrahedra: Tetrahedra, inside: np.ndarray) -> Mesh:
    """The boundary of the `inside` [M] cells. Sheets that only touch get vertices of their own."""
    cells, facets, triangles = boundary_facets(tetrahedra, inside)
    if not len(cells):
        return Mesh(np.zeros((0, 3)), triangles)
    twins = _twins(tetrahedra, inside, cells, facets, triangles)
    # An edge starts at the corner where its twin ends.
    paired = np.flatnonzero(twins >= 0)
    count, fans = components(
        len(twins), paired, twins[paired] - twins[paired] % 3 + (twins[paired] + 1) % 3
    )
    sources = np.empty(count, np.int64)
    sources[fans] = triangles.ravel()
    copies = np.ones(count, bool)
    copies[np.unique(sources, return_index=True)[1]] = False
    vertices, faces = _split_shared_edges(
        _unfolded(tetrahedra, triangles)[sources], fans.reshape(-1, 3), twins
    )
    return Mesh(
        _nudged(vertices, faces, np.r_[copies, np.ones(len(vertices) - count, bool)]), faces
    )


def _unfolded(tetrahedra: Tetrahedra, triangles: np.ndarray) -> np.ndarray:
    """The points, which keep their jitter where a triangle would collapse or turn over without."""

    def normals(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
        return np.cross(*(points[faces[:, k]] - points[faces[:, 0]] for k in (1, 2)))

    points, faces = tetrahedra.points.copy(), triangles
    jittered = np.zeros(len(points), bool)
    while len(faces):
        meant = normals(tetrahedra.corners, faces)
        spoilt = faces[((normals(points, faces) - meant / 10) * meant).sum(axis=1) <= 0]
        moved = np.setdiff1d(spoilt, np.flatnonzero(jittered))
        points[moved], jittered[moved] = tetrahedra.corners[moved], True
        faces = triangles[np.isin(triangles, moved).any(axis=1)]
    return points


def _twins(
    tetrahedra: Tetrahedra,
    inside: np.ndarray,
    cells: np.ndarray,
    facets: np.ndarray,
    triangles: np.ndarray,
) -> np.ndarray:
    """[3F]: for each edge of a triangle, that of the other which bounds the same inside cells.

    It is -1 where that other one is infinite.
    """
    numbers = 4 * cells + facets
    twins = np.full((len(cells), 3), -1, np.int32)
    for corner in range(3):
        # All the edges turn about themselves together, a cell at a time, until each comes out.
        face, cell, entry = np.arange(len(cells)), cells, facets
        behind = triangles[:, _OPPOSITE[corner]]
        while len(face):
            exit = (tetrahedra.cells[cell] == behind[:, None]).argmax(axis=1)
            ahead = tetrahedra.neighbours[cell, exit]
            stays = inside[ahead]
            done, number = face[~stays], (4 * cell + exit)[~stays]
            other = np.searchsorted(numbers, number).clip(max=len(numbers) - 1)
            start = (triangles[other] == triangles[done, _NEXT[corner], None]).argmax(axis=1)
            twins[done, corner] = np.where(numbers[other] == number, 3 * other + start, -1)
            behind, entry = (
                tetrahedra.cells[cell, entry][stays],
                tetrahedra.mirror[cell, exit][stays],
            )
            face, cell = face[stays], ahead[stays]
    return twins.ravel()


def _split_shared_edges(
    vertices: np.ndarray, faces: np.ndarray, twins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where sheets still share both ends of an edge, all but one get a vertex halfway along it."""
    once = np.flatnonzero(twins < np.arange(len(twins)))
    split = np.delete(
        once, np.unique(Mesh(vertices, faces).edge_keys()[once], return_index=True)[1]
    )
    added: list[np.ndarray] = []
    middles: dict[int, int] = {}
    for edge in split.tolist():
        middles[edge] = middles[int(twins[edge])] = len(vertices) + len(added)
        added.append(vertices[faces[edge // 3, [edge % 3, _NEXT[edge % 3]]]].mean(axis=0))
    changed, fans = sorted({edge // 3 for edge in middles if edge >= 0}), []
    for face in changed:
        outline = [v for k in range(3) for v in (faces[face, k], middles.get(3 * face + k, -1))]
        outline = [v for v in outline if v >= 0]
        centre = len(vertices) + len(added)
        added.append(vertices[faces[face]].mean(axis=0))
        fans += [[outline[k - 1], outline[k], centre] for k in range(len(outline))]
    return np.vstack([vertices, *added]), np.vstack([np.delete(faces, changed, axis=0), *fans])


def _nudged(vertices: np.ndarray, faces: np.ndarray, moving: np.ndarray) -> np.ndarray:
    face, corner = np.nonzero(moving[faces])
    own = faces[face, corner]
    pulls = vertices[faces[face]].mean(axis=1) - vertices[own]
    np.add.at(vertices, own, _NUDGE * pulls / np.bincount(own)[own, None])
    return vertices
