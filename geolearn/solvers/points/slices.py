"""A rotation cut into slices, in the order of time."""

import numpy as np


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
