"""A rotation cut into slices in the order of time, with its intensities in 0..1."""

import numpy as np

_TOLERATED_INTENSITY = 1.5


def slice_of_point(points: np.ndarray, count: int, phase: np.ndarray | None = None) -> np.ndarray:
    """int64 [N] in 0..count - 1, for `points` [N, 2 or more] in the sensor's frame.

    Without their `phase` [N] in 0..1, the sensor is taken to turn clockwise from the rear, as
    KITTI's does: x points ahead and y to the left.
    """
    if phase is None:
        phase = 0.5 - np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi)
    return (np.nan_to_num(phase) * count).astype(np.int64).clip(0, count - 1)


def cut_slices(points: np.ndarray, count: int, phase: np.ndarray | None = None) -> list[np.ndarray]:
    """The rows of each slice, the earliest first."""
    slices = slice_of_point(points, count, phase)
    return [np.flatnonzero(slices == number) for number in range(count)]


def unit_intensities(stored: np.ndarray, highest: float | None) -> np.ndarray:
    """[N] in 0..1 from those `stored` [N] up to `highest`; all zero if that is None."""
    if highest is None or not len(stored):
        return np.zeros_like(stored)
    scaled = np.nan_to_num(stored / highest)
    if np.mean((scaled < 0) | (scaled > _TOLERATED_INTENSITY)) > 0.01:
        raise ValueError(
            f"intensities run from {np.nanmin(stored):.4g} to {np.nanmax(stored):.4g}, "
            f"not from 0 to {highest:g}"
        )
    return scaled.clip(0, 1)
