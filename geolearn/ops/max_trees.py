"""Attribute profiles, from max-trees flooded in tiles and then joined."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._arguments import host_array, require_within
from geolearn.ops._kernels import empty_array
from geolearn.ops._library import register
from geolearn.ops._limits import require_plain
from geolearn.ops._native import max_tree as native

Attribute = Literal["area", "std", "inertia"]
Rule = Literal["direct", "subtractive", "min", "max"]
Polarity = Literal["max", "min"]
ATTRIBUTES: tuple[Attribute, ...] = get_args(Attribute)
POLARITIES: tuple[Polarity, ...] = get_args(Polarity)
_RULES = get_args(Rule)

TILE = 256
_LARGEST_TILE = 4096
_MOST_THRESHOLDS = 2**16 - 1
# Bits of a level in the sums of the standard deviation.
_LEVEL_BITS = 46
_SIGNS = {"max": 1, "min": -1}
_STORED_AS = {
    torch.bool: torch.uint8,
    torch.float16: torch.float32,
    torch.bfloat16: torch.float32,
    torch.uint64: torch.int64,
}
# The difference of two signed numbers needs one more bit.
_WIDER = {torch.int8: torch.int16, torch.int16: torch.int32, torch.int32: torch.int64}


def attribute_profile(
    image: Tensor,
    attribute: Attribute,
    thresholds: Sequence[float] | Tensor,
    *,
    differential: bool = True,
    rule: Rule = "direct",
    valid: Tensor | None = None,
    tile: int = TILE,
) -> Tensor:
    """The image without its bright, and then its dark, 4-connected components that fail a test.

    A component passes a threshold if its attribute is at least that. The root always stays.

    Args:
        image: [H, W], whole numbers or floats. Its levels are kept exactly.
        attribute: `area` in pixels, `std` (the levels' standard deviation) in the image's unit,
            or `inertia` (Hu's first invariant, about 0.16 for a disc and more for a line).
        thresholds: T numbers, which are taken from the lowest up.
        differential: gives what each threshold removes beyond the one before, never negative.
        rule: `direct` removes the failing components, `subtractive` also lowers what lies on
            them, `min` removes that too, and `max` keeps those on which a passing one lies.
        valid: bool [H, W]. The other pixels, and those that are not finite, join no component,
            so each island has its own root. They come back as NaN, or 0 in whole numbers.
        tile: the side of the squares that are flooded. It does not change the result.

    Returns:
        [2T, H, W]: the max-tree's filters by rising threshold, then the min-tree's. The type is
        the image's, but the next wider one for the differences of signed whole numbers.
    """
    if isinstance(thresholds, Tensor):
        require_plain(thresholds, "thresholds")
        if thresholds.ndim != 1 or len(thresholds) > _MOST_THRESHOLDS:
            raise ValueError(f"thresholds must be [T] for T up to {_MOST_THRESHOLDS}")
    rising = sorted(map(float, thresholds))
    return torch.ops.geolearn.attribute_profile(
        image, attribute, rising, differential, rule, valid, tile
    )


@dataclass(frozen=True)
class TreeFilter:
    """One tree's filters, also for an image that is seen in blocks of float32 with NaN for gaps.

    The `boundary` of every block goes to `seams`; `profile` then gives for each block what it
    would for the whole image. A `corner` is a block's first row and column.

    Attributes:
        thresholds: rising, for each attribute.
        sure_area: components of this many pixels always stay. Only with it are boundary trees
            small whatever the number of levels.
        magnitude: a bound on the levels, beyond which the standard deviation clips them.
    """

    polarity: Polarity
    thresholds: Mapping[Attribute, Sequence[float]]
    rule: Rule = "direct"
    sure_area: int | None = None
    magnitude: float = 1.0
    tile: int = TILE

    def __post_init__(self) -> None:
        for attribute, own in self.thresholds.items():
            if attribute not in ATTRIBUTES:
                raise ValueError(f"attribute must be {' or '.join(ATTRIBUTES)}, not {attribute!r}")
            if not all(a <= b for a, b in pairwise([-math.inf, *own])):
                raise ValueError(f"thresholds must be rising numbers, not {list(own)}")
        if self.rule not in _RULES:
            raise ValueError(f"rule must be {' or '.join(_RULES)}, not {self.rule!r}")
        if self.tile < 1 or self.planes > _MOST_THRESHOLDS:
            raise ValueError(f"tile must be 1 or more, and thresholds at most {_MOST_THRESHOLDS}")
        if self.sure_area is not None and self.sure_area < 0:
            raise ValueError(f"sure_area must not be negative, not {self.sure_area}")

    @property
    def planes(self) -> int:
        return sum(map(len, self.thresholds.values()))

    def boundary(self, block: np.ndarray, corner: tuple[int, int]) -> np.ndarray:
        """The components that may go on in other blocks, as bytes."""
        if not (block.size and self.planes):
            raise ValueError("a boundary needs a block with pixels, and a threshold")
        levels = np.ascontiguousarray(block, np.float32)
        return native.boundary(levels, corner, _SIGNS[self.polarity], self._native, *self._work)

    def seams(self, boundaries: Iterable[np.ndarray], columns: int) -> list[np.ndarray]:
        """For blocks that lie row by row, the outputs [nodes, planes] of those components."""
        return native.join(boundaries, columns, self._native, torch.get_num_threads())

    def profile(
        self,
        block: np.ndarray,
        differential: bool,
        corner: tuple[int, int] = (0, 0),
        seams: np.ndarray | None = None,
        at: np.ndarray | None = None,
    ) -> np.ndarray:
        """float32 [planes, H, W], or [planes, N] `at` the N pixels of a mask [H, W]."""
        places, shape = None, block.shape
        if at is not None:
            places, shape = np.full(shape, -1, np.int32), (int(np.count_nonzero(at)),)
            places[at] = np.arange(shape[0])
        output = np.empty((self.planes, *shape), np.float32)
        levels = np.ascontiguousarray(block, np.float32)
        self._fill(output, levels, None, differential, corner, seams, places)
        return output

    def _fill(
        self,
        output: np.ndarray,
        image: np.ndarray,
        valid: np.ndarray | None,
        differential: bool,
        corner: tuple[int, int] = (0, 0),
        seams: np.ndarray | None = None,
        places: np.ndarray | None = None,
    ) -> None:
        if output.size:
            narrow = np.can_cast(image.dtype, np.float32)
            (native.profile_in_floats if narrow else native.profile_in_doubles)(
                *(image, valid, corner, _SIGNS[self.polarity], self._native, differential),
                *(seams, places, output.reshape(self.planes, -1), *self._work),
            )

    @property
    def _native(self) -> Any:
        return native.filtering(
            [(ATTRIBUTES.index(name), list(own)) for name, own in self.thresholds.items()],
            _RULES.index(self.rule),
            min(self.sure_area or 2**62, 2**62),
            2.0 ** max(math.frexp(self.magnitude)[1] - _LEVEL_BITS, -1000),
        )

    @property
    def _work(self) -> tuple[int, int]:
        return min(self.tile, _LARGEST_TILE), torch.get_num_threads()


def sure_area_of(thresholds: Mapping[Attribute, Sequence[float]]) -> int | None:
    """The area from which any component passes them all, if there is one."""
    if set(thresholds) != {"area"} or not (largest := max(thresholds["area"], default=1)) < 2**62:
        return None
    return math.ceil(max(largest, 1))


def _kernel(
    image: Tensor,
    attribute: Attribute,
    thresholds: list[float],
    differential: bool,
    rule: Rule,
    valid: Tensor | None,
    tile: int,
) -> Tensor:
    if image.ndim != 2:
        raise ValueError(f"image must be [H, W], not {list(image.shape)}")
    if valid is not None and valid.shape != image.shape:
        raise ValueError(f"valid must be {list(image.shape)}, not {list(valid.shape)}")
    stored = _STORED_AS.get(image.dtype, image.dtype)
    if stored == torch.int64:
        require_within(image.double(), -(2**52), 2**52, "image must lie within 2^52 of zero")
    levels = host_array(image, stored)
    known = None if valid is None else host_array(valid, torch.bool)
    magnitude = _magnitude(levels, known) if attribute == "std" else 1.0
    kind = _WIDER.get(stored, stored) if differential else stored
    output = empty_array((2, len(thresholds), *image.shape), kind)
    filters = {attribute: thresholds}
    for polarity, planes in zip(POLARITIES, output, strict=True):
        tree = TreeFilter(polarity, filters, rule, sure_area_of(filters), magnitude, tile)
        tree._fill(planes, levels, known, differential)
    profile = torch.from_numpy(output).flatten(0, 1)
    return profile.to(image.device, _result_type(image.dtype, differential))


def _magnitude(levels: np.ndarray, known: np.ndarray | None) -> float:
    counted = np.isfinite(levels) if known is None else np.isfinite(levels) & known
    return max(abs(float(f(levels, where=counted, initial=0))) for f in (np.min, np.max))


def _result_type(dtype: torch.dtype, differential: bool) -> torch.dtype:
    return _WIDER.get(dtype, dtype) if differential else dtype


def _shapes(
    image: Tensor, attribute: str, thresholds: list[float], differential: bool, *_: Any
) -> Tensor:
    shape = 2 * len(thresholds), *image.shape
    return image.new_empty(shape, dtype=_result_type(image.dtype, differential))


register(
    "attribute_profile(Tensor image, str attribute, float[] thresholds, bool differential, "
    "str rule, Tensor? valid, int tile) -> Tensor",
    _kernel,
    _shapes,
)
