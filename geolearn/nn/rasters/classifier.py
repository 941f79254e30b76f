"""From a feature map to class scores."""

from typing import Literal

from torch import Tensor, nn

from geolearn.nn.prototypes import class_head
from geolearn.nn.rasters.blocks import Padding, convolutions

MapHead = Literal["published", "auto", "linear", "prototypes"]


class PixelClassifier(nn.Module):
    """[B, in_channels, H, W] to logits [B, num_classes, H, W].

    The `published` head passes the scores through a batch norm and a ReLU; the others are those
    of `class_head`.
    """

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        head: MapHead,
        padding: Padding,
        class_distances: Tensor | None,
    ) -> None:
        super().__init__()
        widths = [in_channels, in_channels, *[num_classes] * (head == "published")]
        self.convolutions = convolutions(widths, "batch", padding)
        self.scores = nn.Sequential()
        if head != "published":
            self.scores.extend(class_head(in_channels, num_classes, head, class_distances))

    def forward(self, x: Tensor) -> Tensor:
        return self.scores(self.convolutions(x).permute(0, 2, 3, 1)).permute(0, 3, 1, 2)
