"""How the names of bands are compared, by readers and solvers alike."""

import re


def band_key(band: str) -> str:
    """The same for the spellings of one band, such as B04 and b4."""
    return re.sub(r"(?<!\d)0+(?=\d)|[\s_-]", "", band.casefold())
