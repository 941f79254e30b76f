"""What the name of a file or band says that it holds."""

import re
from typing import NamedTuple

CHANNELS = ("HH", "HV", "VH", "VV")
S2_NAMES = ("s11", "s12", "s21", "s22")
OTHER_NOUGHTS = r"(gamma|beta)_?(0|nought)"

_ELEMENT = re.compile(r"([tc][1-6][1-6]|s[12][12]|[hv][hv])(real|imag|re|im)?")
_PARTS = {
    "real": "_real",
    "re": "_real",
    "i": "_real",
    "imag": "_imag",
    "im": "_imag",
    "q": "_imag",
}
_UNITS = {"db": "db", "amplitude": "amplitude", "amp": "amplitude", "intensity": "power"}
# Pictures and by-products that tools name after a plane.
_DERIVED = {"mod", "pha", "phase", "arg", "mask", "coh", "rgb"}
FORMATS = "the planes of T3, C3 or S2, such as T11.bin, or rasters named by HH, HV, VH and VV"


class Label(NamedTuple):
    """A plane of the `family` T, C or S. Its `element` is as in T12 or HV, its `part` as in _real.

    `unit` is db, amplitude, power or blank, and `rest` holds the name's other words.
    """

    family: str
    element: str
    part: str
    unit: str
    rest: tuple[str, ...]

    @property
    def key(self) -> str:
        return self.element + self.part

    @property
    def content(self) -> tuple[str, str]:
        """The same for two names only if they hold the same plane in the same unit."""
        return self.key, self.unit


def label_of(name: str) -> Label | None:
    """None unless the name has exactly one element."""
    # sigma0HH is two words, and HHHH is the power of HH.
    spaced = re.sub(r"(?<=[a-z]0)(?=[hv]{2})", " ", name.lower())
    words = [re.sub(r"^([hv]{2})\1$", r"\1", word) for word in re.findall(r"[^\W_]+", spaced)]
    found = [match for word in words if (match := _ELEMENT.fullmatch(word))]
    if len({match[1] for match in found}) != 1 or _DERIVED & set(words):
        return None
    element, joined = found[0].groups()
    part = _PARTS.get(joined) or next((_PARTS[word] for word in words if word in _PARTS), "")
    rest = tuple(w for w in words if not (_ELEMENT.fullmatch(w) or w in _PARTS or w in _UNITS))
    element = CHANNELS[S2_NAMES.index(element)] if element in S2_NAMES else element.upper()
    return Label("S" if element in CHANNELS else element[0], element, part, unit_in(name), rest)


def unit_in(text: str) -> str:
    words = re.findall(r"[a-z]+", text.lower().replace("decibels", "db").replace("decibel", "db"))
    return next((unit for word, unit in _UNITS.items() if word in words), "")
