"""Scenes as pieces."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from geolearn.data.points.reader import PointReader
from geolearn.data.views.checks import maps_views, nothing_seen, sees_any
from geolearn.errors import UserError
from geolearn.io import points as point_io
from geolearn.io.cameras.colmap import FILE_STEMS
from geolearn.io.cameras.scenes import cameras_of, clouds_sharing_cameras, find_clouds
from geolearn.io.paths import pair_with_outputs
from geolearn.solvers.step import Step, solved
from geolearn.solvers.views.mapping import cloud_of
from geolearn.structures import Camera, Piece, VoxelCloud

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class PosedReader(PointReader):
    """Reads each cloud of a scene with the scene's cameras, and takes it through the `steps`.

    Attributes:
        camera_file: a JSON file or a COLMAP model, where it has no usual name or place.
        image_folder: what the names of the photographs count from, likewise.
    """

    camera_file: str | None = None
    image_folder: str | None = None
    steps: Sequence[Step] = ()

    def find(self, spec: str | Sequence[str]) -> list[Path]:
        return find_clouds(spec)

    def cameras(self, path: Path) -> dict[str, Camera]:
        """Named from the cloud's folder, so that what is cached still serves a scene that moved."""
        if not maps_views(self.steps):
            return {}
        folder, found = path.absolute().parent, self.photographs(path)
        return {str(_from_folder(folder, name)): camera for name, camera in found.items()}

    def photographs(self, path: Path) -> dict[Path, Camera]:
        """Those of the cloud, with their cameras in its own coordinates."""
        return cameras_of(path, self.camera_file, self.image_folder)

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """The output has the subfolders of the input."""
        clouds = self.find(input)
        given = Path(input).expanduser() if isinstance(input, str) else None
        top = Path(os.path.commonpath([cloud.absolute().parent for cloud in clouds]))
        if given and given.is_dir():
            # An earlier run may have written among the inputs.
            top, written = given.absolute(), output.resolve()
            clouds = [own for own in clouds if written not in own.resolve().parents] or clouds

        def name(cloud: Path) -> str:
            folder = cloud.absolute().parent.relative_to(top)
            return str(folder / point_io.default_output_name(cloud))

        names_file = point_io.is_point_name(output)
        single = len(clouds) == 1 and (names_file or clouds == [given])
        if names_file and not single and not output.is_dir():
            raise UserError(
                f"{output} names a file, but there are {len(clouds)} clouds. Give a folder."
            )
        jobs = pair_with_outputs(clouds, output, single, names_file, name)
        for source, target in jobs:
            point_io.check_output(source, target)
            if target.stem.lower() in FILE_STEMS and target.exists():
                raise UserError(
                    f"{target} is named like a COLMAP model's file. Choose another output."
                )
        return jobs

    def pieces(self, path: Path) -> Iterator[Piece]:
        """Solved here, as only the last tile tells that no camera sees any point."""
        seen = []
        for piece in self._solved_pieces(path):
            if maps_views(self.steps):
                seen.append(sees_any(piece.structure))
                piece = beside(path, piece)
            yield piece
        if seen and not any(seen):
            self.require_seen_scene(path)

    def solved(self, piece: Piece) -> Piece:
        return piece

    def require_seen_scene(self, path: Path) -> None:
        """A cloud that no camera sees passes only if they see another of its scene."""
        scene = clouds_sharing_cameras(path, self.camera_file)
        if scene not in self._seen_scenes:
            others = [own for own in scene if own != path.absolute()]
            pieces = (piece for own in others for piece in self._solved_pieces(own))
            if not any(sees_any(piece.structure) for piece in pieces):
                raise nothing_seen(path, self.steps)
            self._seen_scenes.add(scene)
        log.warning("No camera sees any point of %s, though they see others of its scene.", path)

    @cached_property
    def _seen_scenes(self) -> set[tuple[Path, ...]]:
        return set()

    def _solved_pieces(self, path: Path) -> Iterator[Piece]:
        for piece in super().pieces(path):
            yield replace(piece, structure=solved(piece.structure, self.steps))


def beside(path: Path, piece: Piece) -> Piece:
    """A piece of the cloud at `path`, with the full paths of its photographs."""
    own, folder = piece.structure, path.absolute().parent
    cloud = cloud_of(own)
    cloud = replace(cloud, cameras={str(folder / n): c for n, c in cloud.cameras.items()})
    located = replace(own, cloud=cloud) if isinstance(own, VoxelCloud) else cloud
    return replace(piece, structure=located)


def _from_folder(folder: Path, path: Path) -> Path:
    return path.relative_to(folder) if path.is_relative_to(folder) else path
