"""Helix4D fed one slice at a time."""

from collections import deque

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from geolearn.models.helix4d import Helix4D
from geolearn.nn.scans.transformer import Memory
from geolearn.solvers.points.slices import cut_slices


class SliceStream:
    """Labels the slices of one sequence as they come, and keeps only what attention still needs.

    Args:
        model: it is put in evaluation mode.
        codes: [num_classes], what to call each class; its index if not set.
        no_code: the label of a point without finite values.
    """

    def __init__(self, model: Helix4D, codes: ArrayLike | None = None, no_code: int = -1) -> None:
        self.model = model.eval()
        self._codes = None if codes is None else np.asarray(codes)
        self._no_code = no_code
        self._memory: Memory = deque()
        self._next = 0

    def reset(self) -> None:
        """Forget the past, before another sequence."""
        self._memory.clear()
        self._next = 0

    def split(self, scan: ArrayLike) -> list[np.ndarray]:
        """The rows of each slice of a whole `scan` [N, 4], for a sensor that turns as KITTI's."""
        return cut_slices(np.asarray(scan), self.model.mask.slices)

    def push(self, points: ArrayLike, pose: ArrayLike, *, number: int | None = None) -> np.ndarray:
        """The labels [N] of the next slice, which may be empty.

        Args:
            points: [N, 4]: x, y and z in metres from the sensor, and an intensity in 0..1.
            pose: [4, 4] or [3, 4], from the sensor to the world.
            number: the slice's place in the sequence, if some were skipped.
        """
        values = _tensor(points, torch.float32)
        if values.shape[1:] != (4,) and values.numel():
            raise ValueError(f"points must be [N, 4], not {list(values.shape)}")
        values = values.reshape(-1, 4)
        finite = values.sum(dim=1).isfinite()
        found = self.logits(values[finite], pose, number=number).argmax(dim=1).cpu().numpy()
        found = found if self._codes is None else self._codes[found]
        labels = np.full(len(values), self._no_code, found.dtype)
        labels[finite.cpu().numpy()] = found
        return labels

    @torch.inference_mode()
    def logits(
        self,
        points: ArrayLike,
        pose: ArrayLike,
        *,
        number: int | None = None,
        places: Tensor | None = None,
    ) -> Tensor:
        """As `push`, for finite points, but gives [N, num_classes] on the model's device."""
        device = next(self.model.parameters()).device
        number = self._next if number is None else int(number)
        if number < self._next:
            raise ValueError(
                f"slice {number} comes after slice {self._next - 1}: reset() starts a new sequence"
            )
        matrix = _tensor(pose, torch.float64)
        if matrix.shape not in ((4, 4), (3, 4)) or not matrix.isfinite().all():
            raise ValueError(f"pose must be a finite [4, 4] matrix, not {list(matrix.shape)}")
        values = _tensor(points, torch.float32).to(device)
        logits = self.model(
            values,
            values.new_zeros(len(values), dtype=torch.int64),
            torch.tensor([number]),
            matrix[None].to(device),
            places=None if places is None else places.to(device),
            memory=self._memory,
        )
        self._next = number + 1
        return logits


def _tensor(values: ArrayLike, dtype: torch.dtype) -> Tensor:
    # A copy, as torch takes no array that is read-only or reversed.
    return (values if isinstance(values, Tensor) else torch.from_numpy(np.array(values))).to(dtype)
