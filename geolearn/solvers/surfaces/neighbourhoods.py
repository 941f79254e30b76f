"""The cells within a few steps of some others."""

import numpy as np


def neighbourhood(
    neighbours: np.ndarray, seeds: np.ndarray, hops: int
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """All cells within `hops` of the distinct `seeds`, in the table `neighbours` [M, 4].

    Returns:
        cells: int64 [C]: the seeds, then the others by hop, so each layer takes a shorter prefix.
        neighbours: int64 [R, 4], as places in `cells`, for all but those of the last hop.
        sizes: the number of cells within `hops` - 1, and so on down to the seeds.
    """
    places = np.zeros(len(neighbours), np.int32)  # From 1, so that untouched pages cost nothing.
    rings, sizes = [seeds], [len(seeds)]
    places[seeds] = np.arange(1, len(seeds) + 1)
    for _ in range(hops):
        reached = neighbours.take(rings[-1], axis=0).ravel()
        reached = np.sort(reached[places[reached] == 0])
        rings.append(reached[np.diff(reached, prepend=-1) > 0])
        sizes.append(sizes[-1] + len(rings[-1]))
        places[rings[-1]] = np.arange(sizes[-2] + 1, sizes[-1] + 1)
    cells = np.concatenate(rings, dtype=np.int64)
    local = places[neighbours.take(cells[: sizes[-2]], axis=0)].astype(np.int64) - 1
    return cells, local, sizes[-2::-1]
