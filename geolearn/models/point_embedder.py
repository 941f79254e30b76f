"""The local point embedder of learned superpoints (Landrieu and Boussaha, CVPR 2019)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.pointnet import PointNet, SpatialTransformer

# Unit vectors alone would take long to give confident classes.
_LOGIT_SCALE = 8.0


class LocalPointEmbedder(nn.Module):
    """A unit vector for each point, from its nearest neighbours.

    Args:
        transformer: whether a small network first turns and stretches x and y.
        num_classes: if any, `class_logits` tells the class from an embedding.

    Shapes:
        neighbours: [N, k, 3 + neighbour_channels]: offsets from the point in metres, and features.
        features: [N, point_channels], of the point itself.
        output: [N, width].
    """

    def __init__(
        self,
        neighbour_channels: int,
        point_channels: int,
        width: int = 4,
        neighbour_widths: Sequence[int] = (32, 128),
        head_widths: Sequence[int] = (34, 32, 32),
        transformer: bool = True,
        num_classes: int = 0,
    ) -> None:
        super().__init__()
        self.transformer = SpatialTransformer(2, (16, 64), (32, 16)) if transformer else None
        appended = point_channels + 1 + 4 * transformer
        self.pointnet = PointNet(
            3 + neighbour_channels, width, neighbour_widths, head_widths, appended
        )
        self.classifier = nn.Linear(width, num_classes) if num_classes else None

    def class_logits(self, embeddings: Tensor) -> Tensor:
        """[N, num_classes] from [N, width]."""
        assert self.classifier is not None
        return _LOGIT_SCALE * self.classifier(embeddings)

    def forward(self, neighbours: Tensor, features: Tensor) -> Tensor:
        count, k, _ = neighbours.shape
        offsets = neighbours[..., :3]
        radii = (offsets - offsets.mean(dim=1, keepdim=True)).square().sum(2).mean(1).sqrt()
        # A stray point lies many radii from its neighbours.
        offsets = (offsets / (radii[:, None, None] + 1e-3)).clamp(-5, 5)
        points = torch.cat([offsets, neighbours[..., 3:]], dim=2).flatten(0, 1)
        sizes = torch.full((count,), k, device=points.device)
        appended = [features, radii.log1p()[:, None]]
        if self.transformer is not None:
            appended.append(self.transformer.matrix(points[:, :2], sizes))
            points = self.transformer.moved(points, sizes, appended[-1])
        return functional.normalize(self.pointnet(points, sizes, torch.cat(appended, dim=1)))
