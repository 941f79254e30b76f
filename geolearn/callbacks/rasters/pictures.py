"""Pictures of the images, the truth, the map and its errors."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from lightning import LightningModule, Trainer
from PIL import Image

from geolearn._bands import band_key
from geolearn.callbacks.report.cards import Card, Gallery, percent
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.data.rasters.maps import Maps
from geolearn.data.rasters.mosaic import Stitched
from geolearn.data.rasters.windows import cell_of, without_lead
from geolearn.structures import ImageSeries

_SIDE = 640
TRUE_COLORS = (("red", "green", "blue"), ("b4", "b3", "b2"))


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


def map_gallery(
    title: str,
    caption: str,
    image: np.ndarray,
    predicted: np.ndarray,
    classes: np.ndarray,
    colors: PredictionColors,
    found: np.ndarray | None = None,
    true: np.ndarray | None = None,
) -> Gallery:
    """Of an `image` [H, W, 3] and its classes [H, W], with the parcels `found` and `true`."""
    verdict = np.where(classes < 0, 2, classes != predicted)
    errors = percent(float(verdict[classes >= 0].mean()) if (classes >= 0).any() else None)
    pictures = {
        caption: _png(image, found, (1, 0.9, 0)),
        "Prediction": _png(colors.classes[predicted], found),
        "True classes": _png(colors.classes[classes], true),
        f"Errors: {errors} of the scored pixels": _png(colors.verdicts[verdict]),
    }
    return Gallery(title, pictures)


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


def stretched(image: np.ma.MaskedArray) -> np.ndarray:
    """From 0 at its 2nd percentile, and where it is masked, to 1 at its 98th."""
    low, high = np.percentile(np.r_[image.compressed(), [0.0] * (not image.count())], [2, 98])
    return ((image - low) / max(high - low, 1e-12)).filled(0).clip(0, 1)


def _png(
    colors: np.ndarray, numbers: np.ndarray | None = None, line: tuple[float, ...] = (0.1,) * 3
) -> bytes:
    """`colors` [H, W, 3] enlarged, with a line wherever the `numbers` [H, W] change."""
    zoom = max(_SIDE // max(colors.shape), 1)
    image = colors.repeat(zoom, axis=0).repeat(zoom, axis=1)
    if numbers is not None:
        large = numbers.repeat(zoom, axis=0).repeat(zoom, axis=1)
        image[1:][large[1:] != large[:-1]] = line
        image[:, 1:][large[:, 1:] != large[:, :-1]] = line
    side = max(image.shape)
    # On a square, so that a narrow strip does not fill the page.
    square = Image.new("RGB", (side, max(len(image), side // 2)), "white")
    square.paste(Image.fromarray((255 * image).round().astype(np.uint8)))
    buffer = io.BytesIO()
    square.save(buffer, "png")
    return buffer.getvalue()
