"""Point files with their labels, for a solver that is scored on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geolearn.data.classes import parse_classes
from geolearn.data.points.folder_reader import FolderReader
from geolearn.data.points.found_classes import classes_in
from geolearn.data.points.reader import as_piece
from geolearn.structures import ClassMap, Piece


@dataclass(frozen=True, kw_only=True)
class LabelledPointReader(FolderReader):
    """Reads the labels too.

    Attributes:
        classes: the codes of each class, by name. None makes a class of each code in the file.
    """

    classes: dict[Any, Any] | None = None

    def lenders(self, sources: Sequence[Path]) -> dict[Path, tuple[Path, ...]]:
        """None, as each file is scored on its own."""
        return {}

    def pieces(self, path: Path) -> Iterator[Piece]:
        return map(as_piece, self.tiles(path, labelled=True))

    def class_map(self, path: Path) -> ClassMap:
        return parse_classes(self.classes) if self.classes else classes_in([path], self.options)
