"""What the training image was like, and warnings about others that differ."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.land_cover.blocks import sample_of
from geolearn.data.land_cover.pipeline import Pipeline
from geolearn.data.rasters.scaling import warn_of_pixel_size
from geolearn.data.series.normalisation import Normalisation
from geolearn.errors import UserError, listed
from geolearn.io.rasters import grids
from geolearn.io.rasters.images import Image
from geolearn.io.series.bands import warn_of_undeclared_nodata
from geolearn.solvers.rasters.step import values_of

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.05
_ROWS = 50_000


def describe(image: Image, pipeline: Pipeline, samples: Sequence[Any]) -> dict[str, Any]:
    """Also says what is odd about the `samples` of the training images themselves."""
    names, rows = _rows(pipeline, samples)
    known = np.isfinite(rows)
    if empty := [name for name, own in zip(names, known.T, strict=True) if not own.any()]:
        raise UserError(
            f"{image.name} has no value in the band {listed(empty)}. "
            "Check data.nodata, or leave it out of data.bands."
        )
    warn_of_undeclared_nodata(Path(image.name), rows)
    shares = known[known.any(axis=1)].mean(axis=0)
    if shares.min() < 1 - _NOTABLE_SHARE:
        log.warning(
            "%s: the band %s lacks %.0f%% of the pixels that others have, and the map will too. "
            "To map those, leave it out of data.bands.",
            *(image.name, names[shares.argmin()], 100 * (1 - shares.min())),
        )
    return {
        "pixel_metres": grids.pixel_metres(image.grid),
        "values": asdict(Normalisation.of(rows)),
    }


def warn_if_unlike(image: Image, pipeline: Pipeline, trained: Mapping[str, Any]) -> None:
    warn_of_pixel_size(image.name, image.grid, trained["pixel_metres"])
    names, rows = _rows(pipeline, sample_of(image))
    Normalisation(**trained["values"]).warn_if_unlike(rows, names, image.name)


def _rows(pipeline: Pipeline, structures: Sequence[Any]) -> tuple[list[str], np.ndarray]:
    """The bands that are not derived, and some pixels [N, bands] that have any."""
    samples = list(map(pipeline.only([]).bands, structures))
    names = [name for name in samples[0].bands if name not in samples[0].derived]
    rows = np.column_stack([values_of(samples, name) for name in names])
    rows = rows[np.isfinite(rows).any(axis=1)]
    return names, np.ascontiguousarray(rows[:: len(rows) // _ROWS + 1])
