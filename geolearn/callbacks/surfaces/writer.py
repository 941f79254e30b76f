"""Meshes in their scans' coordinates."""

from collections.abc import Iterable
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.surfaces.meshes import write_mesh
from geolearn.solvers.surfaces.metrics import topology
from geolearn.structures import Mesh, Piece


class MeshWriter:
    """Writes PLY or OBJ, by the output's suffix."""

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Mesh]]) -> str:
        ((piece, mesh),) = results
        if not len(mesh.faces):
            raise UserError(
                f"No surface was found in {source}: nothing seems to be inside. "
                "Check that its sensor positions are in the coordinates of its points."
            )
        write_mesh(output, piece.context.restored(mesh), piece.context.crs)
        counts = topology(mesh)
        parts, borders = counts["components"], counts["boundary_edges"]
        state = f"{borders:,} boundary edges" if borders else "closed"
        return f"{len(mesh.faces):,} triangles in {parts:,} component{'s' * (parts > 1)}, {state}"
