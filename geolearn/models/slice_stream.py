"""Helix4D fed one slice at a time."""

from collections import deque

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from geolearn.models.helix4d import Helix4D
from geolearn.nn.scans.transformer import Memory
from geolearn.solvers.points.slices import cut_slices, unit_intensities
from geolearn.structures.scan import has_echo, is_pose


class SliceStream:
    """Labels the slices of one sequence as they come, and keeps only what attention still needs.

    Args:
        model: it is put in evaluation mode.
        codes: [num_classes], what to call each class; its index if not set.
        no_code: the label of a point that is not finite, or is at the sensor or beyond its range.
        max_intensity: the highest intensity that is pushed. None ignores them.
    """

    def __init__(
        self,
        model: Helix4D,
        codes: ArrayLike | None = None,
        no_code: int = -1,
        max_intensity: float | None = 1.0,
    ) -> None:
        self.model = model.eval()
        self._codes = None if codes is None else np.asarray(codes)
        self._no_code = no_code
        self._max_intensity = max_intensity
        self._memory: Memory = deque()
        self._next = 0

    def reset(self) -> None:
        """Forget the past, before another sequence."""
        self._memory.clear()
        self._next = 0

    def split(self, scan: ArrayLike) -> list[np.ndarray]:
        """The rows of each slice of a whole `scan` [N, 4], for a sensor that turns as KITTI's."""
        return cut_slices(_as_points(scan), self.model.mask.slices)

    def push(self, points: ArrayLike, pose: ArrayLike, *, number: int | None = None) -> np.ndarray:
        """The labels [N] of the next slice, which may be empty.

        Args:
            points: [N, 4]: x, y and z in metres from the sensor, and the intensity.
            pose: [4, 4] or [3, 4], from the sensor to the world.
            number: the slice's place in the sequence, if some were skipped.
        """
        values, matrix = _as_points(points), _as_array(pose, np.float64)
        if matrix.shape not in ((4, 4), (3, 4)) or not is_pose(matrix):
            raise ValueError(
                "pose must be [4, 4]: a rotation, with a translation in its last column"
            )
        kept = has_echo(values)
        values = values[kept]
        values[:, 3] = unit_intensities(values[:, 3], self._max_intensity)
        logits = self.logits(torch.from_numpy(values), torch.tensor(matrix), number=number)
        found = logits.argmax(dim=1).cpu().numpy()
        found = found if self._codes is None else self._codes[found]
        labels = np.full(len(kept), self._no_code, found.dtype)
        labels[kept] = found
        return labels

    @torch.inference_mode()
    def logits(
        self,
        points: Tensor,
        pose: Tensor,
        *,
        number: int | None = None,
        places: Tensor | None = None,
    ) -> Tensor:
        """As `push`, for tensors as `Helix4D` takes them, but gives [N, num_classes]."""
        device = next(self.model.parameters()).device
        number = self._next if number is None else int(number)
        if number < self._next:
            raise ValueError(
                f"slice {number} comes after slice {self._next - 1}: reset() starts a new sequence"
            )
        values = points.to(device)
        logits = self.model(
            values,
            values.new_zeros(len(values), dtype=torch.int64),
            torch.tensor([number]),
            pose[None].to(device),
            places=None if places is None else places.to(device),
            memory=self._memory,
        )
        self._next = number + 1
        return logits


def _as_array(values: ArrayLike, dtype: type) -> np.ndarray:
    return np.asarray(values.detach().cpu() if isinstance(values, Tensor) else values, dtype)


def _as_points(points: ArrayLike) -> np.ndarray:
    values = _as_array(points, np.float32)
    if values.shape[1:] != (4,) and values.size:
        raise ValueError(f"points must be [N, 4], not {list(values.shape)}")
    return values.reshape(-1, 4)
