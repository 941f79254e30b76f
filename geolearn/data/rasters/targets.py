"""What PaPs learns from the parcels of an image."""

from typing import NamedTuple

import numpy as np

# A parcel's box is this many standard deviations of its bump on the heatmap.
_DEVIATIONS = 17


class ParcelTargets(NamedTuple):
    """For the N parcels of an image, in the order of their numbers.

    Attributes:
        parcels: int [H, W], each pixel's parcel from 0, or -1.
        heat: [H, W], 1 at each centre.
        zones: int [H, W], the parcel whose bump is highest at each pixel; -1 if there is none.
        sizes: int [N, 2], the rows and the columns that each occupies.
    """

    parcels: np.ndarray
    heat: np.ndarray
    zones: np.ndarray
    sizes: np.ndarray


def parcel_targets(numbers: np.ndarray) -> ParcelTargets:
    """From `numbers` [H, W], which are 0 outside the parcels."""
    found, inverse = np.unique(np.r_[0, numbers.ravel()], return_inverse=True)
    parcels, count = inverse[1:].reshape(numbers.shape) - 1, len(found) - 1
    if not count:
        return ParcelTargets(parcels, np.zeros(numbers.shape), parcels, np.zeros((0, 2), int))
    energies, sizes = [], []
    for places, length in zip(np.nonzero(parcels >= 0), numbers.shape, strict=True):
        occupied = np.zeros((count, length), bool)
        occupied[parcels[parcels >= 0], places] = True
        first = np.maximum(occupied.argmax(axis=1) - 1, 0)
        last = np.minimum(length - occupied[:, ::-1].argmax(axis=1), length - 1)
        deviation = np.maximum(last - first, 1) / _DEVIATIONS
        distance = np.arange(length) - ((first + last) // 2)[:, None]
        energies.append(distance**2 / (2 * deviation[:, None] ** 2))
        sizes.append(occupied.sum(axis=1))
    # Compared before the exponential, which underflows far from any parcel.
    energy = energies[0][:, :, None] + energies[1][:, None]
    return ParcelTargets(
        parcels, np.exp(-energy.min(axis=0)), energy.argmin(axis=0), np.stack(sizes, 1)
    )
