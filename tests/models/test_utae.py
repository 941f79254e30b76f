import pytest
import torch
from torch.nn import functional
from torch.testing import assert_close

from geolearn.models import UTAE, UTAEFusion, UTAEPaPs
from geolearn.nn import Frames
from geolearn.nn.rasters import backbone
from geolearn.nn.rasters.box_masks import BoxMasks
from geolearn.nn.rasters.modalities import on_first_dates

SMALL = {"encoder_widths": [8, 8, 16], "decoder_widths": [8, 8, 16], "heads": 4}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def count(module):
    return sum(parameter.numel() for parameter in module.parameters())


def shaken(model):
    for parameter in model.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    return model.eval()


def frames(dates, bands, size=(12, 20), samples=2):
    days = torch.rand(samples, dates) * 300
    return Frames(torch.randn(samples, dates, bands, *size), days, days >= 0)


def test_parameter_counts_are_the_published_ones():
    model = UTAE(10, 20)
    parts = (
        *(getattr(model.backbone, n) for n in ("stem", "downs", "attention", "ups")),
        model.classifier,
    )
    assert list(map(count, parts)) == [43_008, 567_360, 83_200, 378_560, 15_132]
    assert count(model) == 1_087_260
    paps = UTAEPaPs({"S2": 10}, 20)
    heads = paps.heat, paps.saliency, paps.sizes, paps.classes, paps.shapes, paps.masks
    assert list(map(count, heads)) == [9_603, 9_603, 41_666, 42_708, 66_176, 2_657]
    assert (count(paps), count(UTAEPaPs({"S2": 10}, 20, head="published"))) == (
        1_244_541,
        1_259_673,
    )


def plain_utae(model, images, days):
    """The paper's steps, with keys and product tensors, for one sample."""
    net, layer = model.backbone, model.backbone.attention
    levels = [net.stem(images)]
    for down in net.downs:
        levels.append(down(levels[-1]))
    heads, key_width = layer.queries.shape
    size = levels[-1].shape[2:]
    x = layer.projection(layer.input_norm(levels[-1].flatten(2).permute(2, 1, 0)).mT)
    x = x + layer.encoding(days).repeat(1, heads)
    keys = layer.keys(x).unflatten(2, (heads, key_width))
    weights = ((keys * layer.queries).sum(dim=3) / key_width**0.5).softmax(dim=1)
    x = layer.output((weights[..., None] * x.unflatten(2, (heads, -1))).sum(dim=1).flatten(1))
    x, weights = x.T.unflatten(1, size)[None], weights.permute(1, 2, 0).unflatten(2, size)
    for up, level in zip(net.ups[::-1], levels[-2::-1], strict=True):
        resized = functional.interpolate(weights, level.shape[2:], mode="bilinear")
        x = up(
            x, (resized[:, :, None] * level.unflatten(1, (heads, -1))).sum(0).flatten(0, 1)[None]
        )
    return model.classifier(x)


@pytest.mark.parametrize("recomputed", [False, True])
def test_values_and_gradients_match_the_plain_steps(monkeypatch, recomputed):
    if recomputed:
        monkeypatch.setattr(backbone, "_VALUES_AT_ONCE", 4000)
        monkeypatch.setattr(backbone, "_VALUES_KEPT", 0)
    model = shaken(UTAE(3, 5, head="linear", **SMALL)).double()
    images, days, _ = frames(5, 3, samples=1)
    own, plain = model(images.double(), days), plain_utae(model, images[0].double(), days[0])
    assert_close(own, plain)
    weights = [p for name, p in model.named_parameters() if "keys.bias" not in name]
    assert_close(
        *(torch.autograd.grad(x.square().sum(), weights) for x in (own, plain)),
        atol=1e-4,
        rtol=1e-4,
    )


@pytest.mark.parametrize("norm", ["group", "batch"])
def test_padding_order_and_batch_never_change_a_prediction(norm):
    model = shaken(UTAE(3, 5, norm=norm, **SMALL))
    images, days, mask = frames(7, 3)
    alone = model(images[:1, :4], days[:1, :4])
    images[0, 4:], days[0, 4:], mask[0, 4:] = torch.nan, torch.nan, False
    order = torch.randperm(7)
    assert_close(
        model(images[:, order], days[:, order], mask[:, order])[:1], alone, atol=1e-4, rtol=0
    )
    assert (model(images[:1, :4], days[:1, :4] + 90) - alone).abs().max() > 1e-3


