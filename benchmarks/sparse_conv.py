"""A 3 x 3 x 3 submanifold layer on a real scan, kernel map included, against spconv's CPU build.

Both run on one thread, as spconv's sums are wrong on two.
"""

import numpy as np
import spconv.pytorch as spconv
import torch
from common import parser, seconds

from geolearn.nn import SparseTensor, SubmanifoldConv3d

REPEATS = 15


def compare(coordinates: torch.Tensor, channels: int) -> tuple[float, float]:
    """Median seconds of ours and of spconv's, taken in turns."""
    features = torch.randn(len(coordinates), channels)
    ours = SubmanifoldConv3d(channels, channels, bias=False)
    theirs = spconv.SubMConv3d(channels, channels, 3, bias=False).eval()
    theirs.weight.copy_(ours.weight.permute(2, 0, 1).reshape(theirs.weight.shape))
    shape = (coordinates.amax(dim=0)[1:] + 1).tolist()
    layers = (
        lambda: ours(SparseTensor(features, coordinates)).features,
        lambda: theirs(spconv.SparseConvTensor(features, coordinates, shape, 1)).features,
    )
    torch.testing.assert_close(layers[0](), layers[1](), atol=1e-4, rtol=1e-4)
    times = [[seconds(layer) for layer in layers] for _ in range(REPEATS)]
    return tuple(np.median(times, axis=0))


@torch.no_grad()
def main() -> None:
    data = parser(__doc__).parse_args().data
    torch.set_num_threads(1)
    scan = np.fromfile(data / "driving/sequences/08/velodyne/000000.bin", np.float32)
    points = scan.reshape(-1, 4)[:, :3]
    for size in (0.05, 0.2):
        cells = np.floor((points - points.min(axis=0)) / size).astype(np.int32)
        sites, first = np.unique(np.pad(cells, ((0, 0), (1, 0))), axis=0, return_index=True)
        for order, rows in (("sorted", sites), ("in the scan's order", sites[first.argsort()])):
            for channels in (16, 32, 64, 128):
                ours, theirs = compare(torch.from_numpy(rows), channels)
                print(
                    f"{size} m, {len(rows):,} sites {order}, {channels} channels: "
                    f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms, {theirs / ours:.1f} times"
                )


if __name__ == "__main__":
    main()
