"""Point files with their labels, for a solver that is scored on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geolearn.data.classes import parse_classes
from geolearn.data.points.found_classes import classes_in
from geolearn.data.points.reader import PointReader, as_piece
from geolearn.errors import UserError
from geolearn.io.paths import pair_with_outputs
from geolearn.structures import ClassMap, Piece


@dataclass(frozen=True, kw_only=True)
class LabelledPointReader(PointReader):
    """Each input's results go into a folder.

    Attributes:
        classes: the codes of each class, by name. None makes a class of each code in the file.
    """

    classes: dict[Any, Any] | None = None

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        if output.is_file():
            raise UserError(f"{output} is a file, but the results are several. Give a folder.")
        files = self.find(input)
        if len(files) == 1:
            return [(files[0], output)]
        return pair_with_outputs(files, output, False, False, lambda path: path.stem)

    def pieces(self, path: Path) -> Iterator[Piece]:
        return map(as_piece, self.tiles(path, labelled=True))

    def class_map(self, path: Path) -> ClassMap:
        return parse_classes(self.classes) if self.classes else classes_in([path], self.options)
