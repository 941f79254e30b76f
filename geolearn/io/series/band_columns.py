"""The bands of a table of series: which columns they are, and the numbers in them."""

import logging
import re
from collections.abc import Mapping, Sequence

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.series.order import natural_key
from geolearn.io.table import TextTable

log = logging.getLogger(__name__)

# What exports add to a table. A model that read these would learn places and row numbers.
_NOT_BANDS = re.compile(
    r"unnamed: ?\d+|system:.*|\.geo|geometry|wkt|(|f|object_?|row_?)id|.*_id|index|level_\d"
    r"|lon|long|longitude|lat|latitude|x|y|year|month|week|day|doy|fold|split|label|class",
    re.IGNORECASE,
)
# With a unit too: such a column is refused, rather than passed over as text.
_MEASURE = re.compile(r"\W?(inf|[.,]?\d[\d.,'\s]*(e[-+]?\d+)?(%|\s\S+)?)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CELLS_TO_LOOK_AT = 3000


class BandColumns:
    """Reads the bands. Which they are and the decimal mark follow from the first rows to tell."""

    def __init__(
        self,
        table: TextTable,
        bands: Mapping[str, str] | None,
        candidates: list[str],
        decimal: str | None,
    ) -> None:
        self.table = table
        self.bands = bands
        self._candidates = candidates
        self._preferred = decimal
        self._decimal: str | None = None

    def read(self, columns: list[Sequence[str]], lines: Sequence[int]) -> np.ndarray:
        """float64 [rows, bands]."""
        if self.bands is None:
            self.bands = self._find_bands(columns)
        cells = {name: columns[self.table.column(name)] for name in self.bands.values()}
        self._decimal = self._decimal or self._find_decimal(cells, lines)
        values = np.empty((len(lines), len(cells)))
        for index, (name, column) in enumerate(cells.items()):
            try:
                values[:, index] = text.numbers_in(column, self._decimal or ".")
            except text.NotANumber as error:
                raise self.table.refusal(
                    lines[error.index],
                    name,
                    f"{column[error.index][:60]!r} is not a number. Correct it, leave it blank, "
                    "or list the real bands in data.bands.",
                ) from None
        return values

    def _find_bands(self, columns: list[Sequence[str]]) -> dict[str, str]:
        def is_text(name: str) -> bool:
            cells = {cell.strip().lower() for cell in columns[self.table.names.index(name)]}
            filled = cells - text.MISSING
            return bool(filled) and not any(map(_MEASURE.fullmatch, filled))

        skipped = [n for n in self._candidates if _NOT_BANDS.fullmatch(n) or is_text(n)]
        if skipped:
            log.info("%s: not read as bands: %s.", self.table.path, listed(skipped))
        if not (bands := sorted(set(self._candidates) - set(skipped), key=natural_key)):
            raise UserError(f"{self.table.path} has no band. Add a column of numbers for each.")
        if len(bands) == 1 and {"band", "variable"} & {name.lower() for name in self._candidates}:
            raise UserError(f"{self.table.path} has a row for each band. Give each band a column.")
        return {name: name for name in bands}

    def _find_decimal(self, columns: dict[str, Sequence[str]], lines: Sequence[int]) -> str | None:
        seen = {name: list(dict.fromkeys(map(str.strip, c))) for name, c in columns.items()}
        marked = [c for cells in seen.values() for c in cells if "." in c or "," in c]
        if not marked:
            return None
        mark = text.find_decimal_mark(marked[:: len(marked) // _CELLS_TO_LOOK_AT + 1])
        if not all(map(_GROUPED.fullmatch, marked)):
            return mark
        if self._preferred:
            return self._preferred
        # 568 beside 1,786, and no 0,5 or 1786 to tell what the mark is.
        whole = [c.lstrip("+-") for cells in seen.values() for c in cells if c[-1:].isdigit()]
        sizes = {len(cell) for cell in whole if cell.isdigit() and cell != "0"}
        if not sizes or max(sizes) > 3:
            return mark
        name = next(name for name, cells in seen.items() if marked[0] in cells)
        raise self.table.refusal(
            lines[[cell.strip() for cell in columns[name]].index(marked[0])],
            name,
            f"the mark in {marked[0]!r} could be a decimal one or group thousands. "
            "Set data.decimal to point or comma, whichever marks decimals in this file.",
        )
