"""Which tokens attend to which, and the bin of their offset in space and time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from geolearn.errors import require_positive

SPACE_BINS = 7
_BIN_METRES = 1.5, 1.5, 0.5
# Rounding up to 2, and then in steps of a factor 1.6.
_BIN_EDGES = 0.5, 1.5, 2 * 1.6**0.5


class TokenSlice(NamedTuple):
    """A slice's T tokens: their `places` in the world, float64 [T, 3].

    Only a slice that asks needs their `cells` [T, 3] and its `pose`, float64 [4, 4].
    """

    sequence: int
    number: int
    places: Tensor
    cells: Tensor | None = None
    pose: Tensor | None = None


@dataclass(frozen=True)
class Mask:
    """A token sees those within `reach` metres whose age, in whole rotations, is in `past`, and
    the cells that touch its own. A rotation has `slices` slices."""

    slices: int
    past: tuple[int, ...]
    reach: float

    def __post_init__(self) -> None:
        require_positive(slices=self.slices, reach=self.reach)
        if self.past[:1] != (0,) or list(self.past) != sorted(set(self.past)):
            raise ValueError(f"past must rise from 0, as in [0,5,10], not {list(self.past)}")

    def time_bin(self, query: TokenSlice, key: TokenSlice, by_scan: bool = False) -> int | None:
        """None if `query` does not see `key`. With `by_scan`, ages are counted between scans."""
        if key.sequence != query.sequence or key.number > query.number:
            return None
        if by_scan:
            age = query.number // self.slices - key.number // self.slices
        else:
            age = (query.number - key.number) // self.slices
        return self.past.index(age) if age in self.past else None

    def expired(self, key: TokenSlice, next_number: int) -> bool:
        return (next_number - key.number) // self.slices > self.past[-1]

    def edges(
        self, asking: Sequence[TokenSlice], earlier: Sequence[TokenSlice], by_scan: bool = False
    ) -> Tensor:
        """int64 [3, E], sorted by query: the query, the key and their bin.

        Queries are numbered through the `asking` slices, and keys through those and on through
        the `earlier` ones. A bin is a flat index into [time, x, y, z].
        """
        known = [*asking, *earlier]
        device = known[0].places.device
        sizes = [len(own.places) for own in known]
        tokens = torch.arange(sum(sizes), device=device).split(sizes)
        found = [torch.empty(3, 0, dtype=torch.int64, device=device)]
        for index, query in enumerate(asking):
            if not sizes[index]:
                continue
            times = {n: self.time_bin(query, key, by_scan) for n, key in enumerate(known)}
            seen = [index, *(n for n, time in times.items() if time is not None and n != index)]
            queries, keys, space = self._near(query, torch.cat([known[n].places for n in seen]))
            time = torch.cat([torch.full_like(tokens[n], times[n] or 0) for n in seen])
            bins = time[keys] * SPACE_BINS**3 + space
            keys = torch.cat([tokens[n] for n in seen])[keys]
            found.append(torch.stack([tokens[index][queries], keys, bins]))
        return torch.cat(found, dim=1)

    def _near(self, query: TokenSlice, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Pairs among `places` [K, 3], which start with the query's own, and their bins."""
        assert query.pose is not None and query.cells is not None
        count = len(query.places)
        local = ((places - query.pose[:3, 3]) @ query.pose[:3, :3]).float()
        low, high = local[:count].aminmax(dim=0)
        inside = ((local >= low - self.reach) & (local <= high + self.reach)).all(dim=1)
        (candidates,) = inside.nonzero(as_tuple=True)
        axes = local[candidates].T.contiguous()
        squares = sum((axis[:count, None] - axis).square_() for axis in axes)
        kept = torch.as_tensor(squares <= self.reach**2)
        cells = query.cells.float()
        kept[:, :count] |= torch.cdist(cells, cells, p=torch.inf) <= 1
        queries, keys = kept.nonzero(as_tuple=True)
        bins = torch.zeros_like(queries)
        for axis, metres in zip(axes, _BIN_METRES, strict=True):
            offsets = axis.index_select(0, queries) - axis.index_select(0, keys)
            bins = bins * SPACE_BINS + space_bin(offsets / metres)
        return queries, candidates.index_select(0, keys), bins


def space_bin(offsets: Tensor) -> Tensor:
    """uint8 in 0..6, for `offsets` in units of the middle bin's width."""
    edges = [*(-edge for edge in _BIN_EDGES), *_BIN_EDGES]
    return torch.stack([offsets > edge for edge in edges]).sum(dim=0, dtype=torch.uint8)
