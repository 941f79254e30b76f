"""Validation data taken from the training sequences, by ground and never by neighbouring points."""

import numpy as np

from geolearn.structures import Scan

# With this many labelled scans in all, the end of each sequence is held out; below, squares.
_ENOUGH_SCANS = 100
_ONE_IN = 10
_SQUARE = 5.0


def holds_out_ends(lengths: list[int]) -> bool:
    return sum(lengths) >= _ENOUGH_SCANS and max(lengths) >= _ONE_IN


def last_stretch(labelled: list[int]) -> list[int]:
    return labelled[len(labelled) - len(labelled) // _ONE_IN :]


def in_held_out_square(scan: Scan) -> np.ndarray:
    """bool [N]. The squares lie in the world, so all the scans of a place agree on them."""
    places = scan.posed_points
    if scan.pose is not None:
        places = places @ scan.pose[:3, :3].T + scan.pose[:3, 3]
    x, y = np.floor(places[:, :2] / _SQUARE).astype(np.int64).T
    return (x + 3 * y) % _ONE_IN == 4
