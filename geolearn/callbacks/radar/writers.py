"""The results of a radar solver, as a folder that appears whole or not at all."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.callbacks.radar.pictures import LOOKS, VALIDITY_COLORS
from geolearn.callbacks.radar.report import headline, render_report
from geolearn.callbacks.radar.summary import SceneSummary
from geolearn.data.radar.reader import RadarReader
from geolearn.errors import UserError
from geolearn.io.atomic import atomic_folder
from geolearn.io.paths import place_digest
from geolearn.io.radar.writer import is_own_matrix, matrix_folder
from geolearn.io.rasters import grids
from geolearn.io.rasters.class_raster import Legend, legend_raster
from geolearn.io.rasters.file import SOFTWARE, tags_of
from geolearn.io.rasters.writer import add_overviews, new_geotiff
from geolearn.io.written import is_cut_short
from geolearn.ops import VALIDITY_NAMES
from geolearn.structures import Piece, RadarScene

log = logging.getLogger(__name__)

Results = Iterable[tuple[Piece, RadarScene]]
_REPORT = "report.html"
_NO_DATA = 255
_REASONS = [code for code in VALIDITY_NAMES if code != _NO_DATA]
_LEGEND = Legend(
    _REASONS,
    [VALIDITY_NAMES[c] for c in _REASONS],
    [VALIDITY_COLORS[c] for c in _REASONS],
    _NO_DATA,
)


class RadarMapWriter:
    """A GeoTIFF for each of the solver's maps, and `report.html`, which shows the `config`."""

    def __init__(self, reader: RadarReader, config: dict[str, Any]) -> None:
        self._reader, self._config = reader, config

    def write(self, source: Path, output: Path, results: Results) -> str:
        solver, grid = self._reader.solver, self._reader.grid(source)
        paths = [output / f"{name}.tif" for name in solver.outputs]
        tags = self._tags(source).items()
        others = [path for path in paths if not tags <= tags_of(path).items()]
        # Without maps of this run beside it, a report is another's too.
        _refuse_to_replace([*others, output / _REPORT] if others == paths else others)
        summary = SceneSummary(grid, solver.outputs)
        with atomic_folder(output) as draft:
            with ExitStack() as stack:
                files = {name: self._opened(stack, source, draft, name) for name in solver.outputs}
                for row, column, t3, maps in _blocks(source, results):
                    window = (row, row + t3.shape[1]), (column, column + t3.shape[2])
                    for name, file in files.items():
                        file.write(maps[name], 1, window=window)
                    summary.add(row, column, t3, maps)
            page = render_report(self._reader.scene(source), solver, summary, self._config)
            (draft / _REPORT).write_text(page, encoding="utf-8", errors="replace")
        self._tell_of_gaps(source, summary)
        figures = [f"{name} {value}" for name, value in headline(summary)]
        return f"{', '.join([grids.described(grid), *figures])}; see {output / _REPORT}"

    def _opened(self, stack: ExitStack, source: Path, folder: Path, name: str) -> Any:
        path, grid = folder / f"{name}.tif", self._reader.grid(source)
        gcps = self._reader.gcps(source)
        if name == "validity":
            file = stack.enter_context(legend_raster(path, grid, [name], np.uint8, _LEGEND, gcps))
        else:
            # Only gaps compress well: elsewhere a fifth of the size would take most of the time.
            sparse = "validity" in self._reader.solver.outputs
            options = {"zlevel": 1} if sparse else {"compress": None}
            file = stack.enter_context(
                new_geotiff(path, grid, [name], np.float32, np.nan, gcps, **options)
            )
            file.units = [LOOKS[name].unit]
            stack.push(lambda failure, *_: None if failure else add_overviews(file))
        file.update_tags(**self._tags(source))
        return file

    def _tags(self, source: Path) -> dict[str, str]:
        """By these, a later run knows the maps that it may replace."""
        method = self._reader.solver.title
        return {"TIFFTAG_SOFTWARE": SOFTWARE, "METHOD": method, "SCENE": _fingerprint(source)}

    def _tell_of_gaps(self, source: Path, summary: SceneSummary) -> None:
        if gaps := summary.grid.height * summary.grid.width - summary.known:
            log.info("%s: %s pixels have no data.", source, f"{gaps:,}")
        counts = [(summary.reasons.get(code, 0), VALIDITY_NAMES[code]) for code in _REASONS]
        (valid, _), *rejected = counts
        if reasons := [f"{n:,} ({name})" for n, name in sorted(rejected, reverse=True) if n]:
            tell = log.info if valid else log.warning
            tell(f"{source}: {valid:,} pixels are valid; rejected are {', '.join(reasons)}.")


class RadarMatrixWriter:
    """A PolSARpro folder of the solver's planes."""

    def __init__(self, reader: RadarReader) -> None:
        self._reader = reader

    def write(self, source: Path, output: Path, results: Results) -> str:
        names, grid = self._reader.solver.outputs, self._reader.grid(source)
        origin = _fingerprint(source)
        if not is_own_matrix(output, names[0], origin):
            _refuse_to_replace([output / "config.txt", *sorted(output.glob("[TCs][1-4][1-4]*"))])
        with (
            atomic_folder(output) as draft,
            matrix_folder(draft, names, grid, self._reader.gcps(source), origin) as write,
        ):
            for row, column, _, planes in _blocks(source, results):
                write(row, column, planes)
        return f"{names[0][0]}3, {grids.described(grid)}"


def _fingerprint(source: Path) -> str:
    """Tells inputs apart without putting a user's path into files that travel."""
    return place_digest(source)[:16]


def _refuse_to_replace(paths: Iterable[Path]) -> None:
    if other := next((own for own in paths if own.exists() and not is_cut_short(own)), None):
        raise UserError(
            f"{other} is not from this method and input, and would be lost. Choose another output."
        )


def _blocks(
    source: Path, results: Results
) -> Iterator[tuple[int, int, np.ndarray, dict[str, np.ndarray]]]:
    """Each block's row, column, T3 and maps, without its margin."""
    empty = True
    for piece, scene in results:
        window = piece.context
        rows = slice(window.lead_rows, window.lead_rows + window.height)
        columns = slice(window.lead_columns, window.lead_columns + window.width)
        empty = empty and bool(np.isnan(scene.t3[0]).all())
        maps = {name: own[rows, columns] for name, own in scene.maps.items()}
        yield window.row, window.column, scene.t3[:, rows, columns], maps
    if empty:
        raise UserError(
            f"{source} has no pixel with any power: all are zero, negative or NaN. "
            "Check the export, data.nodata and, for decibels, data.power_unit."
        )
