"""The S2-Agri layout: `DATA/<id>.npy` as [dates, bands, pixels], described by JSON in `META/`.

Its variants have `DATA/<year>/<id>.npy`, or dates for each parcel.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError
from geolearn.io.arrays import open_array, read_json
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.series.bands import mask_nodata
from geolearn.io.series.order import key_order
from geolearn.io.series.samples import SampleTable
from geolearn.structures.series import NO_YEAR, Key

_AXES = "dates, bands, pixels"
YEAR_COLUMN = "year"
_YEAR = re.compile(r"(19|20)\d\d")


class PixelFolder:
    """One sensor's parcels. `files` has the path of each (id, year), in natural order."""

    def __init__(self, root: Path, date_order: DateOrder | None = None) -> None:
        self.root = root
        self._date_order = date_order
        self._parsed: dict[tuple[Any, ...], np.ndarray] = {}
        data = root / "DATA"
        found = {(path.stem, NO_YEAR): path for path in data.glob("[!.]*.npy")}
        for folder in [] if found else data.iterdir():
            if _YEAR.fullmatch(folder.name):
                found |= {(p.stem, int(folder.name)): p for p in folder.glob("[!.]*.npy")}
        if not found:
            raise UserError(f"{data} holds no .npy file. Give each parcel as <id>.npy in it.")
        self.files = {key: found[key] for key in sorted(found, key=key_order)}

    def meta(self, name: str) -> Path:
        return self.root / "META" / f"{name}.json"

    @cached_property
    def band_count(self) -> int:
        return open_array(next(iter(self.files.values())), _AXES).shape[1]

    def read(self, key: Key, nodata: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """Dates [T], and values float32 [T, pixels, bands] with NaN where there are none."""
        path, dates = self.files[key], self.dates(key)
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
            if isinstance(node, dict) and isinstance(node.get(name), dict | list):
                node = node[name]
        if isinstance(node, dict) and all(name.isdecimal() for name in node):
            node = [node[name] for name in sorted(node, key=int)]
        if not isinstance(node, list) or not all(isinstance(d, str | int) for d in node):
            raise UserError(f"{self.meta('dates')} has no dates for {self.files[key]}. Add them.")
        if (year, *node) not in self._parsed:
            self._parsed[year, *node] = self._parse([str(day) for day in node], year)
        return self._parsed[year, *node]

    def geometry(self, key: Key) -> np.ndarray:
        """float32 [G], from `geomfeat.json`."""
        parcel, year = key
        by_year = self._geometry.get(str(year))
        features = (by_year if isinstance(by_year, dict) else self._geometry).get(parcel)
        try:
            return np.array([] if features is None else features, np.float32).ravel()
        except (TypeError, ValueError):
            raise UserError(
                f"{self.meta('geomfeat')}: the features of {parcel} are no list of numbers. "
                "Correct them, or train with data.geometric_features=0."
            ) from None

    def labels(self) -> SampleTable:
        """`labels.json`, with a column for each of its nomenclatures."""
        path, found = self.meta("labels"), dict[Key, dict[str, str]]()
        yearly = next(iter(self.files))[1] != NO_YEAR
        for names, label in _leaves(read_json(path)):
            *above, parcel = names
            # The year may stand above the nomenclature, below it, in its name, or below the id.
            year = _YEAR.search(" ".join(above)) if yearly else None
            if yearly and not year and above and (year := _YEAR.fullmatch(parcel)):
                parcel = above.pop()
            if yearly and not year:
                raise UserError(f"{path} gives no year for the label of {parcel}. Key it by year.")
            column = " ".join(above).replace(year[0] if year else "", "").strip(" _-") or "label"
            row = found.setdefault((parcel, int(year[0]) if year else NO_YEAR), {})
            row[column] = "" if label is None or label != label else str(label).strip()  # NaN
        nomenclatures = dict.fromkeys(name for row in found.values() for name in row)
        columns = {name: [row.get(name, "") for row in found.values()] for name in nomenclatures}
        years = {YEAR_COLUMN: [str(year) for _, year in found]} if yearly else {}
        return SampleTable(path, [parcel for parcel, _ in found], columns | years)

    @cached_property
    def _dates(self) -> Any:
        return read_json(self.meta("dates"))

    @cached_property
    def _geometry(self) -> dict[str, Any]:
        content = read_json(self.meta("geomfeat")) if self.meta("geomfeat").exists() else {}
        return content if isinstance(content, dict) else {}

    def _parse(self, cells: list[str], year: int) -> np.ndarray:
        if year != NO_YEAR and all(re.fullmatch(r"\d{3,4}", cell) for cell in cells):
            # MMDD. Where the months start again, the dates before were in the previous year.
            turns = np.flatnonzero(np.diff([int(cell) for cell in cells]) < -600)
            new_year = turns[0] + 1 if len(turns) == 1 else 0
            cells = [f"{year - (i < new_year)}{cell:0>4}" for i, cell in enumerate(cells)]
        try:
            return parse_dates(cells, self._date_order)
        except UnclearDate as error:
            remedy = error.remedy("data.date_order")
            cell = cells[error.index]
            raise UserError(f"{self.meta('dates')}: {cell!r} {error}. {remedy}") from None


def _leaves(node: Any, names: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _leaves(child, (*names, name))
    elif names:
        yield names, node
