"""A cloud with the colours of its photographs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.callbacks.views.report import PaintSummary, render_report
from geolearn.data.views.reader import PosedReader
from geolearn.io import points as point_io
from geolearn.io.atomic import write_text
from geolearn.io.cameras.photographs import read_photograph
from geolearn.io.cameras.scenes import REPORT_SUFFIX
from geolearn.io.points.columns import file_column
from geolearn.solvers.views.mapping import views_of
from geolearn.structures import Piece, PointCloud, PointTile

_GREY = 128


class ColorWriter:
    """Writes each point's colour, grey if it has none, and in `views` how many cameras see it.

    Beside it goes `OUTPUT.report.html`, which shows the `config`.
    """

    def __init__(self, reader: PosedReader, config: dict[str, Any]) -> None:
        self._options, self._config = reader.options, config

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, PointCloud]]) -> str:
        count = point_io.count_points(source, self._options)
        colors, views = file_column((count, 3), _GREY, np.uint8), file_column(count, 0, np.uint8)
        summary = PaintSummary(count)
        for piece, cloud in results:
            tile: PointTile = piece.context
            painted, rows = _painted(cloud, tile.core), tile.rows[tile.core]
            colors[rows] = painted[tile.core]
            views[rows] = views_of(cloud).view_counts[tile.core].clip(max=255)
            summary.add(cloud, tile.core, painted)
        page = render_report(source, summary, self._config)
        report = Path(f"{output}{REPORT_SUFFIX}")
        point_io.write_points(
            source, output, {point_io.COLOR: colors, "views": views}, self._options
        )
        write_text(report, page)
        return f"{count:,} points, {summary.seen / max(count, 1):.0%} in view; see {report}"


def _painted(cloud: PointCloud, wanted: np.ndarray) -> np.ndarray:
    """uint8 [N, 3], for the `wanted` points [N] that have a `best_view`."""
    views, best = views_of(cloud), cloud.attributes["best_view"]
    colors, cameras = np.full((len(cloud), 3), _GREY, np.uint8), list(cloud.cameras.items())
    rows = np.flatnonzero(wanted & (best >= 0))
    image, (x, y) = views.image[best[rows]], views.pixel[views.pixel_ptr[best[rows]]].T
    for number in np.unique(image):
        (name, camera), own = cameras[number], image == number
        colors[rows[own]] = read_photograph(Path(name), camera)[y[own], x[own]]
    return colors
