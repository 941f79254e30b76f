"""What the readers of the benchmarks share: finding their clouds, and naming the predictions."""

import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from geolearn.data.points.reader import LABEL, PointReader
from geolearn.data.views.checks import maps_views
from geolearn.data.views.reader import PosedReader
from geolearn.errors import UserError
from geolearn.io import points as point_io
from geolearn.io.cameras.scenes import has_cameras
from geolearn.io.paths import check_target, find_paths, pair_with_outputs, reading
from geolearn.structures import Camera, PointTile

log = logging.getLogger(__name__)

# Whatever the user's own files need, these say all that there is to say.
OWN_OPTIONS = point_io.ReadOptions(in_metres=True)


@dataclass(frozen=True, kw_only=True)
class BenchmarkReader(PosedReader, ABC):
    """Reads a benchmark's clouds where they were unpacked, and other files as a user's own.

    Attributes:
        fold: which of the official splits applies.
        submission: predict into the files that the benchmark's server takes, if it has one.
    """

    title: ClassVar[str]
    # For messages: the path of a cloud below the root.
    example: ClassVar[str]
    # Most steps from the root down to a cloud.
    depth: ClassVar[int]
    submission_suffix: ClassVar[str | None] = None

    fold: int | str = 1
    submission: bool = True

    @abstractmethod
    def name_of(self, path: Path) -> str | None:
        """For an absolute path: the benchmark's name for that cloud, or None if it is none."""

    @abstractmethod
    def is_test(self, cloud: Path) -> bool: ...

    @abstractmethod
    def is_val(self, cloud: Path) -> bool:
        """For a cloud that is not for testing."""

    def own_photographs(self, cloud: Path) -> dict[Path, Camera]:
        raise UserError(f"{self.title} has no photographs. Choose a model of points alone.")

    def owns(self, path: Path) -> bool:
        return self.name_of(plain(path)) is not None

    def clouds_at(self, path: Path) -> list[Path]:
        """The benchmark's clouds at or below `path`, absolute, in the order of their names."""
        found: dict[str, Path] = {}
        for name, cloud in self._walk(plain(path), self.depth):
            if not found.setdefault(name, cloud).samefile(cloud):
                raise UserError(
                    f"{path} holds {name} twice, as {found[name]} and {cloud}. "
                    "Give the folder of one release."
                )
        return [found[name] for name in sorted(found)]

    def find(self, spec: str | Sequence[str]) -> list[Path]:
        """A folder that holds test clouds stands for those alone."""
        found: list[Path] = []
        for item in [spec] if isinstance(spec, str) else spec:
            own = [cloud for path in find_paths(item) if item for cloud in self._wanted_at(path)]
            found += own or self._ordinary.find(self, item)
        return list(dict.fromkeys(found)) or point_io.find_point_files([])

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        clouds = self.find(input)
        if not any(map(self.owns, clouds)):
            return self._ordinary.jobs(self, input, output)
        names_file = point_io.is_point_name(output) or output.suffix == self.submission_suffix
        single = len(clouds) == 1 and names_file
        if names_file and not single and not output.is_dir():
            raise UserError(f"{output} names a file, but there are {len(clouds)}. Give a folder.")
        jobs = pair_with_outputs(clouds, output, single, names_file, self._output_name)
        for source, target in jobs:
            if not self.submits(source, target):
                point_io.check_output(source, target)
            elif target.resolve().parent == source.parent.resolve():
                raise UserError(
                    f"{target} would lie among the files of {self.title}, and could replace one. "
                    "Choose another output."
                )
            else:
                check_target(source, target)
        return jobs

    def submits(self, source: Path, output: Path) -> bool:
        return output.suffix == self.submission_suffix and self.submission and self.owns(source)

    def tiles(self, path: Path, labelled: bool = False) -> Iterator[PointTile]:
        if not self.owns(path):
            return super().tiles(path, labelled)
        return self._tiles_with(path, [*self.attributes, *[LABEL] * labelled], OWN_OPTIONS)

    def recipe(self, path: Path) -> dict[str, Any]:
        """The folds share their cache."""
        return super().recipe(path) | {"fold": None, "name": self.name_of(plain(path))}

    def photographs(self, path: Path) -> dict[Path, Camera]:
        if self.owns(path):
            return self.own_photographs(plain(path))
        return super().photographs(path) if self._is_scene(path) else {}

    def require_seen_scene(self, path: Path) -> None:
        if self.owns(path):
            log.warning("No photograph shows %s, so it has its geometry alone.", path)
        elif self._is_scene(path):
            super().require_seen_scene(path)
        else:
            log.warning("%s has no camera file, so it is labelled from geometry alone.", path)

    @property
    def _ordinary(self) -> type[PointReader]:
        return PosedReader if maps_views(self.steps) else PointReader

    def _is_scene(self, path: Path) -> bool:
        return bool(self.camera_file) or has_cameras(path)

    def _wanted_at(self, path: Path) -> list[Path]:
        clouds = self.clouds_at(path)
        tested = list(filter(self.is_test, clouds))
        if 0 < len(tested) < len(clouds):
            log.info("Of %s's clouds in %s, taking those for testing.", self.title, path)
        return tested or clouds

    def _walk(self, path: Path, depth: int) -> Iterator[tuple[str, Path]]:
        if (name := self.name_of(path)) and path.exists():
            yield name, path
        elif depth and path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            with reading(path):
                entries = [entry for entry in path.iterdir() if entry.name[:1] != "."]
            for entry in entries:
                yield from self._walk(entry, depth - 1)

    def _output_name(self, cloud: Path) -> str:
        if not (name := self.name_of(plain(cloud))):
            return point_io.default_output_name(cloud)
        if self.submission and self.submission_suffix:
            return name + self.submission_suffix
        return name + (cloud.suffix if point_io.format_of(cloud) == "las" else ".ply")


def plain(path: Path) -> Path:
    """Absolute and without `..`. Links stay, as their names are those of the layout."""
    return Path(os.path.abspath(path))  # noqa: PTH100
