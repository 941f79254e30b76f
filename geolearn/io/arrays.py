"""NumPy arrays and the JSON that describes them, as benchmarks ship them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io import text


def open_array(path: Path, axes: str) -> np.ndarray:
    """The numbers in a `.npy` file. `axes` names their dimensions, between commas."""
    try:
        # Mapped, so that a header which claims more than the file holds costs nothing.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. Add it.") from None
    except (ValueError, EOFError, SyntaxError) as error:
        raise UserError(f"{path} is cut short or is no array of numbers. Save it again.") from error
    dimensions = axes.count(",") + 1
    if (
        not isinstance(array, np.ndarray)
        or array.ndim != dimensions
        or array.dtype.kind not in "fiu"
    ):
        raise UserError(f"{path} is no array of [{axes}]. Save it as one.")
    return array


def read_json(path: Path) -> Any:
    if not path.is_file():
        others = listed(sorted(other.name for other in path.parent.glob("*")))
        raise UserError(f"{path} does not exist; {path.parent.name} holds: {others}. Add it.")
    try:
        return json.loads(path.read_text(encoding=text.find_encoding(path)))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid JSON: {error}. Correct it.") from error
