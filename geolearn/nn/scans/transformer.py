"""Attention between the coarse cells of slices, in space and time."""

from collections import deque
from typing import NamedTuple

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive, require_share
from geolearn.nn.groups import Groups, edge_dots, edge_sums
from geolearn.nn.scans.mask import SPACE_BINS, Mask, TokenSlice


class Remembered(NamedTuple):
    """A finished slice, with each block's keys and values for its T tokens, [T, H, K + V]."""

    tokens: TokenSlice
    projections: list[Tensor]


Memory = deque[Remembered]


class SliceTransformer(nn.Module):
    """`blocks` of attention with no feed-forward part, whose keys also serve as queries.

    The position tables count `position_gain` times, and so learn that much faster. They start at
    zero, or with a `focus` such that some heads look at what was in a token's place before.
    """

    def __init__(
        self,
        width: int,
        mask: Mask,
        blocks: int,
        heads: int,
        key_width: int,
        dropout: float,
        position_gain: float,
        focus: float = 0.0,
    ) -> None:
        super().__init__()
        require_positive(
            blocks=blocks, heads=heads, key_width=key_width, position_gain=position_gain
        )
        require_positive(focus=focus or None)
        require_share(dropout=dropout)
        if width % heads:
            raise ValueError(f"heads must divide the last width, {width}")
        self.mask = mask
        self.norms = nn.ModuleList(_SliceNorm() for _ in range(blocks + 1))
        self.blocks = nn.ModuleList(
            _Block(width, heads, key_width, len(mask.past), dropout, position_gain)
            for _ in range(blocks)
        )
        for norm, block in zip(self.norms, self.blocks if focus else (), strict=False):
            assert isinstance(norm, _SliceNorm) and isinstance(block, _Block)
            nn.init.ones_(norm.bias)
            block.focus(focus)

    def forward(
        self, x: Tensor, slices: list[TokenSlice], by_scan: bool, memory: Memory | None
    ) -> Tensor:
        """[T, width], like `x`, which holds the tokens of the `slices` in turn.

        They also see what is in `memory`, and are added to it.
        """
        earlier = [
            own
            for own in memory or ()
            if any(self.mask.time_bin(query, own.tokens) is not None for query in slices)
        ]
        sizes = [len(own.places) for own in slices]
        owners = torch.repeat_interleave(torch.tensor(sizes)).to(x.device)
        by_slice = Groups(owners, len(slices))
        asks, answers, bins = self.mask.edges(slices, [own.tokens for own in earlier], by_scan)
        edges = (
            Groups(asks, len(x), torch.arange(len(asks), device=x.device)),
            Groups(answers, len(x) + sum(len(own.tokens.places) for own in earlier)),
            Groups(bins, len(self.mask.past) * SPACE_BINS**3),
        )
        x, made = self.norms[0](x, by_slice), []
        for index, (block, norm) in enumerate(zip(self.blocks, self.norms[1:], strict=True)):
            assert isinstance(block, _Block)
            made.append(block.projection(x).unflatten(1, (block.heads, -1)))
            known = torch.cat([made[-1], *(own.projections[index] for own in earlier)])
            x = norm(x + block(known, *edges), by_slice)
        if memory is not None:
            for own, *parts in zip(slices, *(m.detach().split(sizes) for m in made), strict=True):
                memory.append(Remembered(own._replace(cells=None, pose=None), parts))
            while self.mask.expired(memory[0].tokens, slices[-1].number):
                memory.popleft()
        return x


class _Block(nn.Module):
    no_weight_decay = ("positions",)

    def __init__(
        self, width: int, heads: int, key_width: int, times: int, dropout: float, gain: float
    ) -> None:
        super().__init__()
        self.heads = heads
        self.gain = gain
        self.dropout = nn.Dropout(dropout)
        self.projection = nn.Linear(width, width + heads * key_width, bias=False)
        nn.init.xavier_uniform_(self.projection.weight)
        self.positions = nn.Parameter(torch.zeros(3 * SPACE_BINS + times, heads, key_width))

    @torch.no_grad()
    def focus(self, strength: float) -> None:
        """For inputs of mean one, lower the scores by `strength` for each bin of distance.

        The last head is left to look anywhere. The first half of them prefer the past.
        """
        key_width = self.positions.shape[2]
        mean_key = self.projection.weight.sum(dim=1).view(self.heads, -1)[:, :key_width]
        unit_score = mean_key * key_width**0.5 / mean_key.square().sum(dim=1, keepdim=True)
        distance = (torch.arange(SPACE_BINS) - SPACE_BINS // 2).abs()
        scores = torch.zeros(self.positions.shape[:2])
        scores[: 3 * SPACE_BINS, :-1] = -torch.cat([distance, distance, distance / 2])[:, None]
        scores[3 * SPACE_BINS + 1 :, : self.heads // 2] = SPACE_BINS // 2 + 1
        self.positions.copy_(strength / self.gain * scores[..., None] * unit_score)

    def forward(self, known: Tensor, queries: Groups, keys: Groups, bins: Groups) -> Tensor:
        key_width = self.positions.shape[2]
        key, value = known[..., :key_width], known[..., key_width:]
        query = key[: queries.count] * key_width**-0.5
        x, y, z = self.positions[: 3 * SPACE_BINS].chunk(3)
        time = self.positions[3 * SPACE_BINS :]
        encodings = (time[:, None, None, None] + x[:, None, None] + y[:, None] + z).flatten(0, 3)
        scores = edge_dots(query, key, queries, keys)
        scores = scores + edge_dots(query, self.gain * encodings, queries, bins)
        weights = self.dropout(queries.softmax(scores))
        return self.dropout(edge_sums(weights, value, queries, keys).flatten(1))


class _SliceNorm(nn.Module):
    """Over all tokens and channels of one slice, so that no statistic comes from the future."""

    def __init__(self) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.ones(()))
        self.bias = nn.Parameter(torch.zeros(()))

    def forward(self, x: Tensor, slices: Groups) -> Tensor:
        def mean(values: Tensor) -> Tensor:
            return slices.spread(slices.mean(values.mean(dim=1, keepdim=True)))

        x = x - mean(x)
        return x * (self.weight * (mean(x.square()) + 1e-5).rsqrt()) + self.bias
