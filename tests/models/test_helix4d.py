import copy
import math

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from geolearn.data.scans.street import simulate_drive
from geolearn.models import Helix4D, SliceStream
from geolearn.nn.groups import Groups
from geolearn.nn.scans.cylinder import CylinderGrid
from geolearn.nn.scans.mask import Mask, TokenSlice
from geolearn.nn.scans.point_encoder import PointEncoder
from geolearn.nn.scans.transformer import SliceTransformer

SLICES = 3


def small(**settings):
    """With weights under which every part matters."""
    torch.manual_seed(0)
    sizes = {"widths": [8, 8, 16], "point_widths": [8, 16], "slices": SLICES, "past": [0, 2]}
    model = Helix4D(4, dropout=0.0, **sizes | settings)
    for name, parameter in model.named_parameters():
        if "positions" in name:
            torch.nn.init.normal_(parameter)
    for _ in range(30):
        model(**whole(DRIVE[:1]))
    return model.eval()


def drive(rotations):
    """Each slice's points and pose. One slice is empty."""
    cut, slices = SliceStream(Helix4D(1, slices=SLICES)).split, []
    for scan in simulate_drive(np.random.default_rng(0), rotations):
        slices += [
            (torch.tensor(scan.points[rows][::5]), torch.tensor(scan.pose))
            for rows in cut(scan.points)
        ]
    slices[4] = slices[4][0][:0], slices[4][1]
    return slices


DRIVE = drive(6)


def whole(slices):
    sizes = torch.tensor([len(points) for points, _ in slices])
    return {
        "points": torch.cat([points for points, _ in slices]),
        "slice_of_point": torch.repeat_interleave(sizes),
        "numbers": torch.arange(len(slices)),
        "poses": torch.stack([pose for _, pose in slices]),
    }


@pytest.fixture(scope="module")
def model():
    return small()


@pytest.mark.parametrize(
    ("outputs", "variant", "count"),
    [
        (20, "plain", 984_730),
        (10, "plain", 984_080),
        (20, "asymmetric", 1_171_354),
        (20, "tiny", 305_754),
    ],
)
def test_published_sizes_and_no_idle_weight(outputs, variant, count):
    model = Helix4D(outputs, variant=variant)
    assert sum(p.numel() for p in model.parameters()) == count
    model(**whole(DRIVE[:2])).square().sum().backward()
    assert all(p.grad.any() for p in model.parameters())


def test_published_grids():
    assert Helix4D(2).grid.shape == [225, 5 * 54, 28]
    assert Helix4D(2, radius=54, heights=[-4.5, 1.499]).grid.shape == [270, 5 * 54, 36]


def test_cells_and_features_by_hand():
    grid = CylinderGrid(10, (-2, 2), (1, 10, 1))
    angle = math.radians(12.5)
    points = [[3.25 * math.cos(angle), 3.25 * math.sin(angle), 0.5, 0.7], [0, -500, 90, 0]]
    cells, features = grid(torch.tensor(points), None)
    assert cells.tolist() == [[3, 19, 2], [9, 9, 3]]
    x, y = points[0][0] / 10, points[0][1] / 10
    expected = [-0.5, -0.5, 0, 0.325, x, y, 0.25, math.cos(angle), math.sin(angle), 3.5]
    assert_close(features[0], torch.tensor(expected))
    assert features[1].abs().max() == pytest.approx(1.1)


def test_a_slice_across_the_rear_stays_in_one_piece():
    angles = torch.arange(155.0, 200, 10).deg2rad()
    points = torch.stack([angles.cos(), angles.sin(), 0 * angles, 0 * angles], dim=1)
    cells, _ = CylinderGrid(10, (-2, 2), (2, 10, 1))(points, Groups(torch.zeros(5).long(), 1))
    assert cells[:, 1].diff().tolist() == [1] * 4


