"""Points to delimited text."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from geolearn.io.points.file import Columns, PointFile
from geolearn.io.points.table import Table, field_places
from geolearn.io.points.text import TextFile
from geolearn.io.points.text_layout import is_count
from geolearn.io.text import defused

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
Block = Sequence[Sequence[str]]


def write_text(file: PointFile, fields: Columns, draft: Path, output: Path) -> None:
    suffix = output.suffix.lower()
    if isinstance(file, TextFile) and suffix == file.path.suffix.lower():
        _write_like(file, field_places(file, fields), draft)
        return
    table = Table(file, fields, convert=True)
    separator = _SEPARATORS.get(suffix, " ")
    with draft.open("w", encoding="utf-8", newline="") as out:
        if suffix == ".pts":
            out.write(f"{file.count}\n")
        # Programs that read these suffixes expect numbers from the first line on.
        out.write("# " if suffix.startswith((".xyz", ".pts")) else "")
        blocks = (
            [_cells(values, ".", name in ("x", "y", "z")) for name, values in chunk.items()]
            for chunk in table.chunks()
        )
        _write_rows(out, list(table.dtypes), blocks, separator, "\n")


def _write_like(file: TextFile, fields: Columns, draft: Path) -> None:
    """In the file's own dialect, with its other cells spelt as they were."""
    layout = file.layout
    names = list(dict.fromkeys([*file.names, *fields]))
    above = layout.preamble[: layout.header]
    below = [] if layout.header is None else layout.preamble[layout.header + 1 :]
    # A header, even where there was none, so that the new columns can be found again.
    start = "# " if layout.header is None and layout.separator is None else layout.header_start

    def blocks() -> Iterator[Block]:
        done = 0
        for lines, columns in file.blocks():
            cells = dict(zip(file.names, columns, strict=True))
            for name, values in fields.items():
                cells[name] = _cells(values[done : done + len(lines)], layout.decimal)
            done += len(lines)
            yield list(cells.values())

    def copied(lines: list[str]) -> str:
        counts = [layout.counted and is_count(line.split()) for line in lines]
        texts = (file.count if c else t.rstrip("\r\n") for t, c in zip(lines, counts, strict=True))
        return "".join(f"{text}{layout.newline}" for text in texts)

    words = "".join(w for v in fields.values() if v.dtype.kind == "U" for w in np.unique(v))
    try:
        encoding = layout.encoding
        "".join([*names, words]).encode(encoding)
    except UnicodeError:
        encoding = "utf-8-sig"
    with draft.open("w", encoding=encoding, newline="") as out:
        out.write(copied(above) + start)
        _write_rows(out, names, blocks(), layout.separator or " ", layout.newline, copied(below))


def _write_rows(
    out: TextIO,
    names: list[str],
    blocks: Iterable[Block],
    separator: str,
    newline: str,
    below_header: str = "",
) -> None:
    writer = csv.writer(out, delimiter=separator, lineterminator=newline)
    writer.writerow(map(defused, names))
    out.write(below_header)
    for block in blocks:
        if separator == " ":
            # Between blanks, an empty cell would vanish.
            block = [[cell or "nan" for cell in cells] if "" in cells else cells for cells in block]
        writer.writerows(zip(*block, strict=True))


def _cells(values: np.ndarray, decimal: str, coordinate: bool = False) -> list[str]:
    if values.dtype.kind == "U":
        return list(map(defused, values.tolist()))
    # The shortest spelling of a float32 in the millions is decimetres off when read as a double.
    if coordinate and (values.dtype == np.float64 or (abs(values) > 1000).any()):
        # Fifteen digits drop the noise of a LAS scale, and keep far less than a micrometre.
        return [f"{value:.15g}" for value in values.tolist()]
    cells = values.astype(str).tolist()
    return cells if decimal == "." else [cell.replace(".", decimal) for cell in cells]
