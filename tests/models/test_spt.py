import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from towns import CORNER, solved_town

from geolearn.data import HierarchyBatches
from geolearn.data.points.hierarchy_scene import HierarchyScene, edge_features
from geolearn.models import SuperpointTransformer, spt
from geolearn.solvers import Interfaces, NestedPartitions, Partition
from geolearn.structures import ClassMap
from geolearn.tasks import SemanticTask

STEPS = Partition(), NestedPartitions(), Interfaces()
NANO = {"point_widths": [], "width": 16, "key_width": 2}


@pytest.fixture(scope="module")
def tile():
    return solved_town(*STEPS)


def ready(tile, settings=None, **sampling):
    torch.manual_seed(0)
    batches = HierarchyBatches(**sampling)
    model = SuperpointTransformer(**batches.model_arguments([]), num_classes=3, **settings or {})
    batches.fit(1, lambda _: tile)
    return batches, model.eval()


def test_the_published_number_of_parameters():
    model = SuperpointTransformer(8, 13, norm="graph")
    assert sum(own.numel() for own in model.parameters()) == 213_434


@pytest.mark.parametrize("settings", [{}, {"norm": "graph", "feed_forward": 1}, NANO])
@torch.no_grad()
def test_neither_order_nor_chunks_change_the_output(tile, settings, monkeypatch):
    batches, model = ready(tile, settings)
    inputs = batches.whole_batch(tile)["inputs"]
    expected = model(**inputs)
    monkeypatch.setattr(spt, "_SUPERPOINTS_AT_ONCE", 50)
    rows = torch.randperm(len(inputs["features"]))
    inputs["features"] = inputs["features"][rows]
    inputs["places"][0], inputs["parents"][0] = (
        inputs["places"][0][rows],
        inputs["parents"][0][rows],
    )
    for level, edges in enumerate(inputs["edge_index"]):
        order = torch.randperm(edges.shape[1])
        inputs["edge_index"][level] = edges[:, order]
        inputs["edge_features"][level] = inputs["edge_features"][level][order]
    torch.testing.assert_close(model(**inputs), expected, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("norm", ["batch", "graph"])
@torch.no_grad()
def test_other_scenes_in_the_batch_change_nothing(tile, norm, monkeypatch):
    batches, model = ready(tile, {"norm": norm}, max_superpoints=40)
    outputs = []
    for size in (1, 3):
        monkeypatch.setattr(
            batches._tiles, "draw", lambda *_, n=size: [batches._tiles._load(0)] * n
        )
        outputs.append(model(**batches.training_batch(np.random.default_rng(0))["inputs"]))
    alone, together = outputs
    assert len(together) > len(alone)
    torch.testing.assert_close(together[: len(alone)], alone, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("count", [1, 2, 30])
@pytest.mark.parametrize("norm", ["batch", "graph"])
def test_tiny_clouds_give_finite_gradients(count, norm):
    tile = solved_town(*STEPS, points=CORNER + np.random.default_rng(0).uniform(0, 900, (count, 3)))
    batches, model = ready(tile, {"norm": norm}, size=1)
    outputs = model.train().supervised(**batches.training_batch(np.random.default_rng(0))["inputs"])
    sum(own.logits.square().sum() for own in outputs).backward()
    assert all(own.grad.isfinite().all() for own in model.parameters())
    assert model.eval()(**batches.whole_batch(tile)["inputs"]).isfinite().all()


def test_the_upper_level_learns_the_labels_of_all_its_points(tile):
    batches, model = ready(tile, {"coarse_weight": 50.0})
    batch, parts = batches.whole_batch(tile), tile.structure
    task = SemanticTask(
        model, ClassMap(("a", "b", "c"), ((1,), (2,), (3,))), target="majority", size_power=0
    )
    fine, coarse = (own.logits for own in model.supervised(**batch["inputs"]))
    first = torch.nn.functional.cross_entropy(fine, batch["label_counts"].argmax(1))
    of_points = coarse[parts.parents[0][parts.superpoint_of_point]]
    second = torch.nn.functional.cross_entropy(of_points, torch.from_numpy(tile.labels))
    torch.testing.assert_close(task.training_loss(batch), first + 50 * second, atol=1e-3, rtol=1e-4)


def test_shapes_of_each_level_are_those_of_its_voxels(tile):
    scene, parts = HierarchyScene.of(tile, []), tile.structure
    owner = parts.parents[1][parts.parents[0][parts.superpoint_of_voxel]]
    for node, shape in enumerate(zip(*scene.shapes[2], strict=True)):
        points = parts.voxels.cloud.offsets[owner == node].astype(float)
        _, sigmas, axes = np.linalg.svd((points - points.mean(0)) / len(points) ** 0.5, False)
        centroid, normal, lengths, diameter, voxels = shape
        np.testing.assert_allclose(centroid, points.mean(0), atol=1e-4)
        np.testing.assert_allclose(lengths, sigmas.cumprod() ** (1 / np.arange(1, 4)), rtol=1e-3)
        assert abs(normal @ axes[2]) == pytest.approx(1, abs=1e-4)
        assert (diameter, voxels) == (pytest.approx(np.ptp(points, axis=0).max()), len(points))


def test_edge_features_follow_a_reversal_and_a_turn(tile):
    scene = HierarchyScene.of(tile, [])
    graph, shapes = scene.graphs[0], scene.shapes[0]
    features = edge_features(graph.edges, graph.features, shapes)
    row = {pair: index for index, pair in enumerate(map(tuple, graph.edges.T.tolist()))}
    back = features[[row[b, a] for a, b in row]]
    signs = np.r_[[-1] * 3, [1] * 7, [-1] * 7, 1]
    np.testing.assert_allclose(
        back[:, [*range(7), 8, 7, *range(9, 18)]] * signs, features, atol=1e-5
    )
    assert not features[[row[a, a] for a in range(len(shapes.voxels))]].any()

    turn = Rotation.from_euler("z", 90, degrees=True).as_matrix().astype(np.float32)
    stored = np.column_stack([graph.features[:, :3] @ turn, graph.features[:, 3:]])
    turned = edge_features(graph.edges, stored, shapes.moved(slice(None), turn))
    for vector in (slice(0, 3), slice(14, 17)):
        features[:, vector] = features[:, vector] @ turn
    np.testing.assert_allclose(turned, features, atol=1e-3)


def test_a_crop_keeps_to_its_limits_and_its_own_labels(tile):
    batches, _ = ready(tile, size=1, max_superpoints=10**6, dropout=0.0, radius=14.0, max_points=16)
    whole = batches.whole_batch(tile)["label_counts"]
    assert whole.sum(0).tolist() == np.bincount(tile.labels).tolist()
    batch = batches.training_batch(np.random.default_rng(0))
    assert 3 < len(batch["label_counts"]) < len(whole) / 2
    assert set(map(tuple, batch["label_counts"].tolist())) <= set(map(tuple, whole.tolist()))
    sampled = batch["inputs"]["parents"][0].bincount()
    assert sampled.min() >= 1 and sampled.max() <= 16
