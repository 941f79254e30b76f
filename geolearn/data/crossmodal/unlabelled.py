"""What turns a labelled data set into one for pre-training."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geolearn.data.module import DataModule
from geolearn.data.reader import Source
from geolearn.errors import UserError
from geolearn.io.paths import check_target, pair_with_outputs, refuse_to_lose
from geolearn.io.table import has_column
from geolearn.io.vectors.writer import holds_other_features
from geolearn.solvers.step import Step, solved
from geolearn.structures import ClassMap, Piece

# A column that only a table of embeddings has.
AGREEMENT = "agreement"
TABLES = (".csv", ".tsv")
LAYER = ".gpkg"


class Unlabelled(DataModule):
    """Stands before a labelled data set among the bases. Its settings of classes have no effect,
    so one command line serves pre-training and fine-tuning."""

    has_places = False
    reads_labels = False

    @property
    def classes(self) -> ClassMap:
        return ClassMap((), ())

    @classes.setter
    def classes(self, _: ClassMap) -> None:
        pass

    def class_settings(self) -> dict[str, Any]:
        return {"classes": None, "hierarchy": None}


def apart_in_cache(sources: list[Source]) -> list[Source]:
    """Or a supervised run on the same files would find pieces without labels."""
    return [replace(own, settings=own.settings | {"labels": False}) for own in sources]


def require_sensors(sensors: Sequence[str], remedy: str) -> None:
    if len(sensors) < 2:
        raise UserError(f"Pre-training aligns two sensors or more, but there is one. {remedy}")


@dataclass(frozen=True)
class CellReader:
    """The `Reader` of a pre-trained model: each input gives a table of its cells.

    Attributes:
        sensors: the model's.
        find: the inputs that a user's path, pattern or list stands for.
        pieces: those of an input, which then go through the `steps`.
        name: of an input's table in a folder, without the suffix.
        crs: that of an input's cells, as WKT or None. Not set where cells have no place.
        inputs_of: what an input's pieces depend on, if on more than its own files.
    """

    sensors: Sequence[str]
    find: Callable[[str | list[str]], list[Path]]
    pieces: Callable[[Path], Iterator[Piece]]
    steps: Sequence[Step] = ()
    name: Callable[[Path], str] = lambda path: path.resolve().name if path.is_dir() else path.stem
    crs: Callable[[Path], str | None] | None = None
    inputs_of: Callable[[Path], Source | None] | None = None

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        sources, suffixes = self.find(input), (*TABLES, *[LAYER] * bool(self.crs))
        jobs = pair_with_outputs(
            sources,
            output,
            single=len(sources) == 1,
            names_file=output.suffix.lower() in suffixes,
            name=lambda path: f"{self.name(path)}.csv",
        )
        for source, target in jobs:
            if target.suffix.lower() not in suffixes:
                raise UserError(
                    f"This model gives no classes but a table of embeddings, not {target}. "
                    f"Name it {' or '.join(suffixes)}, or fine-tune it with pretrained=."
                )
            check_target(source, target)
            if _holds_other(target):
                refuse_to_lose(target, "table of embeddings")
        return jobs

    def solved(self, piece: Piece) -> Piece:
        return replace(piece, structure=solved(piece.structure, self.steps))


def _holds_other(path: Path) -> bool:
    if path.suffix.lower() == LAYER:
        return holds_other_features(path)
    return path.is_file() and path.stat().st_size > 0 and not has_column(path, AGREEMENT)
