"""An image beside its predicted classes, its true classes and the errors."""

import io

import numpy as np
from PIL import Image

from geolearn.callbacks.report.cards import Gallery, percent
from geolearn.callbacks.report.colors import PredictionColors

_SIDE = 640
TRUE_COLORS = (("red", "green", "blue"), ("b4", "b3", "b2"))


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
