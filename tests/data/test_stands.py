import numpy as np
import pytest
import torch
from torch import nn
from towns import solved_town

from geolearn.data import CylinderBatches
from geolearn.data.classes import parse_classes
from geolearn.data.stands import plants
from geolearn.data.stands.layering import layering_for, pixel_targets
from geolearn.data.stands.survey import survey
from geolearn.errors import UserError
from geolearn.tasks.covers import cover_loss, entropy
from geolearn.tasks.cylinders import chances_over_cylinders, elevation_loss
from geolearn.tasks.layers import occupancy_loss

CLASSES = parse_classes({"soil": 2, "shrub": 4, "oak": 5, "pine": 6, "stem": 7})


def test_layers_follow_the_classes_unless_they_are_set():
    usual = layering_for(CLASSES)
    assert (usual.ground, usual.names) == (0, ("shrub", "oak", "pine", "stem"))
    assert usual.raised == (False, False, False, True)
    own = layering_for(CLASSES, "stem", {"low": "shrub", "high": ["pine", "oak"]}, [])
    assert (own.ground, own.layer_of_class, own.raised) == (4, (-1, 0, 1, 1, -1), (False, False))
    assert layering_for(parse_classes({"tree": 5, "Ground": 2})).names == ("tree",)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ground": "rock"}, "data.ground names 'rock'"),
        ({"layers": {"a": ["fir"]}}, "data.layers names 'fir'"),
        ({"layers": {"a": "soil"}}, "it is the ground"),
        ({"layers": {"a": "oak", "b": "oak"}}, "in another layer"),
        ({"layers": {"a": []}}, "no class"),
        ({"raised": ["soil"]}, "no layer"),
    ],
)
def test_wrong_layers_are_refused(settings, words):
    with pytest.raises(UserError, match=words):
        layering_for(CLASSES, **settings)


def test_the_highest_unlabelled_point_decides_as_in_the_published_table():
    tops, floors = np.array([-np.inf, 0.3, 1, 3, 20, 20]), np.array([0.5, 1.5, 5])
    labelled = np.zeros((6, 3), bool)
    labelled[5, 0] = True
    decided = [[0, 0, 0], [0, 0, 0], [1, 0, 0], [-1, 1, 0], [-1, -1, 1], [1, -1, 1]]
    assert pixel_targets(labelled, tops, floors, decisive=True).tolist() == decided
    left_open = [[0, 0, 0], [0, 0, 0], [-1, 0, 0], [-1, -1, 0], [-1, -1, -1], [1, -1, -1]]
    assert pixel_targets(labelled, tops, floors, decisive=False).tolist() == left_open


def test_the_losses_have_their_closed_forms():
    chances = torch.tensor([[0.2, 0.9], [0.6, 0.1], [0.5, 0.5], [1.0, 1.0]])
    occupied, cells = torch.tensor([[1, 0], [-1, 1], [-1, -1]]), torch.tensor([0, 0, 1, -1])
    assert occupancy_loss(chances, cells, occupied) == pytest.approx(-np.log(0.6 * 0.1 * 0.5) / 3)
    assert occupancy_loss(chances, cells, -torch.ones(3, 2)) == 0
    logits, densities = torch.tensor([[0.1, 0.3, 0.6]]).log(), torch.tensor([[5.0, 0.5]]).log()
    low = torch.tensor([True, True, False])
    assert elevation_loss(logits, low, densities) == pytest.approx(-np.log(0.4 * 5 + 0.6 * 0.5))
    assert cover_loss(chances[:1], torch.tensor([[0.5, np.nan]])) == pytest.approx(0.0901**0.5)
    assert entropy(torch.tensor([0.5, 0, 1])) == pytest.approx(np.log(2) / 3, abs=1e-3)


@pytest.fixture(scope="module")
def town():
    return solved_town(side=25)


@pytest.mark.parametrize(("step", "points"), [(1.0, 9999), (1.4, 9999), (0.6, 70)])
def test_cylinders_give_every_point_its_own_result(town, step, points):
    class Echo(nn.Module):
        def forward(self, points, features, sizes):
            assert sizes.min() > 0 and sizes.max() <= batches.max_points + 1
            assert points[:, :2].norm(dim=1).max() <= 4.001
            return features

    batches = CylinderBatches(radius=4, stride=step, max_points=points)
    batches.fit(1, lambda _: town)
    batch = batches.whole_batch(town)
    expected = batch["features"].softmax(dim=1)[batch["element_of_point"]]
    torch.testing.assert_close(chances_over_cylinders(Echo(), batch), expected)


def test_a_training_cylinder_is_whole_and_keeps_its_pixels_when_turned(town):
    batches = CylinderBatches(size=3)
    batches.fit(1, lambda _: town)
    tile = next(batches._tiles.draw(1, np.random.default_rng(0)))
    for centre in tile.points[::400, :2]:
        inside = np.hypot(*(tile.points[:, :2] - centre).T) <= 5
        assert sorted(tile.within(centre, 5)) == np.flatnonzero(inside).tolist()
    batch = batches.training_batch(np.random.default_rng(0))
    xy, cells = batch["inputs"]["points"][:, :2], batch["cells"]
    owners = torch.arange(3).repeat_interleave(batch["inputs"]["sizes"])
    assert (cells // batch["side"] ** 2 == owners).all()
    apart = torch.cdist(xy, xy)[cells[:, None] == cells]
    assert 0.5 < apart.max() / tile.sample.pixel_size < 1.42


def test_simulated_points_lie_in_the_true_layers_and_crowns_hide_the_ground():
    rng = np.random.default_rng(2)
    stand = plants.Stand(rng, 30)
    points, codes, _, fields = survey(stand, 10, rng)
    heights = points[:, 2] - stand.terrain(points[:, :2])
    bottom, top = stand.true_layers(points[:, :2])
    for layer, own in enumerate(
        [[plants.HERB], [plants.SHRUB], [plants.DECIDUOUS, plants.CONIFER]]
    ):
        inside = (heights > bottom[layer] - 0.4) & (heights < top[layer] + 0.4)
        assert inside[np.isin(codes, own)].mean() > 0.95
    assert abs(heights[codes == plants.GROUND]).max() < 0.15
    assert (fields["return_number"] == fields["number_of_returns"])[codes == plants.GROUND].all()
    anywhere = stand.true_layers(rng.uniform(0, 30, (5000, 2)))[1]
    shaded = [(~np.isnan(own[1:]).all(axis=0)).mean() for own in (top[:, codes == 2], anywhere)]
    assert shaded[0] < shaded[1] - 0.1
