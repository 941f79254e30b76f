"""Point files whose results are several files each."""

from dataclasses import dataclass
from pathlib import Path

from geolearn.data.points.reader import PointReader
from geolearn.errors import UserError
from geolearn.io import points as point_io
from geolearn.io.paths import is_one_file, pair_with_outputs
from geolearn.io.rasters.writer import MAP_SUFFIXES


@dataclass(frozen=True, kw_only=True)
class FolderReader(PointReader):
    """A named file's results go into the output folder. A folder's files get a subfolder each."""

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        named_as_file = point_io.is_point_name(output) or output.suffix.lower() in MAP_SUFFIXES
        if output.is_file() or (named_as_file and not output.is_dir()):
            raise UserError(f"{output} names a file, but the results are several. Give a folder.")
        files = self.find(input)
        if is_one_file(input):
            return [(files[0], output)]
        return pair_with_outputs(files, output, False, False, lambda path: path.stem)
