"""The S2-Agri layout: `DATA/<id>.npy` as [dates, bands, pixels], described by JSON in `META/`.

Its variants have `DATA/<year>/<id>.npy`, or dates for each parcel.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError
from geolearn.io.arrays import open_array
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.paths import reading
from geolearn.io.series.bands import mask_nodata
from geolearn.io.series.large_json import read_large_json
from geolearn.io.series.order import LONGEST_NAME, OrderedKeys, key_order
from geolearn.io.series.samples import CELLS_IN_BLOCK, Cells, SampleTable
from geolearn.io.spill import Spill, in_blocks
from geolearn.structures.series import NO_YEAR, Key

_AXES = "dates, bands, pixels"
YEAR_COLUMN = "year"
_YEAR = re.compile(r"(19|20)\d\d")
_MOST_NOMENCLATURES = 100
_MOST_BANDS = 10_000


class PixelFolder:
    """One sensor's parcels. `keys` has the id and year of each, in natural order."""

    def __init__(self, root: Path, date_order: DateOrder | None = None) -> None:
        self.root = root
        self._date_order = date_order
        data = root / "DATA"
        with reading(data):
            orders = _orders(_arrays_in(data, NO_YEAR))
            self.yearly = not len(orders)
            if self.yearly:
                years = [p for p in data.iterdir() if _YEAR.fullmatch(p.name) and p.is_dir()]
                orders = _orders(key for p in years for key in _arrays_in(p, int(p.name)))
        if not len(orders):
            raise UserError(f"{data} holds no .npy file. Give each parcel as <id>.npy in it.")
        orders.sort()
        self.keys = OrderedKeys(orders)

    def __contains__(self, key: Key) -> bool:
        return (key[1] != NO_YEAR) == self.yearly and os.path.lexists(self.path(key))

    def path(self, key: Key) -> Path:
        return self.root.joinpath("DATA", str(key[1]) * self.yearly, f"{key[0]}.npy")

    def meta(self, name: str) -> Path:
        return self.root / "META" / f"{name}.json"

    @cached_property
    def band_count(self) -> int:
        path = self.path(self.keys[0])
        # An array without dates or pixels can claim any number.
        if not 0 < (count := open_array(path, _AXES).shape[1]) <= _MOST_BANDS:
            raise UserError(
                f"{path} has {count:,} bands, and 1 to {_MOST_BANDS:,} can be read. "
                "Save each parcel as [dates, bands, pixels]."
            )
        return count

    def read(self, key: Key, nodata: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """Dates [T], and values float32 [T, pixels, bands] with NaN where there are none."""
        path, dates = self.path(key), self.dates(key)
        array = open_array(path, _AXES)
        if array.shape[:2] != (len(dates), self.band_count):
            raise UserError(
                f"{path} has {array.shape[0]} dates and {array.shape[1]} bands, where "
                f"{self.meta('dates')} lists {len(dates)} dates and the first parcel has "
                f"{self.band_count} bands. Save each parcel as [dates, bands, pixels]."
            )
        values = mask_nodata(array.transpose(0, 2, 1), nodata)
        if self.band_count > 1:  # Exports fill clouds with zeros.
            values[(values == 0).all(axis=2)] = np.nan
        return dates, values

    def dates(self, key: Key) -> np.ndarray:
        parcel, year = key
        node = self._dates
        for name in (str(year), parcel, str(year)):
            if isinstance(node, Mapping) and isinstance(inner := node.get(name), Mapping | list):
                node = inner
        if isinstance(node, dict) and all(name.isdecimal() and len(name) < 20 for name in node):
            node = [node[name] for name in sorted(node, key=int)]
        if not isinstance(node, list) or not all(isinstance(d, str | int) for d in node):
            raise UserError(f"{self.meta('dates')} has no dates for {self.path(key)}. Add them.")
        return _parsed(self.meta("dates"), tuple(node), year, self._date_order)

    def geometry(self, key: Key) -> np.ndarray:
        """float32 [G], from `geomfeat.json`."""
        parcel, year = key
        by_year = self._geometry.get(str(year))
        features = (by_year if isinstance(by_year, Mapping) else self._geometry).get(parcel)
        try:
            with np.errstate(over="ignore"):
                found = np.array([] if features is None else features, np.float32).ravel()
            return np.where(np.isfinite(found), found, np.nan)
        except (TypeError, ValueError, OverflowError):
            raise UserError(
                f"{self.meta('geomfeat')}: the features of {parcel} are no list of numbers. "
                "Correct them, or train with data.geometric_features=0."
            ) from None

    def labels(self) -> SampleTable:
        """`labels.json`, with a column for each of its nomenclatures."""
        names: dict[str, int] = {}
        texts = {"": 0}
        orders, cells = [np.empty(0, "S1")], [np.empty((0, 2), np.int32)]
        for block in in_blocks(self._labels(), CELLS_IN_BLOCK):
            orders.append(_orders(key for key, _, _ in block))
            pairs = [
                (names.setdefault(name, len(names)), texts.setdefault(label, len(texts)))
                for _, name, label in block
            ]
            cells.append(np.array(pairs, np.int32))
            if len(names) > _MOST_NOMENCLATURES:
                raise UserError(
                    f"{self.meta('labels')} has more than {_MOST_NOMENCLATURES} nomenclatures. "
                    "Write it as {nomenclature: {id: label}}."
                )
        distinct, rows = np.unique(np.concatenate(orders), return_inverse=True)
        codes, (columns, labels) = (
            np.zeros((len(names), len(distinct)), np.int32),
            np.vstack(cells).T,
        )
        codes[columns, rows] = labels
        keys, spill, spelling = OrderedKeys(distinct), Spill(), list(texts)
        table = {n: Cells(spill, map(spelling.__getitem__, codes[c])) for n, c in names.items()}
        if self.yearly:
            table[YEAR_COLUMN] = Cells(spill, (str(year) for _, year in keys))
        return SampleTable(self.meta("labels"), Cells(spill, (name for name, _ in keys)), table)

    def _labels(self) -> Iterator[tuple[Key, str, str]]:
        """Each label, after its parcel and its nomenclature."""
        path, yearly = self.meta("labels"), self.yearly
        for (*above, parcel), label in _leaves(read_large_json(path)):
            # The year may stand above the nomenclature, below it, in its name, or below the id.
            year = _YEAR.search(" ".join(above)) if yearly else None
            if yearly and not year and above and (year := _YEAR.fullmatch(parcel)):
                parcel = above.pop()
            if len(parcel) > LONGEST_NAME:
                raise UserError(f"{path}: the id {parcel[:60]}... is too long. Correct it.")
            if yearly and not year:
                raise UserError(f"{path} gives no year for the label of {parcel}. Key it by year.")
            column = " ".join(above).replace(year[0] if year else "", "").strip(" _-") or "label"
            cell = "" if label is None or label != label else str(label).strip()  # NaN
            yield (parcel, int(year[0]) if year else NO_YEAR), column, cell

    @cached_property
    def _dates(self) -> Any:
        return read_large_json(self.meta("dates"))

    @cached_property
    def _geometry(self) -> Mapping[str, Any]:
        content = read_large_json(self.meta("geomfeat")) if self.meta("geomfeat").exists() else {}
        return content if isinstance(content, Mapping) else {}


@lru_cache(maxsize=1024)
def _parsed(
    path: Path, listed: tuple[str | int, ...], year: int, order: DateOrder | None
) -> np.ndarray:
    cells = list(map(str, listed))
    if year != NO_YEAR and all(re.fullmatch(r"\d{3,4}", cell) for cell in cells):
        # MMDD. Where the months start again, the dates before were in the previous year.
        turns = np.flatnonzero(np.diff([int(cell) for cell in cells]) < -600)
        new_year = turns[0] + 1 if len(turns) == 1 else 0
        cells = [f"{year - (i < new_year)}{cell:0>4}" for i, cell in enumerate(cells)]
    try:
        return parse_dates(cells, order)
    except UnclearDate as error:
        remedy = error.remedy("data.date_order")
        raise UserError(f"{path}: {cells[error.index][:60]!r} {error}. {remedy}") from None


def _arrays_in(folder: Path, year: int) -> Iterator[Key]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".npy") and not entry.name.startswith("."):
                yield entry.name.removesuffix(".npy"), year


def _orders(keys: Iterable[Key]) -> np.ndarray:
    blocks = in_blocks(map(key_order, keys), CELLS_IN_BLOCK)
    return np.concatenate([np.empty(0, "S1"), *map(np.array, blocks)])


def _leaves(node: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value that is no object, after the names that lead to it."""
    levels: list[tuple[tuple[str, ...], Iterator[tuple[str, Any]]]] = []
    if isinstance(node, Mapping):
        levels.append(((), iter(node.items())))
    while levels:
        above, members = levels[-1]
        for name, child in members:
            if isinstance(child, Mapping):
                levels.append(((*above, name), iter(child.items())))
                break
            yield (*above, name), child
        else:
            levels.pop()
