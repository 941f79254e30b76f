import pytest
import torch
from torch.testing import assert_close

from geolearn.models import SuperpointGraph
from geolearn.nn import EdgeConditionedConv, GatedGRUCell, SpatialTransformer
from geolearn.nn.mlp import mlp
from geolearn.nn.pointnet import max_per_set


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def graph(count, edges, channels=5):
    sizes = torch.randint(0, 6, (count,))
    return {
        "points": torch.randn(int(sizes.sum()), channels),
        "sizes": sizes,
        "diameters": torch.rand(count),
        "edge_index": torch.randint(count, (2, edges)),
        "edge_features": torch.randn(edges, 13),
    }


def parameters(module):
    return sum(p.numel() for p in module.parameters())


@pytest.mark.parametrize(
    ("channels", "classes", "filters", "counts", "total"),
    [
        (14, 13, "matrix", [39_364, 149_472, 78_592, 7_392, 4_589], 279_409),
        (14, 13, "vector", [39_364, 149_472, 15_104, 7_392, 4_589], 215_921),
        (11, 8, "vector", [39_172, 149_280, 15_104, 7_392, 2_824], 213_772),
    ],
)
def test_parameter_counts_are_the_published_ones(channels, classes, filters, counts, total):
    model = SuperpointGraph(channels, classes, filters=filters)
    assert [parameters(part) for part in model.children()] == [*counts, 0]
    assert parameters(model) == total


def test_a_new_transformer_is_the_identity():
    points = torch.randn(9, 5)
    assert_close(SpatialTransformer(5)(points, torch.tensor([4, 5])), points)


def test_the_transformer_multiplies_only_x_and_y():
    transformer, points = SpatialTransformer(5), torch.randn(9, 5)
    transformer.matrix.output.bias.data = torch.tensor([1.0, 2, 3, 4])
    moved = transformer(points, torch.tensor([4, 5]))
    assert_close(moved[:, :2], points[:, :2] @ torch.tensor([[2.0, 2], [3, 5]]))
    assert_close(moved[:, 2:], points[:, 2:])


@pytest.mark.parametrize("training", [False, True])
def test_set_maximum_matches_a_loop(training):
    sizes = torch.randint(1, 4, (30,))
    values = torch.randn(int(sizes.sum()), 7, requires_grad=training)
    expected = torch.stack([part.amax(0) for part in values.split(sizes.tolist())])
    assert_close(max_per_set(values, sizes), expected)


@pytest.mark.parametrize("filters", ["vector", "matrix"])
def test_convolution_is_the_mean_of_filtered_senders(filters):
    convolution = EdgeConditionedConv(4, 13, filters)
    state, edges = torch.randn(6, 4), torch.randint(5, (2, 12))
    theta = convolution.make_filters(torch.randn(12, 13))
    expected = torch.zeros(6, 4)
    for (sender, receiver), weights in zip(edges.T, theta, strict=True):
        matrix = weights.diag() if filters == "vector" else weights
        expected[receiver] += state[sender] @ matrix / (edges[1] == receiver).sum()
    assert_close(convolution(state, edges, theta), expected)


def test_cell_is_torchs_gru_on_gated_and_normalised_inputs():
    cell, message, state = GatedGRUCell(4), torch.randn(1, 4), torch.randn(1, 4)
    cell.input_bias.data.normal_()
    cell.state_bias.data.normal_()
    heard = torch.sigmoid(cell.input_gate(state)) * message

    # For one row, layer normalisation is an affine map, which folds into the weights.
    def folded(linear, row):
        centred = linear.weight - linear.weight.mean(0)
        return centred / torch.sqrt(linear(row).var(unbiased=False) + 1e-5)

    peer = torch.nn.GRUCell(4, 4)
    peer.weight_ih.data, peer.bias_ih.data = folded(cell.from_input, heard), cell.input_bias
    peer.weight_hh.data, peer.bias_hh.data = folded(cell.from_state, state), cell.state_bias
    assert_close(cell(message, state), peer(heard, state))


@pytest.mark.parametrize("filters", ["vector", "matrix"])
def test_prediction_ignores_point_order_edge_order_and_batch_mates(filters):
    model = SuperpointGraph(5, 3, filters=filters, iterations=3).eval()
    one, mate = graph(20, 60), graph(400, 9000)
    expected = model(**one)

    shuffled = [
        part[torch.randperm(len(part))] for part in one["points"].split(one["sizes"].tolist())
    ]
    order = torch.randperm(60)
    one |= {
        "points": torch.cat(shuffled),
        "edge_index": one["edge_index"][:, order] + 400,
        "edge_features": one["edge_features"][order],
    }
    both = {key: torch.cat([mate[key], one[key]], dim=int(key == "edge_index")) for key in one}
    assert_close(model(**both)[400:], expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(("sizes", "edges"), [([1], 0), ([0], 0), ([1, 1], 1), ([3, 0, 1], 0)])
def test_degenerate_graphs_give_finite_outputs_and_gradients(sizes, edges):
    model = SuperpointGraph(5, 3)
    inputs = graph(len(sizes), edges)
    inputs |= {"sizes": torch.tensor(sizes), "points": torch.randn(sum(sizes), 5)}
    logits = model(**inputs)
    logits.square().sum().backward()
    assert logits.shape == (len(sizes), 3) and logits.isfinite().all()
    assert all(p.grad.isfinite().all() for p in model.parameters() if p.grad is not None)


@pytest.mark.parametrize("filters", ["vector", "matrix"])
def test_working_in_blocks_changes_nothing(filters, monkeypatch):
    torch.manual_seed(0)
    model = SuperpointGraph(5, 3, filters=filters).eval()
    sizes, edges = torch.randint(0, 6, (50,)), torch.randint(0, 40, (2, 200))
    inputs = torch.randn(int(sizes.sum()), 5), sizes, torch.rand(50), edges, torch.randn(200, 13)
    whole = model(*inputs)
    monkeypatch.setattr("geolearn.models.spg._RECEIVERS_AT_ONCE", 7)
    monkeypatch.setattr("geolearn.models.spg._SUPERPOINTS_AT_ONCE", 9)
    torch.testing.assert_close(model(*inputs), whole, atol=1e-4, rtol=1e-4)


def test_folded_normalisation_equals_the_layers_in_turn():
    torch.manual_seed(0)
    stack, values = mlp([4, 8, 6]), 3 * torch.randn(30, 4) + 1
    stack(values)
    for parameter in stack.parameters():
        torch.nn.init.normal_(parameter)
    torch.testing.assert_close(stack.eval()(values), torch.nn.Sequential(*stack)(values))
