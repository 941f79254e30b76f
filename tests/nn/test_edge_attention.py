import pytest
import torch

from geolearn.nn import EdgeAttention
from geolearn.nn.graph_norm import GraphNorm
from geolearn.nn.groups import Groups


def graph(count, chance):
    mask = (torch.rand(count, count) < chance) | torch.eye(count, dtype=torch.bool)
    edges = mask.nonzero().T
    return edges[:, torch.randperm(edges.shape[1])]


def dense(layer, x, edges, features):
    """Masked attention between all pairs, with receivers in rows."""
    count, keys, (sender, receiver) = len(x), layer.key_width, edges
    widths = [keys, keys, layer.value_width]
    q, k, v = layer.of_nodes(x).view(count, *layer.row).split(widths, dim=1)
    terms = x.new_zeros(count, count, *layer.row)
    terms[receiver, sender] = layer.of_edges(features).view(-1, *layer.row)
    to_q, to_k, to_v = terms.split(widths, dim=2)
    mask = torch.zeros(count, count, dtype=torch.bool)
    mask[receiver, sender] = True
    q = q * (layer.value_width * mask.sum(1))[:, None, None] ** -0.5
    scores = ((q[:, None] + to_q) * (k[None] + to_k)).sum(2)
    weights = scores.masked_fill(~mask[..., None], -torch.inf).softmax(dim=1)
    return layer.output((weights[:, :, None] * (v[None] + to_v)).sum(1).flatten(1))


@pytest.mark.parametrize(("width", "heads", "keys"), [(64, 16, 4), (16, 16, 2), (15, 3, 1)])
def test_outputs_and_gradients_are_those_of_dense_masked_attention(width, heads, keys):
    torch.manual_seed(0)
    layer, edges = EdgeAttention(width, 5, heads, keys), graph(30, 0.2)
    x, features = (
        torch.randn(n, c, requires_grad=True) for n, c in ((30, width), (len(edges.T), 5))
    )
    found, expected = layer(x, edges, features), dense(layer, x, edges, features)
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-4)
    leaves, direction = [x, features, *layer.parameters()], torch.randn_like(found)
    gradients = (torch.autograd.grad(own, leaves, direction) for own in (found, expected))
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


def test_a_large_graph_without_gradients_gives_the_same():
    torch.manual_seed(0)
    layer, edges = EdgeAttention(16, 2, 8), graph(1200, 0.003)
    inputs = 30 * torch.randn(1200, 16), edges, torch.randn(len(edges.T), 2)
    with torch.no_grad():
        found = layer(*inputs)
    torch.testing.assert_close(found, layer(*inputs), atol=1e-3, rtol=1e-3)


def test_a_node_without_edges_gets_the_bias():
    layer = EdgeAttention(8, 2, 2)
    found = layer(torch.randn(3, 8), torch.tensor([[2], [0]]), torch.randn(1, 2))
    torch.testing.assert_close(found[1:], layer.output.bias.expand(2, 8))


def test_a_new_graph_norm_standardises_each_scene():
    scene = torch.arange(60) % 3
    x = torch.randn(60, 4) * (1 + scene[:, None]) + 9 * scene[:, None]
    found = GraphNorm(4)(x, Groups(scene, 3))
    for number in range(3):
        own = x[scene == number]
        expected = (own - own.mean(0)) / own.std(0, correction=0)
        torch.testing.assert_close(found[scene == number], expected, atol=1e-4, rtol=1e-4)
