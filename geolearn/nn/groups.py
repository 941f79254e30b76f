"""Pooling and attention over groups of rows, with gradients."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from geolearn.ops.groups import group_argmax, group_sums, pair_dots


class Groups:
    """N rows, of which row i is in group `index[i]` of `count`. `order` sorts them, if known."""

    def __init__(self, index: Tensor, count: int, order: Tensor | None = None) -> None:
        self.index = index
        self.count = count
        if order is not None:
            self.order = order

    @cached_property
    def order(self) -> Tensor:
        if not self.index.is_cpu or self.count > 2**15:
            return self.index.argsort(stable=True)
        # NumPy has a radix sort for short integers.
        return torch.from_numpy(self.index.short().numpy().argsort(kind="stable"))

    @cached_property
    def sizes(self) -> Tensor:
        return self.index.bincount(minlength=self.count)

    @cached_property
    def starts(self) -> Tensor:
        return torch.cat([self.sizes.new_zeros(1), self.sizes.cumsum(0)])

    def max(self, values: Tensor) -> Tensor:
        """[count, C] from `values` [N, C]. No group may be empty."""
        return values.gather(0, group_argmax(values, self.order, self.starts))

    def sum(self, values: Tensor) -> Tensor:
        """[count, C] from `values` [N, C]."""
        sums = values.new_zeros(self.count, values.shape[1])
        return sums.scatter_add_(0, self.index[:, None].expand_as(values), values)

    def mean(self, values: Tensor) -> Tensor:
        """[count, C] from `values` [N, C]; zero for an empty group."""
        return self.sum(values) / self.sizes.clamp(min=1)[:, None]

    def softmax(self, scores: Tensor) -> Tensor:
        """[N, C], like `scores`: within each group and column. No group may be empty."""
        weights = (scores - self.spread(self.max(scores.detach()))).exp()
        return weights / self.spread(self.sum(weights))

    def spread(self, values: Tensor) -> Tensor:
        """[N, C]: each row's own among `values` [count, C]."""
        return values.gather(0, self.index[:, None].expand(-1, values.shape[1]))


def edge_dots(a: Tensor, b: Tensor, a_ends: Groups, b_ends: Groups) -> Tensor:
    """[E, H]: the dot product of the rows of `a` and `b` [., H, D] that each edge joins."""
    return _Dots.apply(a, b, a_ends, b_ends)


def edge_sums(weights: Tensor, values: Tensor, receivers: Groups, senders: Groups) -> Tensor:
    """[receivers, H, D]: the senders' `values` [., H, D], summed with `weights` [E, H]."""
    return _Sums.apply(weights, values, receivers, senders)


def _summed(weights: Tensor, values: Tensor, receivers: Groups, senders: Groups) -> Tensor:
    return group_sums(weights, values, senders.index, receivers.order, receivers.starts)


class _Dots(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, a: Tensor, b: Tensor, a_ends: Groups, b_ends: Groups) -> Tensor:
        ctx.save_for_backward(a, b)
        ctx.ends = a_ends, b_ends
        return pair_dots(a, b, a_ends.index, b_ends.index).to(a.dtype)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        a, b = ctx.saved_tensors
        return _summed(gradient, b, *ctx.ends), _summed(gradient, a, *ctx.ends[::-1]), None, None


class _Sums(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, weights: Tensor, values: Tensor, receivers: Groups, senders: Groups
    ) -> Tensor:
        ctx.save_for_backward(weights, values)
        ctx.ends = receivers, senders
        return _summed(weights, values, receivers, senders).to(values.dtype)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        (weights, values), (receivers, senders) = ctx.saved_tensors, ctx.ends
        of_weights = pair_dots(gradient, values, receivers.index, senders.index)
        return of_weights, _summed(weights, gradient, senders, receivers), None, None
