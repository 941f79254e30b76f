"""A table with each sample's class."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from torch import Tensor

from geolearn.data.series.inputs import SeriesInputs
from geolearn.errors import listed
from geolearn.io.table import write_table
from geolearn.structures import ClassMap, Piece, SeriesLabels
from geolearn.structures.series import NO_YEAR, spelled

log = logging.getLogger(__name__)

_MOST_NAMED = 10


class Unobserved:
    """Counts the samples that get no prediction, and keeps the first few names."""

    def __init__(self) -> None:
        self.count = 0
        self._names: list[str] = []

    def add(self, name: str) -> None:
        self.count += 1
        if len(self._names) <= _MOST_NAMED:
            self._names.append(name)

    def summary(self, source: Path, totals: Counter[str], noun: str) -> str:
        """Warns of them. Returns a few words on all samples, of which `totals` has the classes."""
        if self.count:
            log.warning(
                "%s: %s %s have no observation, so their prediction is empty: %s.",
                *(source, f"{self.count:,}", noun, listed(self._names, _MOST_NAMED)),
            )
        count = totals.total() + self.count
        shares = [f"{number / count:.0%} {name}" for name, number in totals.most_common(6)]
        return ", ".join([f"{count:,} {noun}", *shares])


class SampleLabelWriter:
    """Writes `sample_id`, `prediction` and `confidence`, and `year` where ids have several.

    The prediction is the user's first label for the class, and empty without an observation.
    """

    def __init__(self, reader: SeriesInputs, classes: ClassMap) -> None:
        self.yearly = reader.yearly
        self.classes = classes

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]) -> str:
        totals: Counter[str] = Counter()
        empty = Unobserved()
        results = iter(results)
        first = list(islice(results, 1))
        yearly = self.yearly or any((piece.context.years != NO_YEAR).any() for piece, _ in first)

        def rows() -> Iterator[list[str]]:
            for piece, chances in chain(first, results):
                known: SeriesLabels = piece.context
                confidences, predicted = chances.max(dim=1)
                found = zip(predicted.tolist(), confidences.tolist(), strict=True)
                columns = known.ids, known.years, known.wanted
                samples = zip(*(column.tolist() for column in columns), strict=True)
                for name, year, wanted in samples:
                    cells = ["", ""]
                    if wanted:
                        index, confidence = next(found)
                        totals[self.classes.names[index]] += 1
                        cells = [str(self.classes.codes[index][0]), f"{confidence:.4f}"]
                    else:
                        empty.add(spelled((name, year)))
                    yield [name, *cells, *["" if year == NO_YEAR else str(year)] * yearly]

        write_table(output, ["sample_id", "prediction", "confidence", *["year"] * yearly], rows())
        return empty.summary(source, totals, "samples")
