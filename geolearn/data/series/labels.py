"""The label of each id and year, and the labels before it."""

from collections.abc import Collection

import numpy as np

from geolearn.errors import UserError
from geolearn.io.series.samples import SampleTable
from geolearn.structures.series import NO_YEAR, Key, Series, SeriesLabels, keys_of

PAST_YEARS = 2


class Labels:
    """A table's labels by id and year. `rows` holds the first row of each labelled one."""

    def __init__(self, table: SampleTable, cells: list[str], years: list[int] | None) -> None:
        self.table = table
        self.cells = cells
        self.keys = list(zip(table.ids, years or [NO_YEAR] * len(cells), strict=True))
        self.rows = self.first_rows(cells, "label")

    def __getitem__(self, key: Key) -> str:
        return self.cells[self.rows[key]] if key in self.rows else ""

    def first_rows(self, cells: list[str], what: str) -> dict[Key, int]:
        """For each id and year, the first row whose cell is filled. Its others must agree."""
        rows: dict[Key, int] = {}
        for row, (key, cell) in enumerate(zip(self.keys, cells, strict=True)):
            if cell and cells[rows.setdefault(key, row)] != cell:
                raise UserError(
                    f"{self.table.place(row)}: the {what} of {key[0]} is {cell!r}, but above it is "
                    f"{cells[rows[key]]!r}. Keep one, or tell seasons apart in a column of years."
                )
        return rows


def label_series(
    series: Series, labels: Labels | None, scored: Collection[Key] | None = None
) -> SeriesLabels:
    """The labels of the `scored` samples, and every sample's past. None is for prediction."""
    keys = keys_of(series)
    chosen = np.array([scored is None or key in scored for key in keys], bool)
    own = [labels[key] if labels and scored and key in scored else "" for key in keys]
    past = [
        labels[name, year - back] if labels else ""
        for name, year in keys
        for back in range(1, PAST_YEARS + 1)
    ]
    return SeriesLabels(
        series.ids,
        series.years,
        np.array(own, str),
        np.array(past, str).reshape(-1, PAST_YEARS),
        chosen & (series.lengths > 0),
    )
