"""Dense layers among sparse ones."""

from torch import nn

from geolearn.nn.sparse.sites import SparseTensor


class Then(nn.Module):
    """A sparse `layer`, then the `rest` on the features of its result."""

    def __init__(self, layer: nn.Module, *rest: nn.Module) -> None:
        super().__init__()
        self.layer = layer
        self.rest = nn.Sequential(*rest)

    def forward(self, *inputs: SparseTensor) -> SparseTensor:
        x = self.layer(*inputs)
        return x.with_features(self.rest(x.features))
