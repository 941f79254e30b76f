"""NumPy arrays, as benchmarks ship them."""

import os
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.paths import reading


def open_array(path: Path, axes: str) -> np.ndarray:
    """The numbers in a `.npy` file. `axes` names their dimensions, between commas."""
    if not os.path.exists(path):  # noqa: PTH110  Path's own raises for a name that is too long.
        raise UserError(f"{path} does not exist. Add it.")
    with reading(path):
        try:
            # Mapped, so that a header which claims more than the file holds costs nothing.
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError:
            raise
        except Exception as error:  # The header is parsed as Python, which fails in many ways.
            raise UserError(
                f"{path} is cut short or is no array of numbers. Save it again."
            ) from error
    dimensions = axes.count(",") + 1
    if array.ndim != dimensions or array.dtype.kind not in "fiu":
        raise UserError(f"{path} is no array of [{axes}]. Save it as one.")
    return array
