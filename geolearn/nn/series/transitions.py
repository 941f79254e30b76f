"""Crop rotations as a table of probabilities (Quinton and Landrieu, 2021)."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class Transitions(nn.Module):
    """Weighs a network's class probabilities by how often each class follows the two before it.

    Shapes:
        histories: int [N, 3], a training sample's class and those one and two years before it;
            -1 where unknown. None leaves the counts to be loaded.
        logits, output: [B, K].
        past_labels: int [B, 2], the classes one and two years before; -1 where unknown.
    """

    pairs: Tensor
    triples: Tensor
    temperature: Tensor
    # Counted on the training labels, so fine-tuning does not take it over.
    from_labels = True

    def __init__(self, num_classes: int, histories: Tensor | None = None) -> None:
        super().__init__()
        histories = torch.empty(0, 3, dtype=torch.int64) if histories is None else histories
        for name, order in (("pairs", 2), ("triples", 3)):
            runs = histories[(histories[:, :order] >= 0).all(dim=1), :order].flip(1)
            counts = torch.zeros((num_classes,) * order)
            counts.index_put_(tuple(runs.T), torch.ones(len(runs)), accumulate=True)
            self.register_buffer(name, counts)
        self.register_buffer("temperature", torch.ones(()))

    def forward(self, logits: Tensor, past_labels: Tensor) -> Tensor:
        last, before = past_labels.T
        counts = self.triples[before, last].where(before[:, None] >= 0, self.pairs[last])
        # One is added to each count. The row's total is the same for all classes, and cancels.
        prior = counts.log1p().where(last[:, None] >= 0, 0)
        return (logits / self.temperature + prior).log_softmax(dim=1)

    def calibrate(self, logits: Tensor, classes: Tensor) -> None:
        """Take the temperature under which held-out `classes` [N] are likeliest."""
        candidates = 2 ** torch.linspace(-3, 3, 61)
        losses = torch.stack([functional.cross_entropy(logits / t, classes) for t in candidates])
        self.temperature.fill_(candidates[int(losses.argmin())])
