"""`z_buffer` against `scatter_reduce`: a million points of radius 0 to 3 into 1024 x 2048."""

import argparse

import torch
from common import THREADS, seconds
from torch import Tensor

from geolearn import ops

SIZE, POINTS, REPEATS = (1024, 2048), 1_000_000, 7


def scattered(pixels: Tensor, depth: Tensor, radius: Tensor, size: tuple[int, int]) -> Tensor:
    """For points inside the image and positive float32 depths.

    The fastest form found: one key for depth and index, a border in place of clipping, and the
    points sorted by radius, so that each offset scatters a prefix of them.
    """
    border, none = int(radius.max()), 2**63 - 1
    width = size[1] + 2 * border
    order = radius.to(torch.int8).argsort(descending=True, stable=True)
    keys = (depth.view(torch.int32).long()[order] << 32) | order
    places = (pixels[:, 1] * width + pixels[:, 0])[order]
    reaching = radius.bincount().flip(0).cumsum(0).flip(0).tolist()
    buffer = keys.new_full(((size[0] + 2 * border) * width,), none)
    for row in range(2 * border + 1):
        for column in range(2 * border + 1):
            count = reaching[max(abs(row - border), abs(column - border))]
            buffer[row * width + column :].scatter_reduce_(0, places[:count], keys[:count], "amin")
    inner = buffer.view(-1, width)[border : border + size[0], border : border + size[1]]
    return inner.int().long()


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--device", default="cpu")
    device = arguments.parse_args().device
    torch.set_num_threads(THREADS)
    torch.manual_seed(0)
    pixels = torch.stack([torch.randint(side, (POINTS,)) for side in SIZE[::-1]], dim=1)
    points = pixels, 1 + 50 * torch.rand(POINTS), torch.randint(4, (POINTS,))
    given = *(own.to(device) for own in points), SIZE
    print(f"equal: {torch.equal(ops.z_buffer(*given), scattered(*given))}")
    own, peer = (
        min(seconds(lambda f=f: f(*given)[0, 0].item()) for _ in range(REPEATS))
        for f in (ops.z_buffer, scattered)
    )
    print(
        f"z_buffer {1e3 * own:.1f} ms, scatter_reduce {1e3 * peer:.1f} ms: {peer / own:.1f} times"
    )


if __name__ == "__main__":
    main()
