"""A residual network on images (He et al., CVPR 2016), with torchvision's names for its weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from geolearn.errors import UserError, require_positive

RESNET18_WIDTHS, RESNET18_DEPTH = [64, 64, 128, 256, 512], 2
SMALL_WIDTHS, _SMALL_DEPTH = [16, 16, 32], 1
_PRETRAINED_RATE = 0.01
# Of ImageNet, which published weights expect.
_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_STRIDE_IF_DILATED = 8


class ResNet(nn.Module):
    """A stem and stages of those `widths` and `depth` blocks. `dilated` stops at stride 8.

    Its normalisations keep their statistics: a batch has too few crops of one size to give any.

    Shapes:
        images: uint8 [B, 3, H, W], or floats in 0..1. With `bands`, that many, standardised.
        output: a map [B, widths[i], H / strides[i], W / strides[i]] after the stem and each stage,
            where `strides` is its attribute.
    """

    # So that fine-tuning pairs it across models. They list all of it in their own encoders.
    encoder_parts = ()

    def __init__(
        self, widths: Sequence[int], depth: int, dilated: bool = False, bands: int | None = None
    ) -> None:
        super().__init__()
        self.widths, self.strides = list(widths), [2]
        self._depth, self._bands = depth, bands
        self.conv1, self.bn1 = _convolution(bands or 3, widths[0], 7, 2), _FixedNorm(widths[0])
        for stage, width in enumerate(widths[1:], start=1):
            natural = 2 ** (stage + 1)
            stride = min(natural, _STRIDE_IF_DILATED) if dilated else natural
            step, gap = stride // self.strides[-1] if stage > 1 else 1, natural // stride
            blocks = [_Block(self.widths[stage - 1], width, step, max(gap // 2, 1), gap)]
            blocks += [_Block(width, width, 1, gap, gap) for _ in range(depth - 1)]
            self.add_module(f"layer{stage}", nn.Sequential(*blocks))
            self.strides.append(stride)

    def forward(self, images: Tensor) -> list[Tensor]:
        x = self.standardised(images.contiguous(memory_format=torch.channels_last))
        maps = [self.bn1(self.conv1(x)).relu()]
        for stage in range(1, len(self.widths)):
            x = maps[-1] if stage > 1 else functional.max_pool2d(maps[0], 3, 2, 1)
            maps.append(self.get_submodule(f"layer{stage}")(x))
        return maps

    def standardised(self, images: Tensor) -> Tensor:
        if self._bands:
            return images
        x = images if images.is_floating_point() else images / 255
        mean, deviation = (x.new_tensor(own)[:, None, None] for own in (_MEAN, _DEVIATION))
        return (x - mean) / deviation

    def load_file(self, path: Path) -> None:
        """Take the weights of a `.pth` or `.safetensors` file. Further layers in it are ignored."""
        stored = _tensors_in(path)
        prefixes = [key.removesuffix("conv1.weight") for key in stored if "conv1.weight" in key]
        prefix = min(prefixes, key=len, default="")
        own = self.state_dict()
        for name in (name for name in own if not name.endswith("num_batches_tracked")):
            found = stored.get(prefix + name)
            if found is None or found.shape != own[name].shape:
                cause = f"no {name}" if found is None else f"a {name} of another shape"
                raise UserError(f"{path} has {cause}. Give a ResNet-18 in torchvision's layout.")
            own[name].copy_(found)
        if f"{prefix}layer1.{self._depth}.conv1.weight" in stored:
            raise UserError(f"{path} is a deeper network. Give a ResNet-18, or set its depth.")


@dataclass(frozen=True)
class ImageLayers:
    """A model's settings of its `ResNet`, each with `image_` before it; see `DeepViewAgg`."""

    weights: str | None = None
    widths: list[int] | None = None
    depth: int | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        require_positive(image_widths=min(self.all_widths), image_rate=self.rate or None)
        require_positive(image_depth=self.depth or None)

    @property
    def all_widths(self) -> list[int]:
        return self.widths or (RESNET18_WIDTHS if self.weights else SMALL_WIDTHS)

    @property
    def rate_share(self) -> float:
        usual = _PRETRAINED_RATE if self.weights else 1.0
        return usual if self.rate is None else self.rate

    def network(
        self,
        restored: bool,
        maps: int | None = None,
        dilated: bool = False,
        bands: int | None = None,
    ) -> ResNet:
        """With that many `maps`, or all. One that is to be `restored` reads no file."""
        if self.weights and bands not in (None, 3):
            raise ValueError(f"image_weights are for red, green and blue, not for {bands} bands")
        depth = self.depth or (RESNET18_DEPTH if self.weights else _SMALL_DEPTH)
        network = ResNet(self.all_widths[:maps], depth, dilated, bands)
        if self.weights and not restored:
            network.load_file(Path(self.weights).expanduser())
        return network.requires_grad_(self.rate != 0)


def _tensors_in(path: Path) -> Mapping[str, Tensor]:
    if not path.is_file():
        raise UserError(f"The weights {path} are no file. Give a local .pth or .safetensors file.")
    try:
        if path.suffix == ".safetensors":
            return load_file(path)
        content = torch.load(path, map_location="cpu", weights_only=True)
        content = content.get("state_dict", content.get("model", content))
        return {str(key): value for key, value in content.items() if torch.is_tensor(value)}
    except Exception as error:  # Both fail in many ways on a file that is not their own.
        raise UserError(
            f"{path} is damaged, or holds more than tensors. Save the network's state_dict()."
        ) from error


class _FixedNorm(nn.BatchNorm2d):
    def forward(self, input: Tensor) -> Tensor:
        assert self.running_mean is not None and self.running_var is not None
        gain = self.weight * (self.running_var + self.eps).rsqrt()
        shift = self.bias - gain * self.running_mean
        return torch.addcmul(shift[:, None, None], input, gain[:, None, None])


def _convolution(before: int, after: int, size: int, stride: int, dilation: int = 1) -> nn.Conv2d:
    layer = nn.Conv2d(before, after, size, stride, size // 2 * dilation, dilation, bias=False)
    nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
    return layer


class _Block(nn.Module):
    def __init__(self, before: int, after: int, stride: int, first_gap: int, gap: int) -> None:
        super().__init__()
        self.conv1, self.bn1 = _convolution(before, after, 3, stride, first_gap), _FixedNorm(after)
        self.conv2, self.bn2 = _convolution(after, after, 3, 1, gap), _FixedNorm(after)
        # With no batch statistics, the activations would otherwise grow with each block.
        nn.init.constant_(self.bn2.weight, 0.25)
        projection = _convolution(before, after, 1, stride), _FixedNorm(after)
        self.downsample = nn.Sequential(*(projection if stride > 1 or before != after else ()))

    def forward(self, x: Tensor) -> Tensor:
        return (self.bn2(self.conv2(self.bn1(self.conv1(x)).relu())) + self.downsample(x)).relu()
