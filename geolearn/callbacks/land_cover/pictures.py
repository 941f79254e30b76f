"""The image, the forest's map, the truth and the errors."""

import numpy as np
import torch
from lightning import LightningModule, Trainer

from geolearn._bands import band_key
from geolearn.callbacks.rasters.gallery import TRUE_COLORS, map_gallery, stretched
from geolearn.callbacks.report.cards import Card
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.land_cover.blocks import boxes_in, grown, whole, within
from geolearn.data.land_cover.labelled_image import LabelledImage
from geolearn.data.land_cover.module import RasterMaps
from geolearn.data.land_cover.pixels import BlockPixels, painted
from geolearn.data.module import data_of
from geolearn.data.rasters.mosaic import Mosaic
from geolearn.data.rasters.votes import VOTE_MARGIN
from geolearn.io.rasters.grids import Box
from geolearn.structures import Piece, Raster
from geolearn.tasks.random_forest import RandomForestTask

_SHOWN_WHOLE = 1024
_PAULI = ("t22db", "t33db", "t11db")


class RasterPictures(ReportSection):
    """Draws a small image whole, and of a large one the block with the most labels."""

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, RasterMaps) and isinstance(pl_module, RandomForestTask)
        self._data, self._task = data, pl_module

    def cards(self) -> list[Card]:
        data, split = self._data, self._data.tested_split
        labelled = max(data.labelled[split], key=lambda own: own.classes.lengths.sum())
        image, box = labelled.image, whole(labelled.image.grid)
        if max(box) > _SHOWN_WHOLE:
            box = max(labelled.boxes, key=lambda own: labelled.classes.inside(own).lengths.sum())
        shown, predicted = self._mapped(labelled, box)
        caption, colors = _composite(data.pipeline.bands(image.structure(image.read(shown))))
        truth = np.where(predicted < 0, -1, painted(labelled.classes, shown))
        palette = PredictionColors(data.classes.names)
        title = f"{image.name.rpartition('/')[2]}, from row {shown[0]} and column {shown[1]}"
        gallery = map_gallery(title, caption, colors, predicted, truth, palette)
        text = f"{SPLIT_TITLES[split]} data."
        if not getattr(data.files, split):
            text = "The training labels, which the forest has seen: elsewhere it errs more."
        return [Card("Predictions", rank=20, text=text, galleries=[gallery], legend=palette.legend)]

    def _mapped(self, labelled: LabelledImage, box: Box) -> tuple[Box, np.ndarray]:
        """The part of `box` that no pixel beyond it has a vote in, and its classes."""
        image, features, mosaic = labelled.image, self._data.features_of(labelled.image), Mosaic()
        around = grown(box, image.grid, VOTE_MARGIN)
        reader = features.reader(boxes_in(box, features.side))
        classes = np.full((around[2] - around[0], around[3] - around[1]), -1)
        for block in reader.boxes:
            pixels = BlockPixels(image.name, image.grid.shape, block)
            batch = self._data.whole_batch(Piece(features.pending(reader, block)(), pixels))
            with torch.inference_mode():
                own = mosaic.add(window := pixels.window, self._task.predict_step(batch)).classes
            cell = window.row, window.column, window.row + len(own), window.column + own.shape[1]
            classes[within(cell, around)] = own
        top, left, bottom, right = (
            2 * inner - outer for inner, outer in zip(box, around, strict=True)
        )
        shown = (top, left, bottom, right) if top < bottom and left < right else box
        return shown, classes[within(shown, around)]


def _composite(raster: Raster) -> tuple[str, np.ndarray]:
    """A caption and colours [H, W, 3]."""
    names = {band_key(name): name for name in raster.bands if name not in raster.derived}
    usual = next((own for own in (*TRUE_COLORS, _PAULI) if set(own) <= set(names)), None)
    bands = [
        names[key] for key in usual or (list(names)[:3] if len(names) > 2 else list(names)[:1])
    ]
    planes = [stretched(np.ma.masked_invalid(raster.bands[band])) for band in bands]
    caption = f"Band{'s' * (len(bands) > 1)} {', '.join(bands)}"
    return caption, np.stack(planes * (3 // len(planes)), axis=2)
