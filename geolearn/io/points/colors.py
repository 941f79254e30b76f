"""New colours, in the fields that a format has for them."""

import numpy as np

from geolearn.io.points import names
from geolearn.io.points.file import Columns, PointFile

COLOR = "color"
RGB = ("red", "green", "blue")


def color_fields(file: PointFile, colors: np.ndarray, packing: bool) -> Columns:
    """For `colors` uint8 [N, 3]: the `file`'s own fields, or new ones, with `packing` as PCL's."""
    own = names.find_fields(file.names, names.COLORS)
    packed = None if own else names.find_field(file.names, names.PACKED_COLOR)
    if packed or (packing and not own):
        bits = colors @ np.array([1 << 16, 1 << 8, 1], np.uint32)
        bits |= np.uint32(0xFF000000 * (packed == "rgba"))
        as_floats = not packed or file.dtypes()[packed] == np.float32
        return {packed or "rgb": bits.view(np.float32) if as_floats else bits}
    return dict(zip(own or RGB, colors.T, strict=True))
