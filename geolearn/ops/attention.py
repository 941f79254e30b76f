"""Attention along the edges of a graph, with terms of the edges' own, in one pass over them.

A row [2K + V, H] holds a query and a key of width K and a value of width V for each of H heads.
Receiver r is node `first + r`, and gets the edges `starts[r]` up to `starts[r + 1]`.
"""

import torch
from torch import Tensor

from geolearn.ops._kernels import Field, empty, launch, working_device
from geolearn.ops._library import register
from geolearn.ops.groups import BLOCK, checked_rows, in_blocks


def edge_attention(
    nodes: Tensor, edges: Tensor, senders: Tensor, starts: Tensor, keys: int, first: int = 0
) -> tuple[Tensor, Tensor]:
    """From the rows of N `nodes` and E `edges`, the output [R, V, H] and the weights [E, H]."""
    return torch.ops.geolearn.edge_attention(nodes, edges, senders, starts, keys, first)


def edge_attention_gradient(
    nodes: Tensor,
    edges: Tensor,
    senders: Tensor,
    starts: Tensor,
    keys: int,
    first: int,
    output: Tensor,
    weights: Tensor,
    output_gradient: Tensor,
) -> Tensor:
    """The gradient of `edges`, from what `edge_attention` took and gave."""
    return torch.ops.geolearn.edge_attention_gradient(
        nodes, edges, senders, starts, keys, first, output, weights, output_gradient
    )


def _attend(
    nodes: Tensor, edges: Tensor, senders: Tensor, starts: Tensor, keys: int, first: int
) -> tuple[Tensor, Tensor]:
    fields, values, blocks = _fields(nodes, edges, senders, starts, keys, first)
    device, heads = working_device(nodes), nodes.shape[2]
    weights = empty((len(edges), blocks * BLOCK), device)
    output = empty((len(starts) - 1, values, blocks * BLOCK), device)
    launch("groups", "edge_attention", len(output) * blocks, *fields, weights, output)
    output, weights = (own[..., :heads].contiguous().to(nodes.device) for own in (output, weights))
    return output, weights


def _gradient(
    nodes: Tensor,
    edges: Tensor,
    senders: Tensor,
    starts: Tensor,
    keys: int,
    first: int,
    output: Tensor,
    weights: Tensor,
    output_gradient: Tensor,
) -> Tensor:
    fields, values, blocks = _fields(nodes, edges, senders, starts, keys, first)
    device, heads = working_device(nodes), nodes.shape[2]
    shape = (len(starts) - 1, values, heads)
    if {output.shape, output_gradient.shape} != {shape} or weights.shape != (len(edges), heads):
        raise ValueError("output, its gradient and weights must be as edge_attention gives them")
    saved = [in_blocks(device, own)[0] for own in (weights, output, output_gradient)]
    gradient = empty((*edges.shape[:2], blocks * BLOCK), device)
    launch("groups", "edge_attention_gradient", len(output) * blocks, *fields, *saved, gradient)
    return gradient[..., :heads].contiguous().to(nodes.device)


def _fields(
    nodes: Tensor, edges: Tensor, senders: Tensor, starts: Tensor, keys: int, first: int
) -> tuple[list[Field], int, int]:
    """What both kernels start with, the values' width, and the blocks of heads."""
    if nodes.ndim != 3 or edges.shape != (len(senders), *nodes.shape[1:]):
        raise ValueError("nodes and edges must be [N, 2K + V, H] and [E, 2K + V, H], for E senders")
    values = nodes.shape[1] - 2 * keys
    if keys < 1 or values < 1 or not 0 <= first <= len(nodes) - len(starts) + 1:
        raise ValueError("keys and values need a width, and the receivers must be among the nodes")
    device = working_device(nodes)
    bounds = checked_rows(device, starts, "starts", len(edges) + 1)
    if not len(bounds) or bounds[0] or bounds[-1] != len(edges) or (bounds.diff() < 0).any():
        raise ValueError(f"starts must rise from 0 to the number of edges, {len(edges)}")
    (own, blocks), (terms, _) = in_blocks(device, nodes), in_blocks(device, edges)
    sources = checked_rows(device, senders, "senders", len(nodes))
    return [own, terms, sources, bounds, first, keys, values, blocks], values, blocks


def _shapes(
    nodes: Tensor, edges: Tensor, senders: Tensor, starts: Tensor, keys: int, first: int
) -> tuple[Tensor, Tensor]:
    _, rows, heads = nodes.shape
    return (
        nodes.new_empty((starts.shape[0] - 1, rows - 2 * keys, heads), dtype=torch.float32),
        nodes.new_empty((edges.shape[0], heads), dtype=torch.float32),
    )


_GRAPH = "Tensor nodes, Tensor edges, Tensor senders, Tensor starts, int keys, int first"
register(f"edge_attention({_GRAPH}) -> (Tensor, Tensor)", _attend, _shapes)
register(
    f"edge_attention_gradient({_GRAPH}, Tensor output, Tensor weights, Tensor output_gradient)"
    " -> Tensor",
    _gradient,
    lambda _, edges, *rest: edges.new_empty(edges.shape, dtype=torch.float32),
)
