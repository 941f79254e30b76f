"""Photographs, checked against their cameras."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from geolearn.errors import UserError
from geolearn.io.cameras.scannet import frame_content, is_frame
from geolearn.io.limits import check_unpacked
from geolearn.structures import Camera

_ORIENTATION, _QUARTER_TURNS = 0x0112, (5, 6, 7, 8)
# Pillow goes by content, and would hand a PostScript file of any name to Ghostscript.
_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "PPM", "JPEG2000")
_REDUCE = "Reduce it, with its camera."


def photograph_size(path: Path) -> tuple[int, int]:
    """Its width and height, as stored."""
    with _opened(path) as image:
        return image.size


def check_photograph(path: Path, camera: Camera) -> None:
    """Refuses one that is missing or of another size. Reads only its header."""
    with _opened(path) as image:
        _needs_turning(image, path, camera)


def read_photograph(path: Path, camera: Camera, longest_side: int | None = None) -> np.ndarray:
    """uint8 [H, W, 3], of `reduced_size`."""
    size = reduced_size(camera, longest_side)
    with _opened(path) as image:
        if _needs_turning(image, path, camera):
            image = ImageOps.exif_transpose(image)
        else:
            image.draft("RGB", size)
        if image.mode.startswith("I;16"):
            image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
        elif image.mode in ("I", "F"):
            raise UserError(f"{path} has 32-bit pixels. Save it with 8 or 16 bits a channel.")
        rgb = image.convert("RGBA") if "transparency" in image.info else image
        return np.asarray(rgb.convert("RGB").resize(size, Image.Resampling.BILINEAR))


def reduced_size(camera: Camera, longest_side: int | None) -> tuple[int, int]:
    """The width and height of its photograph, shrunk if a side is longer than that."""
    longest = max(camera.width, camera.height)
    scale = min((longest_side or longest) / longest, 1)
    return max(round(camera.width * scale), 1), max(round(camera.height * scale), 1)


def _needs_turning(image: Image.Image, path: Path, camera: Camera) -> bool:
    """Most calibrations are of the stored pixels, so the EXIF orientation is a last resort."""
    wanted = camera.width, camera.height
    if image.size == wanted:
        return False
    if image.size[::-1] == wanted and image.getexif().get(_ORIENTATION) in _QUARTER_TURNS:
        return True
    raise UserError(
        f"{path} is {image.width} x {image.height} pixels, but the size of its camera is "
        f"{camera.width} x {camera.height}. Give the image that was calibrated, or scale the "
        "camera's size and intrinsics to this one."
    )


class _BoundedFile(io.BufferedReader):
    """Python would set aside the room for whatever length a damaged image gives for a part."""

    def __init__(self, path: Path) -> None:
        self._size = path.stat().st_size
        super().__init__(io.FileIO(path))

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self._size))


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    try:
        file: IO[bytes] = frame_content(path) if is_frame(path) else _BoundedFile(path)
        with file:
            # Aerial frames have over a hundred megapixels.
            with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
                image = Image.open(file, formats=_FORMATS)
            size = image.width * image.height * len(image.getbands())
            check_unpacked(path.parent if is_frame(path) else path, "its pixels", size, _REDUCE)
            yield image
    except UserError:
        raise
    except FileNotFoundError as error:
        raise UserError(
            f"The image {path} is missing. Put it there, or remove its camera."
        ) from error
    except Image.DecompressionBombError as error:
        raise UserError(f"{path} has too many pixels. {_REDUCE}") from error
    except UnidentifiedImageError as error:
        raise UserError(f"{path} is damaged, or is no image. Give a JPEG, PNG or TIFF.") from error
    except Exception as error:  # Each format's decoder fails in its own way.
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"Cannot read the image {path}: {cause}. Copy it again.") from error