@pytest.mark.parametrize("size", [(1, 1), (3, 50), (17, 9)])
def test_any_size_and_a_single_date_work(size):
    logits = UTAE(1, 4, **SMALL).eval()(*frames(1, 1, size, samples=1))
    assert logits.shape == (1, 4, *size) and logits.isfinite().all()


@pytest.mark.parametrize(("scheme", "losses"), [("early", 1), ("late", 3), ("decision", 3)])
def test_each_fusion_uses_both_sensors(scheme, losses):
    model = shaken(UTAEFusion({"a": 3, "b": 2}, 4, scheme, head="linear", **SMALL))
    series = {"a": frames(4, 3), "b": frames(6, 2)}
    fused, *alone = model.supervised(series)
    assert [fused.weight, *(own.weight for own in alone)] == [1, 0.5, 0.5][:losses]
    for name, bands in (("a", 3), ("b", 2)):
        changed = model.supervised(series | {name: frames(5, bands)})
        assert not torch.allclose(changed[0].logits, fused.logits)
        same = [torch.equal(a.logits, b.logits) for a, b in zip(changed[1:], alone, strict=True)]
        assert same == [name != "a", name != "b"][: losses - 1]
    if scheme == "decision":
        assert_close(fused.logits.exp(), sum(own.logits.softmax(1) for own in alone) / 2)


def test_early_fusion_interpolates_and_holds_the_ends():
    optical = frames(3, 1, (1, 1), 1)._replace(days=torch.tensor([[0.0, 15, 99]]))
    values = torch.tensor([4.0, torch.nan, 2]).view(1, 3, 1, 1, 1)
    radar = Frames(values, torch.tensor([[30.0, 14, 10]]), torch.tensor([[True, False, True]]))
    assert on_first_dates([optical, radar]).images[0, :, 1].flatten().tolist() == [2, 2.5, 4]


def test_batched_masks_match_a_loop_over_boxes():
    layer, saliency = shaken(BoxMasks()).double(), torch.randn(2, 20, 31).double().requires_grad_()
    shapes, sizes = torch.randn(30, 16, 16).double().requires_grad_(), torch.rand(30, 2) ** 2 * 45
    centres = torch.stack([torch.randint(limit, (30,)) for limit in saliency.shape], dim=1)
    found, expected = layer(shapes, sizes, centres, saliency), []
    for index, (image, row, column) in enumerate(centres.tolist()):
        height, width = sizes[index].round().clamp(min=1).int().tolist()
        top, left = row - height // 2, column - width // 2
        shape = functional.interpolate(shapes[index][None, None], (height, width), mode="bilinear")
        under = saliency[image, max(top, 0) : top + height, max(left, 0) : left + width]
        z = shape[..., max(-top, 0) :, max(-left, 0) :][..., : len(under), : under.shape[1]] + under
        refined = layer.last(layer.second(layer.norm(layer.first(z)).relu()).relu())
        expected.append((z.sigmoid() * refined.sigmoid()).flatten())
        own = found.box == index
        assert (found.row[own].min(), found.column[own].min()) == (max(top, 0), max(left, 0))
    pair = found.log_probability.exp(), torch.cat(expected)
    assert_close(*pair, atol=1e-5, rtol=0)
    inputs = [shapes, saliency, *layer.parameters()]
    assert_close(*(torch.autograd.grad(x.sum(), inputs) for x in pair), atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("scheme", ["early", "late"])
@pytest.mark.parametrize("centres", [[], [[1, 12, 18]]])
def test_paps_proposes_for_no_centre_and_for_one_in_a_corner(scheme, centres):
    model = UTAEPaPs({"a": 3, "b": 2}, 4, scheme, **SMALL)
    maps = model({"a": frames(4, 3, (13, 19)), "b": frames(2, 2, (13, 19))})
    sizes, logits, masks = model.propose(maps, torch.tensor(centres, dtype=torch.int64).view(-1, 3))
    assert sizes.shape == (len(centres), 2) and logits.shape == (len(centres), 4)
    assert (
        (masks.row < 13).all()
        and (masks.column < 19).all()
        and bool(len(masks.box)) == bool(centres)
    )
