"""Pictures of the images, the truth, the map and its errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from lightning import LightningModule, Trainer

from geolearn._bands import band_key
from geolearn.callbacks.rasters.gallery import TRUE_COLORS, map_gallery, stretched
from geolearn.callbacks.report.cards import Card
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.data.rasters.maps import Maps
from geolearn.data.rasters.mosaic import Stitched
from geolearn.data.rasters.windows import cell_of, without_lead
from geolearn.structures import ImageSeries


class MapPictures(ReportSection):
    """Draws the `tiles` parts of the split scored last that have the most labels."""

    def __init__(self, tiles: int = 2) -> None:
        self.tiles = tiles

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, Maps)
        self._data = data
        self._shown: list[tuple[int, int, dict[str, np.ndarray], Stitched]] = []

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        truth = {
            n: batch[n][cell_of(batch["window"])].cpu().numpy() for n in ("classes", "parcels")
        }
        if labelled := np.count_nonzero(truth["classes"] >= 0):
            self._shown.append((int(labelled), index, truth, outputs))
        self._shown = sorted(self._shown, key=lambda shown: -shown[0])[: self.tiles]

    def cards(self) -> list[Card]:
        names, split = self._data.classes.names, self._data.tested_split
        colors = PredictionColors(names)
        galleries = []
        for _, index, truth, stitched in self._shown:
            stored = self._data.pieces[split][index]
            piece = stored.load()
            window, classes = piece.context.window, truth["classes"]
            caption, image = _composite(piece.structure)
            found = true = None
            if stitched.parcels is not None:
                found, true = stitched.parcels.numbers[cell_of(window)], truth["parcels"]
                caption += ", with the outlines found"
            title = (
                f"{stored.source.files[0].name}, from row {window.row} and column {window.column}"
            )
            image = image[without_lead(window)][cell_of(window)]
            own = stitched.classes, classes, colors, found, true
            galleries.append(map_gallery(title, caption, image, *own))
        text = f"{SPLIT_TITLES[split]} data."
        return [Card("Predictions", rank=20, text=text, galleries=galleries, legend=colors.legend)]


def _composite(images: Mapping[str, ImageSeries]) -> tuple[str, np.ndarray]:
    """A caption and colours [H, W, 3]: the median over the dates, or over each third of them."""
    series = max(images.values(), key=lambda own: len(own.dates) > 0)
    values, keys = np.ma.masked_invalid(series.values), list(map(band_key, series.bands))
    if bands := next((own for own in TRUE_COLORS if set(own) <= set(keys)), None):
        caption, image = (
            "Median colours",
            np.ma.median(values[..., list(map(keys.index, bands))], 0),
        )
    else:
        caption = f"{series.bands[0]} early, midway and late, as red, green and blue"
        thirds = np.array_split(np.repeat(np.arange(len(values)), 3), 3)
        image = np.ma.stack([np.ma.median(values[dates, ..., 0], axis=0) for dates in thirds], 2)
    return caption, stretched(image)
