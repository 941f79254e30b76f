"""Helix4D (Loiseau, Aubry and Landrieu, ECCV 2022): online segmentation of LiDAR slices."""

from typing import Any

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.nn.groups import Groups
from geolearn.nn.mlp import mlp
from geolearn.nn.prototypes import Head, class_head
from geolearn.nn.scans.cylinder import FEATURE_COUNT, CylinderGrid
from geolearn.nn.scans.mask import Mask, TokenSlice
from geolearn.nn.scans.point_encoder import PointEncoder
from geolearn.nn.scans.slice_unet import STRIDES, WIDTHS, SliceUNet, Variant
from geolearn.nn.scans.transformer import Memory, SliceTransformer
from geolearn.nn.sparse.sites import Sites, SparseTensor
from geolearn.nn.supervision import Supervised


class Helix4D(nn.Module):
    """A U-Net on each slice of a rotation, and attention to earlier slices at its bottom.

    Args:
        slices: in a rotation. The weights do not depend on it.
        past: the ages, in rotations, that attention sees; [0] for the last rotation alone.
        reach: of attention, in metres.
        variant: the U-Net's layers. It also gives the `widths` of its three levels, unless set.
        point_widths: of the point encoder's layers, which the point decoder mirrors.
        radius, heights, cell: see `CylinderGrid`.
        blocks, heads, key_width, dropout, position_gain, focus: see `SliceTransformer`.
        token_weight: of a second loss in training, on the transformer's own guess at the classes.
            Without it the skips do the work at first, and motion is learnt much later.
        head, class_distances: see `class_head`.
    """

    encoder_parts = ("point_encoder", "cell_encoder", "transformer")

    def __init__(
        self,
        num_classes: int,
        *,
        slices: int = 5,
        past: list[int] | None = None,
        reach: float = 6.0,
        variant: Variant = "plain",
        widths: list[int] | None = None,
        point_widths: list[int] | None = None,
        radius: float = 45.0,
        heights: list[float] | None = None,
        cell: list[float] | None = None,
        blocks: int = 2,
        heads: int = 4,
        key_width: int = 8,
        dropout: float = 0.1,
        position_gain: float = 1.0,
        focus: float = 0.0,
        token_weight: float = 0.0,
        head: Head = "auto",
        class_distances: Tensor | None = None,
    ) -> None:
        super().__init__()
        widths, point_widths = widths or list(WIDTHS[variant]), point_widths or [64, 128]
        if len(widths) != len(STRIDES) + 1:
            raise ValueError(f"widths must be three numbers, not {widths}")
        require_positive(widths=min(widths), point_widths=min(point_widths))
        require_positive(token_weight=token_weight or None)
        self.grid = CylinderGrid(
            radius, tuple(heights or (-3.0, 1.666)), tuple(cell or (0.2, 4 / 3, 1 / 6))
        )
        self.mask = Mask(slices, (0, 5, 10) if past is None else tuple(past), reach)
        self.point_encoder = PointEncoder([FEATURE_COUNT, *point_widths])
        self.cell_encoder = mlp([point_widths[-1], widths[0]])
        self.unet = SliceUNet(widths, variant)
        self.transformer = SliceTransformer(
            widths[-1], self.mask, blocks, heads, key_width, dropout, position_gain, focus
        )
        self.point_decoder = mlp([point_widths[-1] + widths[0], *point_widths[::-1]], bias=False)
        self.classifier = nn.Sequential(
            *class_head(point_widths[0], num_classes, head, class_distances)
        )
        self.token_weight = token_weight
        self.token_classifier = nn.Linear(widths[-1], num_classes) if token_weight else None

    def forward(
        self,
        points: Tensor,
        slice_of_point: Tensor,
        numbers: Tensor,
        poses: Tensor,
        **options: Any,
    ) -> Tensor:
        """Logits [N, num_classes] for the N points of B slices, which come in any order.

        Args:
            points: [N, 4]: x, y and z in metres from the sensor, and an intensity in 0..1.
            slice_of_point: [N] in 0..B - 1.
            numbers: [B], each slice's place in time: `slices` times its scan's, plus its own.
            poses: float64 [B, 4, 4], from the sensor to the world.

        Options:
            sequences: [B]. Slices see those of their own sequence only.
            places: [N, 3], the points that the poses apply to, if not `points`.
            rows: the only points to classify. Slices after the last of theirs are not decoded.
            by_scan: count ages between whole scans, which suits a sample of a few.
            memory: see `SliceStream`, which keeps it.
        """
        return self._outputs(points, slice_of_point, numbers, poses, **options)[0]

    def supervised(self, **inputs: Any) -> list[Supervised]:
        logits, tokens, by_token = self._outputs(**inputs)
        if self.token_classifier is None:
            return [Supervised(logits)]
        guesses = by_token.spread(self.token_classifier(tokens))
        return [Supervised(logits), Supervised(guesses, self.token_weight)]

    def _outputs(
        self,
        points: Tensor,
        slice_of_point: Tensor,
        numbers: Tensor,
        poses: Tensor,
        *,
        sequences: Tensor | None = None,
        places: Tensor | None = None,
        rows: Tensor | None = None,
        by_scan: bool = False,
        memory: Memory | None = None,
    ) -> tuple[Tensor, Tensor, Groups]:
        """The logits, the transformer's output, and the token of each row of the logits."""
        slices = Groups(slice_of_point, len(numbers))
        cells, features = self.grid(points, slices if self.mask.slices > 1 else None)
        sites, by_cell = Sites.of_points(torch.cat([slice_of_point[:, None], cells], dim=1))
        features, pooled = self.point_encoder(features, by_cell, rows)
        levels = self.unet.encode(SparseTensor(self.cell_encoder(pooled), sites))

        # A token lies at the mean of its cells' centres.
        by_token = _cells_by_token(sites)
        centres = by_token.mean(by_cell.mean(points[:, :3] if places is None else places).double())
        owners = torch.zeros_like(numbers) if sequences is None else sequences
        tokens = _token_slices(levels[-1].coordinates, centres, owners, numbers, poses.double())
        mixed = self.transformer(levels[-1].features, tokens, by_scan, memory)
        levels[-1] = levels[-1].with_features(mixed)

        cell = by_cell.index
        if rows is not None:
            cell = cell[rows]
            last = int(slice_of_point[rows].max()) if len(rows) else 0
            if last < len(numbers) - 1:
                levels = [_up_to(level, last) for level in levels]
        context = self.unet.decode(levels).features
        context = Groups(cell, len(context)).spread(context)
        logits = self.classifier(self.point_decoder(torch.cat([features, context], dim=1)))
        return logits, mixed, Groups(by_token.index[cell], len(mixed))


def _cells_by_token(sites: Sites) -> Groups:
    token = torch.arange(len(sites), device=sites.coordinates.device)
    for stride in STRIDES:
        sites, children = sites.pooled(stride)
        token = children.index[token]
    return Groups(token, len(sites))


def _token_slices(
    coordinates: Tensor, centres: Tensor, sequences: Tensor, numbers: Tensor, poses: Tensor
) -> list[TokenSlice]:
    sizes = coordinates[:, 0].bincount(minlength=len(numbers)).tolist()
    parts = centres.split(sizes), coordinates[:, 1:].split(sizes), poses
    return [
        TokenSlice(sequence, number, own @ pose[:3, :3].T + pose[:3, 3], cells, pose)
        for sequence, number, own, cells, pose in zip(
            sequences.tolist(), numbers.tolist(), *parts, strict=True
        )
    ]


def _up_to(x: SparseTensor, last_slice: int) -> SparseTensor:
    count = int((x.coordinates[:, 0] <= last_slice).sum())
    return SparseTensor(x.features[:count], x.coordinates[:count])
