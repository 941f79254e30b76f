"""The Lovász-softmax loss (Berman, Triki and Blaschko, CVPR 2018)."""

import torch
from torch import Tensor


def lovasz_softmax(logits: Tensor, truth: Tensor) -> Tensor:
    """A smooth 1 - IoU, averaged over the classes among `truth` [N], from `logits` [N, C]."""
    present = truth.unique()
    targets = (truth == present[:, None]).to(logits.dtype)
    errors = (targets - logits.softmax(dim=1).T[present]).abs()
    with torch.no_grad():
        order = errors.argsort(dim=1, descending=True)
        found = targets.gather(1, order).cumsum(dim=1)
        total, taken = found[:, -1:], torch.arange(1, len(truth) + 1, device=truth.device)
        jaccard = 1 - (total - found) / (total + taken - found)
        steps = jaccard.diff(dim=1, prepend=jaccard.new_zeros(len(present), 1))
        weights = torch.empty_like(steps).scatter_(1, order, steps)
    return (errors * weights).sum() / max(len(present), 1)
