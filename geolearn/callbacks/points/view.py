"""A point cloud seen obliquely from above, with shading that brings out its depth."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

_BACKGROUND = np.array([0.96, 0.97, 0.98])
_AZIMUTH, _ELEVATION = np.radians(25), np.radians(42)
# The share of a picture's side that its subject takes up.
FILL = 0.94


def view_axes() -> np.ndarray:
    """[3, 3], whose columns point down a picture, to its right, and into it."""
    right = np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH), 0])
    ahead, zenith = np.array([-right[1], right[0], 0]), np.array([0, 0, 1])
    up = ahead * np.sin(_ELEVATION) + zenith * np.cos(_ELEVATION)
    forward = ahead * np.cos(_ELEVATION) - zenith * np.sin(_ELEVATION)
    return np.stack([-up, right, forward], axis=1)


class ObliqueView:
    """Projects `points` [N, 3] once, so that pictures in several colourings line up."""

    def __init__(
        self, points: np.ndarray, width: int = 900, height: int = 600, largest_splat: int = 8
    ) -> None:
        projected = points @ view_axes()

        # Percentiles, or one stray point would shrink the scene to a dot.
        low, high = np.percentile(projected[:, :2], [0.05, 99.95], axis=0)
        size = np.array([height, width])
        scale = FILL * np.min(size / np.maximum(high - low, 1e-6))
        pixels = np.floor((projected[:, :2] - (low + high) / 2) * scale + size / 2)
        seen = np.flatnonzero(((pixels >= 0) & (pixels < size)).all(axis=1))
        seen = seen[np.argsort(projected[seen, 2])]

        # Each pixel holds the depth rank of its nearest point; a minimum filter makes the splats.
        rank = np.full((height, width), len(seen))
        np.minimum.at(rank, tuple(pixels[seen].astype(int).T), np.arange(len(seen)))
        splat = int(np.clip(round(1.5 * np.sqrt(rank.size / max(len(seen), 1))), 2, largest_splat))
        rank = ndimage.minimum_filter(rank, splat)
        self._filled = rank < len(seen)
        self._point = seen[rank[self._filled]]

        depth = np.full(rank.shape, 1e9)
        depth[self._filled] = projected[self._point, 2] * scale
        behind = sum(
            np.clip(depth - np.roll(depth, step, axis), 0, 30)
            for step in (-2, 2)
            for axis in (0, 1)
        )
        self._shade = (0.55 + 0.45 * np.exp(-np.asarray(behind) / 45))[self._filled, None]

    def png(self, colors: np.ndarray) -> bytes:
        """The picture for `colors` [N, 3] in 0..1."""
        return picture_png(self._filled, colors[self._point] * self._shade)


def picture_png(filled: np.ndarray, colors: np.ndarray) -> bytes:
    """The `filled` [H, W] pixels in their `colors` [P, 3], on the background."""
    image = np.tile(_BACKGROUND, (*filled.shape, 1))
    image[filled] = colors
    # A palette keeps the page small enough to mail.
    picture = Image.fromarray((255 * image).astype(np.uint8))
    buffer = io.BytesIO()
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(buffer, format="png")
    return buffer.getvalue()
