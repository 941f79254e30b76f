import numpy as np
import pytest
import torch
import trimesh
from solids import own, peer, random_sights, ring, scan_of

from geolearn.data import CellBatches
from geolearn.data.surfaces.batches import WholeScan
from geolearn.data.surfaces.cell_batches import inside_shares
from geolearn.models import DGNN, ConvOccupancy
from geolearn.solvers import CellFeatures, Tetrahedralize, WalkSightlines
from geolearn.solvers.surfaces.cut import cheapest_cells, facet_costs
from geolearn.tasks import CellTask


def whole_graph(scan):
    walked = WalkSightlines()(Tetrahedralize()(scan))
    every = torch.arange(len(walked.tetrahedra))
    neighbours = torch.from_numpy(walked.tetrahedra.neighbours).long()
    return walked, (*CellFeatures(walked)(every, every), neighbours)


@pytest.mark.parametrize(
    ("settings", "count"),
    [({}, 102_670), ({"widths": [128, 256, 512, 1024], "head_width": 512}, 1_935_438)],
)
def test_parameter_counts_are_the_published_ones(settings, count):
    assert sum(part.numel() for part in DGNN(**settings).parameters()) == count


def test_a_message_is_gated_by_its_facet_as_the_sender_sees_it():
    walked, (cells, facets, neighbours) = whole_graph(random_sights(40))
    tetrahedra, model = walked.tetrahedra, DGNN([8]).eval()
    layer = model.layers[0]
    means = torch.stack(
        [
            sum(cells[s] * layer.gate(e) for s, e in zip(senders, edges, strict=True)) / 4
            for senders, edges in zip(neighbours, facets, strict=True)
        ]
    )
    expected = model.head(layer.norm(layer.mix(torch.cat([cells, means], dim=1))).relu())
    torch.testing.assert_close(model(cells, facets, neighbours), expected)
    every = torch.arange(len(tetrahedra))
    cosines = CellFeatures(walked).raw(every, every)[1][..., 1]
    np.testing.assert_array_equal(
        cosines, tetrahedra.cosines[tetrahedra.neighbours, tetrahedra.mirror]
    )


def test_blocks_and_chunks_give_the_logits_of_the_whole_graph():
    torch.manual_seed(0)
    walked, graph = whole_graph(random_sights(600))
    model = DGNN()
    for _ in range(20):  # Or the statistics of its norms would hide the far cells.
        with torch.no_grad():
            model(*graph)
    logits = model.eval()(*graph).detach()
    with torch.no_grad():
        costs = CellTask(model).costs(walked, block=700)
    assert costs.std() > 0.05
    np.testing.assert_allclose(costs, logits[:, 1] - logits[:, 0], atol=1e-4)


def test_the_loss_of_sampled_seeds_is_the_volume_weighted_one():
    torch.manual_seed(0)
    walked, graph = whole_graph(scan_of(ring(), 300))
    batches, task = CellBatches(size=200_000), CellTask(DGNN(), volume_power=1).eval()
    targets = batches.targets(walked, ring())
    batches.fit([(walked, targets)] * 2)
    with torch.no_grad():
        task.model.head[-1].bias += torch.tensor([1, -1])
        found = task.loss(batches.training_batch(np.random.default_rng(0)))
        q = task.model(*graph).softmax(dim=1)
    m = torch.from_numpy(np.c_[targets["inside"], 1 - targets["inside"]])
    expected = np.average(torch.xlogy(m, m / q).sum(dim=1), weights=walked.tetrahedra.volumes)
    assert found == pytest.approx(expected, rel=0.02)


def test_occupancy_changes_where_the_points_are():
    torch.manual_seed(0)
    model, place = ConvOccupancy(grid=16, widths=[8]).eval(), torch.tensor([0.7, -0.7, 0.1])
    queries = torch.stack([place, place.flip(0), place.roll(1)])[None]
    near, *far = (model([place[None]], queries) - model([place[None][:0]], queries))[0].abs()
    assert near > 1e-4 and max(far) < 1e-6


def test_a_few_wrong_large_cells_do_not_hollow_out_a_dense_scan():
    ball = own(trimesh.creation.icosphere(3, 0.5))
    scan = scan_of(ball, 6000, outliers=0.003)
    walked, task = WalkSightlines()(Tetrahedralize()(scan)), CellTask(DGNN())
    cells = walked.tetrahedra
    costs = 2 - 4 * inside_shares(cells, ball)
    costs[np.argsort(np.where(costs < 0, cells.volumes, 0))[-300:]] = 2
    task.costs = lambda _: costs
    mesh = task.predict_step({"scan": WholeScan(walked, None)})
    plain = cheapest_cells(cells.neighbours, costs, task.smoothness * facet_costs(cells))
    assert cells.volumes[plain].sum() < 0.8 * peer(ball).volume
    assert peer(mesh).volume == pytest.approx(peer(ball).volume, rel=0.05)