@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize("rows", [None, torch.tensor([3, 50, 7])])
def test_the_point_encoder_equals_its_plain_layers(training, rows):
    torch.manual_seed(0)
    encoder, x = PointEncoder([3, 5, 9]), torch.randn(60, 3) + 2
    for parameter in encoder.parameters():
        torch.nn.init.normal_(parameter)
    plain = torch.nn.Sequential(*copy.deepcopy(encoder.layers)).train(training)
    found = torch.cat(encoder.train(training)(x, Groups(torch.arange(60) // 6, 10), rows))
    y = plain(x)
    expected = torch.cat([y if rows is None else y[rows], y.view(10, 6, 9).amax(dim=1)])
    assert_close(found, expected, atol=1e-4, rtol=1e-4)
    pull = torch.randn_like(found)
    found.backward(pull), expected.backward(pull)
    assert_close(
        *([p.grad for p in m.parameters()] for m in (encoder, plain)), atol=2e-3, rtol=1e-3
    )
    assert_close(encoder.layers[4].running_var, plain[4].running_var, atol=1e-4, rtol=1e-4)


def published_bin(w):
    if abs(w) <= 2:
        return round(w) + 3
    return int(math.copysign(min(3, round(2 + math.log(abs(w) / 2) / math.log(1.6))), w)) + 3


@pytest.mark.parametrize("seed", range(2))
def test_the_transformer_equals_its_formula_on_all_pairs(seed):
    torch.manual_seed(seed)
    past, tokens = (0, 2), []
    for sequence, number in [(0, 5), (0, 4), (1, 5), (0, 3), (0, 0), (0, 1), (0, 6)]:
        pose = torch.eye(4).double()
        pose[:3, :3], pose[:3, 3] = torch.linalg.qr(torch.randn(3, 3).double())[0], 5e6
        places = torch.rand(6, 3).double() * torch.tensor([14, 9, 3]) + 5e6
        tokens.append(TokenSlice(sequence, number, places, torch.randint(4, (6, 3)), pose))
    layer = SliceTransformer(12, Mask(2, past, 6.0), 2, 2, 5, 0.0, 3.0)
    for parameter in layer.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    x = torch.randn(42, 12, requires_grad=True)

    flat = [(own, index) for own in tokens for index in range(6)]
    seen, rows = torch.zeros(42, 42, dtype=torch.bool), torch.zeros(42, 42, 4, dtype=torch.int64)
    for v, (query, i) in enumerate(flat):
        for u, (key, j) in enumerate(flat):
            age, offset = (query.number - key.number) / 2, query.places[i] - key.places[j]
            near = age >= 0 and int(age) in past and offset.norm() <= 6
            touches = query is key and (query.cells[i] - key.cells[j]).abs().max() <= 1
            if query.sequence == key.sequence and (near or touches):
                w = (query.pose[:3, :3].T @ offset / torch.tensor([1.5, 1.5, 0.5])).tolist()
                bins = [7 * axis + published_bin(w[axis]) for axis in range(3)]
                seen[v, u], rows[v, u] = True, torch.tensor([*bins, 21 + past.index(int(age))])

    def normalised(x, norm):
        x = torch.nn.functional.layer_norm(x.view(7, -1), (6 * 12,)).view(42, 12)
        return x * norm.weight + norm.bias

    y = normalised(x, layer.norms[0])
    for block, norm in zip(layer.blocks, layer.norms[1:], strict=True):
        key, value = block.projection(y).view(42, 2, 11).split([5, 6], dim=2)
        scores = torch.einsum("vhd,vuhd->vuh", key, key + 3 * block.positions[rows].sum(2))
        weights = (scores / 5**0.5).where(seen[..., None], -torch.inf).softmax(dim=1)
        y = normalised(y + torch.einsum("vuh,uhd->vhd", weights, value).flatten(1), norm)

    found, pull = layer(x, tokens, False, None), torch.randn(42, 12)
    assert_close(found, y, atol=1e-4, rtol=1e-4)
    gradients = (torch.autograd.grad(own, (x, *layer.parameters()), pull) for own in (found, y))
    assert_close(*gradients, atol=1e-3, rtol=1e-3)


@torch.no_grad()
def test_the_future_changes_nothing_and_the_past_does(model):
    changed = [*DRIVE[:7], (DRIVE[7][0][::2] * 0.8, DRIVE[7][1]), *DRIVE[8:]]
    logits = [
        model(**whole(own)).split([len(points) for points, _ in own]) for own in (DRIVE, changed)
    ]
    assert_close(logits[0][:7], logits[1][:7], atol=1e-5, rtol=0)
    assert (logits[0][13] - logits[1][13]).abs().max() > 1e-3


@pytest.mark.parametrize("variant", ["plain", "asymmetric", "tiny"])
def test_streaming_equals_one_masked_pass(variant):
    model = small(variant=variant)
    stream = SliceStream(model)
    streamed = torch.cat([stream.logits(points, pose) for points, pose in DRIVE])
    assert_close(streamed, model(**whole(DRIVE)), atol=1e-4, rtol=1e-4)


def test_the_buffer_is_bounded_and_skipped_slices_age_it(model):
    stream = SliceStream(model)
    for points, pose in DRIVE:
        stream.push(points, pose)
        assert len(stream._memory) <= 3 * SLICES
    assert_close(stream.logits(*DRIVE[-1], number=99), SliceStream(model).logits(*DRIVE[-1]))
    assert len(stream._memory) == 1
    with pytest.raises(ValueError, match="reset"):
        stream.push(*DRIVE[0], number=0)
    stream.reset()
    assert_close(stream.logits(*DRIVE[0], number=0), SliceStream(model).logits(*DRIVE[0]))


def test_pushing_odd_slices(model):
    stream, (points, pose) = SliceStream(model, [10, 40, 50, 70], no_code=0), DRIVE[0]
    assert stream.push([], pose).shape == (0,)
    clean = stream.push(points.tolist(), pose[:3])
    stream.reset()
    misses = [[np.nan] * 4, [0] * 4, [1e30, 0, 0, 0]]
    labels = stream.push(np.concatenate([misses, points.numpy()]), pose)
    assert not labels[:3].any() and np.array_equal(labels[3:], clean) and clean.all()
    bright = points * torch.tensor([1, 1, 1, 256])
    assert np.array_equal(SliceStream(model, [10, 40, 50, 70], 0, 256).push(bright, pose), clean)
    for words, bad in {
        r"\[N, 4\]": (points[:, :3], pose),
        "pose": (points, None),
        "last column": (points, pose.T),
        "not from 0 to 1": (bright, pose),
    }.items():
        with pytest.raises(ValueError, match=words):
            stream.push(*bad)


@torch.no_grad()
def test_the_worlds_frame_does_not_matter(model):
    inputs, world = whole(DRIVE), torch.eye(4).double()
    world[:2, :2], world[:3, 3] = torch.tensor([[0.6, -0.8], [0.8, 0.6]]).double(), 6.6e6
    moved = model(**inputs | {"poses": world @ inputs["poses"]})
    assert (moved - model(**inputs)).abs().median() < 1e-5


@torch.no_grad()
def test_decoding_some_rows_gives_theirs(model):
    inputs = whole(DRIVE[::-1]) | {"numbers": torch.arange(len(DRIVE)).flip(0)}
    rows = torch.arange(5, 300, 7)
    assert_close(model(**inputs, rows=rows), model(**inputs)[rows], atol=1e-4, rtol=1e-4)


def test_ages_between_scans():
    mask = Mask(5, (0, 5), 6.0)
    query, keys = TokenSlice(0, 51, None), [TokenSlice(0, n, None) for n in (52, 50, 49, 29, 24)]
    assert [mask.time_bin(query, key) for key in keys] == [None, 0, 0, None, 1]
    assert [mask.time_bin(query, key, by_scan=True) for key in keys] == [None, 0, None, 1, None]


def test_focus_starts_some_heads_on_the_same_place_in_the_past():
    torch.manual_seed(0)
    layer = Helix4D(2, focus=2.0, position_gain=10).transformer
    block, norm = layer.blocks[0], layer.norms[0]
    x = norm(torch.randn(500, 128), Groups(torch.zeros(500).long(), 1))
    query = block.projection(x).view(500, 4, -1)[..., :8].mean(dim=0)
    scores = (10 * block.positions * query).sum(dim=2) / 8**0.5
    assert_close(scores[:7, 0], -2.0 * torch.arange(-3, 4).abs(), atol=0.5, rtol=0)
    assert (scores[22:, :2] > 7).all() and not scores[21:, 2].any() and not scores[:, 3].any()


def test_the_tokens_loss_leaves_the_prediction_alone():
    model, inputs = small(token_weight=0.5), whole(DRIVE[:3]) | {"rows": torch.arange(40)}
    own, guesses = model.supervised(**inputs)
    assert_close(own.logits, model(**inputs))
    guesses.logits.square().sum().backward()
    assert guesses.weight == 0.5 and model.transformer.blocks[1].positions.grad.any()
    assert all(p.grad is None for p in model.unet.up.parameters())
