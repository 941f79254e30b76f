"""Superpoint Transformer (Robert, Raguet and Landrieu, ICCV 2023)."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from geolearn.errors import UserError, require_positive, require_share
from geolearn.nn.edge_attention import EdgeAttention
from geolearn.nn.graph_norm import Norm, SceneMlp, scene_norm
from geolearn.nn.groups import Groups
from geolearn.nn.prototypes import Head, class_head
from geolearn.nn.supervision import Supervised

_PLACE_CHANNELS = 4
_SUPERPOINTS_AT_ONCE = 512


class _Level(NamedTuple):
    places: Tensor
    edge_index: Tensor
    edges: Tensor
    scenes: Groups


class SuperpointTransformer(nn.Module):
    """A U-Net over nested superpoints, with attention between the neighbours of each level.

    Level 0 is M sampled points, and levels 1 to L hold the superpoints.

    Args:
        point_widths: of the points' MLP. With none, as in the nano variant, a superpoint starts
            from the mean of its points' features.
        blocks, decoder_blocks: of attention, at each level on the way up and on the way down.
        feed_forward: width of a block's feed-forward layer, in multiples of `width`; 0 for none.
        block_dropout: share of the superpoints that skip a block in training, so that none leans
            on its neighbours alone.
        norm: `graph` normalises over each scene, as published. With `batch`, a superpoint's
            class does not depend on what lies far away in its tile.
        coarse_weight: of each upper level's loss, against the first's.
        attention_rate: share of the learning rate that the attention blocks get.

    Shapes:
        features: [M, in_channels].
        places: for levels 0 to L, [n, 4]: the position within the parent, and the parent's size.
        parents: for levels 0 to L - 1, [n] rows of the next level, each of which has a child.
        edge_index: for levels 1 to L, [2, E], senders and then receivers, with loops.
        edge_features: for levels 1 to L, [E, edge_channels].
        scenes: the scene of each superpoint of level L; all are of one if not given.
        output: [S, num_classes], logits of level 1.
    """

    encoder_parts = ("points", "edges", "encoders")

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        edge_channels: int = 18,
        levels: int = 2,
        point_widths: list[int] | None = None,
        width: int = 64,
        edge_width: int = 32,
        heads: int = 16,
        key_width: int = 4,
        blocks: int = 3,
        decoder_blocks: int = 1,
        feed_forward: int = 0,
        block_dropout: float = 0.4,
        norm: Norm = "batch",
        coarse_weight: float = 0.2,
        attention_rate: float = 1.0,
        head: Head = "auto",
        class_distances: Tensor | None = None,
    ) -> None:
        super().__init__()
        point_widths = [32, 64, 128] if point_widths is None else point_widths
        require_positive(levels=levels, edge_width=edge_width, attention_rate=attention_rate)
        require_positive(width=width, point_widths=min(point_widths, default=None))
        if min(blocks, decoder_blocks, feed_forward, coarse_weight) < 0:
            raise ValueError("blocks, feed_forward and coarse_weight must not be negative")
        require_share(block_dropout=block_dropout)
        self.coarse_weight = coarse_weight

        def stage(channels: int, count: int) -> _Stage:
            attention = [EdgeAttention(width, edge_width, heads, key_width) for _ in range(count)]
            own = [_Block(layer, width, feed_forward, block_dropout, norm) for layer in attention]
            return _Stage(
                SceneMlp([channels + _PLACE_CHANNELS, width, width], norm), own, attention_rate
            )

        widths = [in_channels + _PLACE_CHANNELS, *point_widths]
        self.points = SceneMlp(widths, norm) if point_widths else None
        below = [point_widths[-1] if point_widths else in_channels] + [width] * (levels - 1)
        self.edges = nn.ModuleList(
            SceneMlp([edge_channels, edge_width, edge_width], norm) for _ in below
        )
        self.encoders = nn.ModuleList(stage(channels, blocks) for channels in below)
        self.decoders = nn.ModuleList(stage(2 * width, decoder_blocks) for _ in below[1:])
        self.classifiers = nn.ModuleList(
            nn.Sequential(*class_head(width, num_classes, head, class_distances)) for _ in below
        )

    def forward(
        self,
        features: Tensor,
        places: list[Tensor],
        parents: list[Tensor],
        edge_index: list[Tensor],
        edge_features: list[Tensor],
        scenes: Tensor | None = None,
    ) -> Tensor:
        states = self._states(features, places, parents, edge_index, edge_features, scenes)
        return self.classifiers[0](states[0])

    def supervised(self, parents: list[Tensor], **inputs: Tensor) -> list[Supervised]:
        """Each level's logits. An upper one's stand for all the superpoints below them."""
        states = self._states(parents=parents, **inputs)  # type: ignore[arg-type]
        outputs, ancestors = [Supervised(self.classifiers[0](states[0]))], None
        for level in range(1, len(states)):
            ancestors = parents[level] if ancestors is None else parents[level][ancestors]
            logits = self.classifiers[level](states[level])
            outputs.append(Supervised(logits, self.coarse_weight, groups=ancestors))
        return outputs

    def _states(
        self,
        features: Tensor,
        places: list[Tensor],
        parents: list[Tensor],
        edge_index: list[Tensor],
        edge_features: list[Tensor],
        scenes: Tensor | None = None,
    ) -> list[Tensor]:
        """[n, width] for levels 1 to L."""
        if len(parents) != len(self.encoders):
            raise UserError(
                f"The network has {len(self.encoders)} levels and the data {len(parents)}. "
                f"Set model.levels={len(parents)}."
            )
        scene_of = [parents[0].new_zeros(len(places[-1])) if scenes is None else scenes]
        for parent in reversed(parents):
            scene_of.insert(0, scene_of[0][parent])
        count = int(scene_of[-1].max()) + 1 if len(scene_of[-1]) else 0
        children = [Groups(own, len(above)) for own, above in zip(parents, places[1:], strict=True)]

        x = self._pooled(features, places[0], children[0], Groups(scene_of[0], count))
        states, levels = [], []
        for number, (embed, encoder) in enumerate(zip(self.edges, self.encoders, strict=True)):
            scene, index = scene_of[number + 1], edge_index[number]
            edges = embed(edge_features[number], Groups(scene[index[1]], count))
            levels.append(_Level(places[number + 1], index, edges, Groups(scene, count)))
            x = encoder(children[number].max(x) if number else x, levels[-1])
            states.append(x)
        for number in reversed(range(len(self.decoders))):
            joined = torch.cat([children[number + 1].spread(x), states[number]], dim=1)
            states[number] = x = self.decoders[number](joined, levels[number])
        return states

    def _pooled(self, features: Tensor, places: Tensor, members: Groups, scenes: Groups) -> Tensor:
        if self.points is None:
            return members.mean(features)
        points = torch.cat([features, places], dim=1)
        if self.training or self.points.by_scene or members.count <= _SUPERPOINTS_AT_ONCE:
            return members.max(self.points(points, scenes))
        # Rows are now independent: chunks that fit the cache run faster, in bounded memory.
        pooled = []
        for first in range(0, members.count, _SUPERPOINTS_AT_ONCE):
            last = min(first + _SUPERPOINTS_AT_ONCE, members.count)
            rows = members.order[members.starts[first] : members.starts[last]]
            order = torch.arange(len(rows), device=rows.device)
            chunk = Groups(members.index[rows] - first, last - first, order)
            pooled.append(chunk.max(self.points(points[rows], None)))
        return torch.cat(pooled)


class _Block(nn.Module):
    def __init__(
        self, attention: EdgeAttention, width: int, feed_forward: int, dropout: float, norm: Norm
    ) -> None:
        super().__init__()
        self.dropout = nn.Dropout(dropout)
        self.norm, self.attention = scene_norm(width, norm), attention
        self.feed_forward = None
        if feed_forward:
            hidden, self.second_norm = feed_forward * width, scene_norm(width, norm)
            layers = nn.Linear(width, hidden), nn.LeakyReLU(), nn.Linear(hidden, width)
            self.feed_forward = nn.Sequential(*layers)

    def forward(self, x: Tensor, level: _Level) -> Tensor:
        change = self.attention(self.norm(x, level.scenes), level.edge_index, level.edges)
        x = torch.addcmul(x, self.dropout(x.new_ones(len(x), 1)), change)
        if self.feed_forward is None:
            return x
        return x + self.feed_forward(self.second_norm(x, level.scenes))


class _Stage(nn.Module):
    def __init__(self, mlp: SceneMlp, blocks: list[_Block], attention_rate: float) -> None:
        super().__init__()
        self.mlp, self.blocks = mlp, nn.ModuleList(blocks)
        self.rate_shares = {"blocks": attention_rate}

    def forward(self, x: Tensor, level: _Level) -> Tensor:
        x = self.mlp(torch.cat([x, level.places], dim=1), level.scenes)
        for block in self.blocks:
            x = block(x, level)
        return x
