"""DeepViewAgg and its layers."""

import numpy as np
import pytest
import torch
from cameras import random_mapping
from safetensors.torch import save_file
from torch.nn import functional

from geolearn.errors import UserError
from geolearn.models import DeepViewAgg
from geolearn.nn import ViewPooling, Views
from geolearn.nn.views import features
from geolearn.nn.views.resnet import ResNet
from geolearn.solvers.views import layout
from geolearn.tasks import Optimizer

FUSIONS = ["early", "intermediate", "late", "logits"]
SMALL = {"stem_width": 8, "widths": [8, 8], "pooled_width": 6}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def count(module):
    return sum(own.numel() for own in module.parameters())


def views(mapping, images):
    return Views(images, *map(torch.from_numpy, vars(mapping).values()))


def sample():
    mapping = random_mapping(np.random.default_rng(0))
    coordinates = (torch.rand(1, 6, 6, 3) < 2).nonzero()[torch.randperm(108)[:40]]
    images = [torch.rand(2, 3, 16, 24), torch.rand(3, 3, 21, 30)]
    return torch.randn(40, 2), coordinates, mapping, images


def test_the_published_sizes():
    pooling = ViewPooling(512, 512)
    assert (count(pooling), count(pooling) - count(pooling.values)) == (533_292, 6_956)
    # torchvision's ResNet-18 has 11,689,512, of which its classifier takes 513,000.
    assert count(ResNet([64, 64, 128, 256, 512], 2)) == 11_176_512


def test_pooling_follows_its_formula():
    pooling = ViewPooling(5, 7, groups=3).eval()
    pooling.gate_bias.data = torch.tensor([0.3, -9, 0])
    values, conditions, point = torch.randn(30, 5), torch.rand(30, 8), torch.randint(1, 8, (30,))
    found, layers = pooling(values, conditions, point, 9), pooling.quality
    for number in point.unique():
        own, n = layers.view(conditions[point == number]), int((point == number).sum())
        shared = layers.all_views(torch.cat([own.amax(0), torch.tensor([n + 1e-3]) ** -0.5])[None])
        quality = layers.score(layers.both(torch.cat([own, shared.expand(n, -1)], dim=1)))
        weights = (quality / n**0.5).softmax(0) * (
            quality.amax(0) + pooling.gate_bias
        ).relu().tanh()
        mapped = pooling.values(values[point == number])
        expected = (weights[:, [0, 0, 0, 1, 1, 2, 2]] * mapped).sum(0)
        assert torch.allclose(found[number], expected, atol=1e-6)
    assert not found[[0, 8]].any() and not found[:, 3:5].any()


@pytest.mark.parametrize("name", ["mean", "max"])
def test_the_baselines_pool_plainly(name):
    pooling, values = ViewPooling(5, 4, pooling=name).eval(), torch.randn(6, 5)
    found, mapped = (
        pooling(values, torch.rand(6, 8), torch.arange(6) % 2, 2),
        pooling.values(values),
    )
    assert torch.allclose(
        found[1], mapped[1::2].mean(0) if name == "mean" else mapped[1::2].amax(0)
    )


def test_features_are_read_as_by_grid_sample(monkeypatch):
    monkeypatch.setattr(features, "_PIXELS_AT_ONCE", 1300)
    encoder, (*_, mapping, stacks) = ResNet([4, 4, 6], 1), sample()
    found = features.view_features(encoder, views(mapping, stacks), [2])
    images = [image for stack in stacks for image in stack]
    for view, image in enumerate(mapping.image):
        maps = encoder(images[image][None])[2]
        pixels = torch.from_numpy(mapping.pixel[slice(*mapping.pixel_ptr[view : view + 2])])
        grid = 2 * pixels / 8 / (torch.tensor(maps.shape[:1:-1]) - 1) - 1
        read = functional.grid_sample(maps, grid[None, None], "bilinear", "border", True)
        assert torch.allclose(found[view], read[0, :, 0].amax(1), atol=1e-5)


@pytest.mark.parametrize("fusion", FUSIONS)
def test_images_count_and_their_order_does_not(fusion):
    model = DeepViewAgg(2, 3, fusion=fusion, level=2, **SMALL).eval()
    *voxels, mapping, images = sample()
    logits = model(*voxels, views(mapping, images))
    swapped = views(layout.select_images(mapping, [2, 3, 4, 0, 1]), images[::-1])
    assert torch.allclose(model(*voxels, swapped), logits, atol=1e-5)
    blind = model(*voxels, views(layout.unseen(40), []))
    assert blind.shape == (40, 3) and not torch.allclose(blind, logits, atol=1e-4)
    if fusion in ("late", "logits"):
        unseen = mapping.view_counts == 0
        assert unseen.any() and torch.allclose(blind[unseen], logits[unseen], atol=1e-6)


