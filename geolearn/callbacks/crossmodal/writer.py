"""A table with the embedding of each cell."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from torch.nn import functional

from geolearn.data.crossmodal.unlabelled import AGREEMENT, LAYER, CellReader
from geolearn.errors import UserError
from geolearn.io.table import write_table
from geolearn.io.vectors.writer import feature_file
from geolearn.structures import Piece
from geolearn.tasks.crossmodal import EmbeddedCells


class EmbeddingWriter:
    """Writes a row for each cell that a sensor sees: as text, or as a point of a GeoPackage."""

    def __init__(self, reader: CellReader) -> None:
        self.reader = reader

    def write(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, EmbeddedCells]]
    ) -> str:
        counts: list[int] = []

        def tables() -> Iterator[pd.DataFrame]:
            for _, cells in results:
                if len(table := embedding_table(cells)):
                    counts.append(len(table))
                    yield table

        rest = tables()
        if (first := next(rest, None)) is None:
            raise UserError(f"No sensor sees anything of {source}. Give another input.")
        if self.reader.crs and output.suffix.lower() == LAYER:
            with feature_file(output, self.reader.crs(source), "Point") as append:
                for table in chain([first], rest):
                    append(np.asarray(shapely.points(table.x, table.y)), table)
        else:
            rows = chain.from_iterable(map(_as_text, chain([first], rest)))
            write_table(output, list(first), rows)
        return f"the embeddings of {sum(counts):,} cells"


def embedding_table(cells: EmbeddedCells) -> pd.DataFrame:
    """The keys, how many `sensors` see the cell, their mean cosine, and their normalised mean."""
    sensors, total = cells.present.sum(dim=0), cells.embeddings.sum(dim=0)
    # The square of a sum of k unit vectors is k plus the cosines of their ordered pairs.
    cosine = (total.square().sum(dim=1) - sensors) / (sensors * (sensors - 1))
    cosine = cosine.where(sensors > 1, float("nan"))
    columns = cells.keys | {"sensors": sensors.numpy(), AGREEMENT: cosine.numpy()}
    mean = functional.normalize(total, dim=1).numpy()
    columns |= {f"e{number}": own for number, own in enumerate(mean.T, start=1)}
    return pd.DataFrame(columns)[sensors.numpy() > 0]


def _as_text(table: pd.DataFrame) -> Iterator[list[str]]:
    forms = [{"float32": ".4f", "float64": ".12g"}.get(str(own), "") for own in table.dtypes]
    for row in table.itertuples(index=False):
        yield [format(v, form) if v == v else "" for v, form in zip(row, forms, strict=True)]
