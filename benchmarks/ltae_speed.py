"""L-TAE prediction against the same layer, with the same weights, forming its keys."""

import argparse
import statistics
from functools import partial

import torch
from common import THREADS, seconds
from torch import Tensor
from torch.nn import functional

from geolearn.nn import LTAE


def with_keys(layer: LTAE, x: Tensor, days: Tensor) -> tuple[Tensor, Tensor]:
    """The output and the attention as published, for series without padding."""
    heads, key_width = layer.queries.shape
    x = layer.projection(layer.input_norm(x))
    x = functional.layer_norm(x, x.shape[1:]).unflatten(2, (heads, -1))
    x = x + layer.encoding(days)[:, :, None]
    keys = layer.keys(x.flatten(2)).unflatten(2, (heads, key_width))
    attention = (torch.linalg.vecdot(keys, layer.queries) * key_width**-0.5).softmax(dim=1)
    return layer.output((attention[..., None] * x).sum(dim=1).flatten(1)), attention.mT


@torch.inference_mode()
def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    torch.set_num_threads(THREADS)
    torch.manual_seed(0)
    layer = LTAE().eval()
    for count, dates in ((128, 24), (1024, 24), (1024, 60), (8192, 24)):
        x, days = torch.randn(count, dates, 128), torch.rand(count, dates) * 365
        torch.testing.assert_close(layer(x, days), with_keys(layer, x, days)[0], atol=1e-4, rtol=0)
        works = partial(layer, x, days), partial(with_keys, layer, x, days)
        rounds = [[seconds(work) for work in works] for _ in range(21)]
        own, peer = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"{count} series of {dates} dates: {1e3 * own:.1f} ms, with keys {1e3 * peer:.1f} ms, "
            f"{peer / own:.1f} times as fast"
        )


if __name__ == "__main__":
    main()
