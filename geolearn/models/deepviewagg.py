"""DeepViewAgg (Robert, Vallet and Landrieu, CVPR 2022): a voxel U-Net that also sees images."""

from typing import Any, Literal

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.models.sparse_unet import SparseUNet
from geolearn.nn.groups import Groups
from geolearn.nn.mlp import mlp
from geolearn.nn.sparse.sites import SparseTensor
from geolearn.nn.supervision import Supervised
from geolearn.nn.views.features import Views, view_features
from geolearn.nn.views.pooling import Pooling, ViewPooling
from geolearn.nn.views.resnet import SMALL_WIDTHS, ImageLayers


class DeepViewAgg(nn.Module):
    """Encodes images, pools each voxel's views, and joins the result to a `SparseUNet`.

    Args:
        fusion: where they join. `early` is at the input, `intermediate` after the stage down of
            that `level`, from 1, and `late` before the classifier. With `logits`, each learns a
            classifier on its own, and their probabilities are multiplied.
        image_doubt: with `logits`, added to each of the images' probabilities. However sure
            they are in light that they never saw, they then cannot overrule clear geometry.
        pooling, groups: see `ViewPooling`.
        pooled_width: channels that the images give a voxel.
        image_weights: a local file of a ResNet-18, in torchvision's layout, to start from.
        image_widths, image_depth: of the encoder's stem and stages. Those of a ResNet-18 if there
            are `image_weights`, and otherwise small. With `logits` it is then the stem alone, as
            stages would learn a few scenes by heart.
        image_stages: which maps are read, with 0 for the stem's. All if not set.
        dilated: keep the encoder's stride at 8.
        image_rate: the encoder's share of the learning rate; 0 freezes it. A hundredth if there
            are `image_weights`, and otherwise all.
        auxiliary_weight: of a loss on the pooled features alone, which keeps them learning
            where geometry already fits the training data.
        restored: whether a checkpoint will give the weights, so that no file is read.
        backbone: the settings of `SparseUNet`.

    Shapes:
        features, coordinates, output: as for `SparseUNet`.
        views: of those voxels. A voxel without any is labelled from geometry.
    """

    forwards_to = SparseUNet

    encoder_parts = ("encoder",)

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        *,
        fusion: Literal["early", "intermediate", "late", "logits"] = "early",
        level: int = 1,
        image_doubt: float = 0.1,
        pooling: Pooling = "attention",
        groups: int = 4,
        pooled_width: int = 32,
        image_weights: str | None = None,
        image_widths: list[int] | None = None,
        image_depth: int | None = None,
        image_stages: list[int] | None = None,
        dilated: bool = False,
        image_rate: float | None = None,
        auxiliary_weight: float = 1.0,
        restored: bool = False,
        **backbone: Any,
    ) -> None:
        super().__init__()
        if fusion == "logits" and not image_weights:
            image_widths = image_widths or SMALL_WIDTHS[:1]
        images = ImageLayers(image_weights, image_widths, image_depth, image_rate)
        widths = images.all_widths
        require_positive(pooled_width=pooled_width, image_doubt=image_doubt)
        require_positive(
            auxiliary_weight=auxiliary_weight if fusion == "logits" else auxiliary_weight or None
        )
        self.stages = image_stages or list(range(len(widths)))
        if not 0 <= min(self.stages) <= max(self.stages) < len(widths):
            raise ValueError(f"image_stages must lie from 0 to {len(widths) - 1}")
        self.fusion, self.image_doubt, self.auxiliary_weight = fusion, image_doubt, auxiliary_weight
        self.pooled_width, self.level = pooled_width, level if fusion == "intermediate" else 0

        early = pooled_width if fusion == "early" else 0
        self.backbone = SparseUNet(in_channels + early, num_classes, **backbone)
        if fusion == "intermediate" and not 1 <= level <= len(self.backbone.widths):
            raise ValueError(f"level must be from 1 to {len(self.backbone.widths)}")
        self.encoder = images.network(restored, max(self.stages) + 1, dilated)
        self.rate_shares = {"encoder": images.rate_share}
        read = sum(self.encoder.widths[stage] for stage in self.stages)
        self.pool = ViewPooling(read, pooled_width, groups, pooling)
        if auxiliary_weight:
            self.image_classifier = nn.Linear(pooled_width, num_classes, bias=False)
        if fusion in ("intermediate", "late"):
            width = self.backbone.widths[level - 1] if self.level else self.backbone.out_width
            self.join = mlp([width + pooled_width, width], bias=False)

    def forward(self, features: Tensor, coordinates: Tensor, views: Views) -> Tensor:
        logits, pooled, _ = self._branches(features, coordinates, views)
        if self.fusion == "logits":
            return logits + (self.image_classifier(pooled).softmax(dim=1) + self.image_doubt).log()
        return logits

    def supervised(self, features: Tensor, coordinates: Tensor, views: Views) -> list[Supervised]:
        logits, pooled, element = self._branches(features, coordinates, views)
        if not self.auxiliary_weight:
            return [Supervised(logits)]
        of_images = self.image_classifier(pooled)
        of_images = of_images if element is None else of_images.index_select(0, element)
        return [
            Supervised(logits),
            Supervised(of_images, self.auxiliary_weight, views.view_ptr.diff() > 0),
        ]

    def _branches(
        self, features: Tensor, coordinates: Tensor, views: Views
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """The U-Net's logits, the pooled features, and each voxel's row of those if coarser."""
        x, element = SparseTensor(features, coordinates), None
        if len(views.view_ptr) != len(features) + 1:
            raise ValueError(f"views must be of {len(features)} voxels")
        sites = x.sites
        for _ in range(self.level):
            sites, parents = sites.pooled((2, 2, 2))
            element = parents.index if element is None else parents.index[element]
        pooled = self._pooled(views, element, len(sites))

        def joined(own: Tensor) -> Tensor:
            return torch.cat([own, pooled.to(own.dtype)], dim=1)

        def after_stage(level: int, own: Tensor) -> Tensor:
            return self.join(joined(own)) if level == self.level else own

        x = x.with_features(joined(features)) if self.fusion == "early" else x
        decoded = self.backbone.decoded(x, after_stage)
        decoded = self.join(joined(decoded)) if self.fusion == "late" else decoded
        return self.backbone.classifier(decoded), pooled, element

    def _pooled(self, views: Views, element: Tensor | None, count: int) -> Tensor:
        if not len(views.image):
            return views.conditions.new_zeros(count, self.pooled_width)
        features, conditions = view_features(self.encoder, views, self.stages), views.conditions
        point = torch.repeat_interleave(views.view_ptr.diff())
        if element is not None:
            images = sum(map(len, views.images))
            pairs, index = (element[point] * images + views.image).unique(return_inverse=True)
            merged, point = Groups(index, len(pairs)), pairs // images
            features, conditions = merged.max(features), merged.mean(conditions)
        return self.pool(features, conditions, point, count)