@pytest.mark.parametrize("fusion", FUSIONS)
def test_every_weight_learns(fusion):
    model = DeepViewAgg(2, 3, fusion=fusion, auxiliary_weight=float(fusion == "logits"), **SMALL)
    *voxels, mapping, images = sample()
    outputs = model.supervised(*voxels, views(mapping, images))
    sum(own.logits.sin().sum() for own in outputs).backward()
    assert all(own.grad is not None and own.grad.any() for own in model.parameters())


def test_sure_images_have_a_bounded_say():
    model = DeepViewAgg(2, 3, fusion="logits", image_doubt=0.25, **SMALL).eval()
    model.image_classifier.weight.data *= 1e5
    *voxels, mapping, images = sample()
    change = model(*voxels, views(mapping, images)) - model(*voxels, views(layout.unseen(40), []))
    assert (change.amax(1) - change.amin(1)).exp().max().item() == pytest.approx(1.25 / 0.25)


def torchvision_resnet(weights, x):
    """Written from the layout of the weights, with functions alone."""

    def normed(x, conv, norm, stride):
        kernel = weights[f"{conv}.weight"]
        x = functional.conv2d(x, kernel, stride=stride, padding=kernel.shape[2] // 2)
        names = "running_mean", "running_var", "weight", "bias"
        return functional.batch_norm(x, *(weights[f"{norm}.{name}"] for name in names))

    x = functional.max_pool2d(normed(x, "conv1", "bn1", 2).relu(), 3, 2, 1)
    for name in (f"layer{stage}.{block}" for stage in range(1, 5) for block in range(2)):
        stride = 1 + (f"{name}.downsample.0.weight" in weights)
        y = normed(x, f"{name}.conv1", f"{name}.bn1", stride).relu()
        x = normed(x, f"{name}.downsample.0", f"{name}.downsample.1", 2) if stride == 2 else x
        x = (x + normed(y, f"{name}.conv2", f"{name}.bn2", 1)).relu()
    return x


@pytest.fixture(scope="module")
def weights():
    found = ResNet([64, 64, 128, 256, 512], 2).state_dict()
    found = {k: v + 0.2 * torch.rand_like(v) if v.ndim == 1 else v for k, v in found.items()}
    return found | {"fc.weight": torch.zeros(1000, 512)}


@pytest.mark.parametrize("name", ["resnet.pth", "resnet.safetensors"])
def test_resnet_weights_come_from_a_local_file(weights, tmp_path, name):
    if name.endswith("pth"):
        torch.save(
            {"state_dict": {f"backbone.{k}": v for k, v in weights.items()}}, tmp_path / name
        )
    else:
        save_file(weights, tmp_path / name)
    model = DeepViewAgg(2, 3, image_weights=str(tmp_path / name), **SMALL)
    images = torch.randint(256, (1, 3, 50, 70), dtype=torch.uint8)
    mean, deviation = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    expected = torchvision_resnet(weights, (images / 255 - mean) / deviation)
    assert torch.allclose(model.encoder(images)[-1], expected, rtol=1e-3, atol=1e-3)
    groups = Optimizer(lr=0.1).create(model, 1, 1)[0].param_groups
    assert [own["initial_lr"] for own in groups] == [0.1, 0.001]
    assert len(groups[1]["params"]) == len(list(model.encoder.parameters()))


def test_dilation_only_fills_in_the_strided_maps():
    strided, dilated = (ResNet([4, 4, 4, 6, 8], 2, own) for own in (False, True))
    dilated.load_state_dict(strided.state_dict())
    images = torch.rand(1, 3, 128, 96)
    assert dilated.strides == [2, 4, 8, 8, 8]
    assert torch.allclose(dilated(images)[-1][..., ::4, ::4], strided(images)[-1], atol=1e-4)


def test_other_weights_are_refused(weights, tmp_path):
    path, small = tmp_path / "weights.pth", ResNet([64, 64], 2)
    kept = {name: own for name, own in weights.items() if name.startswith(("conv", "bn", "layer1"))}
    for content, words in [
        (None, "no file"),
        (ResNet([64, 64], 1).state_dict(), "no layer1.1.conv1.weight"),
        (ResNet([32, 32], 2).state_dict(), "another shape"),
        (kept | {"layer1.2.conv1.weight": torch.zeros(1)}, "deeper"),
        (small, "state_dict"),
    ]:
        if content is not None:
            torch.save(content, path)
        with pytest.raises(UserError, match=words):
            small.load_file(path)
