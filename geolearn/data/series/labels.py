"""The label of each id and year, and the labels before it, in some tens of bytes a sample."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, islice

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.series.order import LONGEST_NAME
from geolearn.io.series.samples import SampleTable, coded
from geolearn.structures.series import NO_YEAR, Key, Series, SeriesLabels, spelled

PAST_YEARS = 2


def id_numbers(ids: Iterable[str]) -> np.ndarray:
    """uint64 [N]: a hash that stands for each id. With the year added, it stands for a sample."""
    texts = ids.tolist() if isinstance(ids, np.ndarray) else ids
    hashes = (hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8) for name in texts)
    return np.fromiter((own.digest() for own in hashes), "S8").view("<u8")


class Labels:
    """A table's labels by id and year. A sample goes by its first row that has a label.

    Attributes:
        texts: the different labels, after a blank one.
        codes: int [rows], each row's label among the `texts`.
        ids, years: [rows], the `id_numbers` and the years.
    """

    def __init__(self, table: SampleTable, cells: Iterable[str], years: np.ndarray) -> None:
        """`years` is empty where the samples have none."""
        self.table = table
        self.texts, self.codes = coded(cells)
        for code in (code for code, label in enumerate(self.texts) if len(label) > LONGEST_NAME):
            raise UserError(
                f"{table.place(int((self.codes == code).argmax()))}: the label is longer than "
                f"{LONGEST_NAME} characters. Shorten it, or look for an unclosed quote."
            )
        self.ids = id_numbers(table.ids)
        self.years = years if len(years) else np.full(len(self.ids), NO_YEAR, np.int16)
        self._labelled = self._first_rows(self.codes, self.texts, "label")

    @property
    def samples(self) -> "Samples":
        """All that have a label."""
        chosen = np.zeros(len(self.ids), bool)
        chosen[self._labelled.rows] = True
        return Samples(self, chosen)

    def rows_of(self, ids: np.ndarray, years: np.ndarray) -> np.ndarray:
        """int [N]: the row of each of the `id_numbers` in its year, or -1 if it has no label."""
        return self._labelled.find(_sample_numbers(ids, years))

    def history(self, ids: np.ndarray, years: np.ndarray) -> np.ndarray:
        """int [N, 3]: the `codes` of those samples, and of their ids one and two years before."""
        codes = np.zeros((len(ids), PAST_YEARS + 1), np.int32)
        for back, column in enumerate(codes.T):
            rows = self.rows_of(ids, years - back)
            column[rows >= 0] = self.codes[rows[rows >= 0]]
        return codes

    def agreed(self, codes: np.ndarray, texts: Sequence[str], what: str) -> np.ndarray:
        """Another column's `codes` [rows], with a sample's blanks filled from its other rows."""
        rows = self._first_rows(codes, texts, what).find(_sample_numbers(self.ids, self.years))
        return np.where(rows >= 0, codes[rows], 0)

    def digest(self) -> str:
        """Of the samples with their labels, in whatever order."""
        labels = id_numbers(self.texts)[self.codes[self._labelled.rows]]
        return hashlib.sha256(np.stack([self._labelled.numbers, labels]).data).hexdigest()

    def _first_rows(self, codes: np.ndarray, texts: Sequence[str], what: str) -> "_Rows":
        """Of each sample, the first row whose cell is filled. Its others must agree."""
        rows = np.flatnonzero(codes)
        numbers = _sample_numbers(self.ids, self.years)[rows]
        rows = rows[numbers.argsort(kind="stable")]
        numbers.sort()
        repeats = np.flatnonzero(numbers[1:] == numbers[:-1]) + 1
        if len(wrong := repeats[codes[rows[repeats]] != codes[rows[repeats - 1]]]):
            place = wrong[rows[wrong].argmin()]
            row, above = int(rows[place]), rows[place - 1]
            raise UserError(
                f"{self.table.place(row)}: the {what} of {self.table.ids[row]} is "
                f"{texts[codes[row]]!r}, but above it is {texts[codes[above]]!r}. "
                "Keep one, or tell seasons apart in a column of years."
            )
        return _Rows(np.delete(numbers, repeats), np.delete(rows, repeats))


@dataclass(frozen=True, eq=False)
class Samples:
    """Some of the samples of `labels`: those whose row is `chosen`, bool [rows]."""

    labels: Labels
    chosen: np.ndarray

    def __len__(self) -> int:
        return int(np.count_nonzero(self.chosen))

    def __iter__(self) -> Iterator[Key]:
        """In the order of the table."""
        years = map(int, self.labels.years[self.chosen])
        return zip(compress(self.labels.table.ids, self.chosen), years, strict=True)

    def has(self, ids: Iterable[str], years: np.ndarray) -> np.ndarray:
        """bool [N]."""
        return self.has_rows(self.labels.rows_of(id_numbers(ids), years))

    def has_rows(self, rows: np.ndarray) -> np.ndarray:
        return (rows >= 0) & self.chosen[rows]

    def has_ids(self, ids: Iterable[str]) -> np.ndarray:
        """bool [N]: whether each has a sample here, of any year."""
        numbers = id_numbers(ids)
        return self._ids.searchsorted(numbers) < self._ids.searchsorted(numbers, side="right")

    def listed(self, most: int = 12) -> str:
        return listed([spelled(key) for key in islice(self, most + 1)], most)

    def label_counts(self) -> dict[str, int]:
        counts = np.bincount(self.labels.codes[self.chosen])
        return {self.labels.texts[code]: int(counts[code]) for code in np.flatnonzero(counts)}

    def digest(self) -> str:
        numbers = _sample_numbers(self.labels.ids, self.labels.years)[self.chosen]
        return hashlib.sha256(np.sort(numbers).data).hexdigest()

    @cached_property
    def _ids(self) -> np.ndarray:
        return np.sort(self.labels.ids[self.chosen])


def label_series(
    series: Series, labels: Labels | None, scored: Samples | None = None
) -> SeriesLabels:
    """The labels of the `scored` samples, and every sample's past. None is for prediction."""
    chosen = np.ones(len(series), bool)
    found: np.ndarray = np.full((len(series), PAST_YEARS + 1), "")
    if labels is not None:
        ids = id_numbers(series.ids)
        codes = labels.history(ids, series.years)
        if scored is not None:
            chosen = scored.has_rows(labels.rows_of(ids, series.years))
        codes[:, 0] *= chosen & (scored is not None)
        used, places = np.unique(codes, return_inverse=True)
        found = np.array([labels.texts[code] for code in used], str)[places].reshape(codes.shape)
    wanted = chosen & (series.lengths > 0)
    return SeriesLabels(series.ids, series.years, found[:, 0], found[:, 1:], wanted)


@dataclass(frozen=True, eq=False)
class _Rows:
    """A row for each of the rising `numbers` of samples."""

    numbers: np.ndarray
    rows: np.ndarray

    def find(self, numbers: np.ndarray) -> np.ndarray:
        if not len(self.rows):
            return np.full(len(numbers), -1)
        places = self.numbers.searchsorted(numbers)
        places[places == len(self.rows)] = 0
        missing = self.numbers[places] != numbers
        rows = self.rows[places]
        rows[missing] = -1
        return rows


def _sample_numbers(ids: np.ndarray, years: np.ndarray) -> np.ndarray:
    return ids + years.astype(np.uint64)
