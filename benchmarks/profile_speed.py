"""Area profiles of a 4000 x 4000 mosaic, from both trees, against higra and pylena."""

import higra
import numpy as np
import pylena
import torch
from common import THREADS, large_band, parser, seconds

from geolearn import ops

SIDE, AREAS = 4000, (100, 500, 1000, 5000)


def higra_profile(image: np.ndarray) -> np.ndarray:
    graph, planes = higra.get_4_adjacency_graph(image.shape), []
    for build in (higra.component_tree_max_tree, higra.component_tree_min_tree):
        tree, levels = build(graph, image)
        area = higra.attribute_area(tree)
        planes += [higra.reconstruct_leaf_data(tree, levels, area < least) for least in AREAS]
    return np.stack(planes)


def pylena_profile(image: np.ndarray) -> np.ndarray:
    planes = []
    for flip in (0, 255):
        tree = pylena.morpho.maxtree(image ^ flip, 4)
        area = tree.compute_area()
        for least in AREAS:
            planes.append(tree.reconstruct(tree.filter(area >= least, inplace=False)) ^ flip)
    return np.stack(planes)


def compare(image: np.ndarray, name: str, peer) -> None:
    peer(image[:64, :64].copy())  # pylena compiles on first use.
    results = []
    theirs = seconds(lambda: results.append(peer(image)))
    for threads in (THREADS, 1):
        torch.set_num_threads(threads)

        def profile() -> None:
            own = ops.attribute_profile(torch.from_numpy(image), "area", AREAS, differential=False)
            results[1:] = [own.numpy()]

        ours = min(seconds(profile) for _ in range(3))
        print(
            f"{image.dtype}, {threads} thread(s): {ours:.2f} s, {name} {theirs:.2f} s, "
            f"{theirs / ours:.1f} times as fast; equal: {np.array_equal(*results)}"
        )


def main() -> None:
    band = large_band(parser(__doc__).parse_args().data)
    mosaic = np.tile(band, (3, 2))[:SIDE, :SIDE].copy()
    low, high = np.percentile(band[band > 0], [1, 99])
    compare(
        ((mosaic - low) / (high - low) * 255).clip(0, 255).astype(np.uint8),
        "pylena",
        pylena_profile,
    )
    compare(mosaic, "higra", higra_profile)


if __name__ == "__main__":
    main()
