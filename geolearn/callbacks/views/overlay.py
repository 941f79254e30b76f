"""Points drawn over a photograph."""

import io
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageEnhance

from geolearn import ops
from geolearn.io.cameras.photographs import read_photograph
from geolearn.structures import Camera

_SIDE = 1400
# Of the picture, so that the photograph shows between the dots.
_MOST_COVERED = 0.45


def overlay(path: Path, camera: Camera, pixels: np.ndarray, colors: np.ndarray) -> bytes:
    """A JPEG with a dot at each of the `pixels` [Q, 2], in `colors` [Q, 3] from 0 to 1."""
    scale = _SIDE / max(camera.width, camera.height)
    size = max(round(camera.width * scale), 1), max(round(camera.height * scale), 1)
    photograph = Image.fromarray(read_photograph(path, camera, _SIDE))
    # Paler, or its own colours would pass for dots.
    photograph = ImageEnhance.Color(photograph).enhance(0.4)
    image = np.array(photograph.resize(size, Image.Resampling.BICUBIC))
    room = _MOST_COVERED * size[0] * size[1]
    dots = np.random.default_rng(0).permutation(len(pixels))[: int(room)]
    radius = torch.full((len(dots),), min(int(((room / max(len(dots), 1)) ** 0.5 - 1) / 2), 2))
    places = torch.from_numpy((pixels[dots] + 0.5) * scale)
    drawn = ops.z_buffer(places, torch.zeros(len(dots)), radius, size[::-1]).numpy()
    image[drawn >= 0] = 255 * colors[dots[drawn[drawn >= 0]]]
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, format="jpeg", quality=85, subsampling=0)
    return buffer.getvalue()
