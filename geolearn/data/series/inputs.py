"""Series to predict on."""

import hashlib
import logging
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from geolearn.data.classes import count_classes
from geolearn.data.reader import Source
from geolearn.data.series.batches import SeriesBatches
from geolearn.data.series.labels import label_series
from geolearn.data.series.reader import SeriesReader
from geolearn.errors import UserError
from geolearn.io.paths import check_target, pair_with_outputs
from geolearn.io.table import TABLE_SUFFIXES, has_column
from geolearn.structures import ClassMap, Piece
from geolearn.structures.class_map import Code

log = logging.getLogger(__name__)

# How the names of the files end that a folder of parcels is read from.
_READ = (".npy", "json", "metadata_parcel.csv")


class SeriesInputs:
    """The `Reader` of a trained model. A piece holds a `Series` and its `SeriesLabels`."""

    def __init__(self, reader: SeriesReader, batches: SeriesBatches, classes: ClassMap) -> None:
        self._reader = reader
        self._batches = batches
        self._classes = classes

    @property
    def yearly(self) -> bool:
        return bool(self._reader.yearly)

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        sources = self._reader.find_inputs(input)
        jobs = pair_with_outputs(
            sources,
            output,
            single=isinstance(input, str) and sources == [Path(input).expanduser()],
            names_file=output.suffix.lower() in TABLE_SUFFIXES,
            name=lambda path: f"{path.resolve().name if path.is_dir() else path.stem}.csv",
        )
        for source, target in jobs:
            check_target(source, target)
            if target.suffix.lower() not in TABLE_SUFFIXES:
                raise UserError(f"The classes come as a table, not as {target}. Name it .csv.")
            if has_column(target, self._reader.id_field) and not has_column(target, "prediction"):
                raise UserError(
                    f"{target} holds samples or series, which would be lost. Choose another output."
                )
        return jobs

    def inputs_of(self, source: Path) -> Source:
        """A folder may hold too many arrays to list, so one number stands for them."""
        return Source((), {"files": _stamp(source)}) if source.is_dir() else Source((source,), {})

    def pieces(self, path: Path) -> Iterator[Piece]:
        labels = None
        if self._batches.uses_past_labels:
            table = self._reader.sample_table(path, required=False)
            labels = self._reader.labels(table) if table else None
        warned, past = False, Counter[Code]()
        for series in self._reader.chunks(path):
            warned = warned or self._batches.bands.warn_if_unlike(
                series.values, series.bands, str(path)
            )
            known = label_series(series, labels)
            past.update(known.past[known.past != ""].tolist())
            yield Piece(series, known)
        if past:
            count_classes("past", past, self._classes)
        elif self._batches.uses_past_labels:
            log.warning(
                "%s: no sample has a label from an earlier year, so each season is judged alone. "
                "Give those labels as data.samples=FILE.",
                path,
            )


def _stamp(folder: Path, depth: int = 3) -> int:
    """Changes with the name, size or times of any file that is read, whatever their order."""
    total = 0
    with os.scandir(folder) as entries:
        for entry in entries:
            if depth and entry.is_dir():
                total += _stamp(Path(entry.path), depth - 1)
            elif entry.name.endswith(_READ):
                status = entry.stat()
                state = (
                    folder.name,
                    entry.name,
                    status.st_size,
                    status.st_mtime_ns,
                    status.st_ctime_ns,
                )
                total += int.from_bytes(hashlib.sha256(ascii(state).encode()).digest())
    return total
