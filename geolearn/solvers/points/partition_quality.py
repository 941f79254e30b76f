"""How well a partition follows the true classes (Landrieu and Boussaha, CVPR 2019)."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from geolearn.solvers.points.groups import count_labels, majority
from geolearn.structures import Superpoints


@dataclass(frozen=True, eq=False)
class PartitionQuality:
    """Counts that add up over tiles. A border is found if a cut lies within one link of it.

    Attributes:
        superpoints: how many there are.
        oracle: int64 [C, C], the points by true class and by their superpoint's commonest.
        borders, found_borders: links between voxels of two classes, and those found.
        cuts, true_cuts: links between two superpoints, and those within one link of a border.
    """

    superpoints: int
    oracle: np.ndarray
    borders: int
    found_borders: int
    cuts: int
    true_cuts: int

    @classmethod
    def of(
        cls,
        parts: Superpoints,
        labels: np.ndarray,
        class_count: int,
        core: np.ndarray | None = None,
    ) -> Self:
        """For the `labels` [N] of the points, negative for none.

        With `core` [N], only the superpoints that hold one of those points are counted.
        """
        voxels, owner = parts.voxels, parts.superpoint_of_voxel
        assert voxels.adjacency is not None
        counts = count_labels(labels, class_count, parts.superpoint_of_point, parts.count)
        oracle = np.zeros((class_count, class_count), np.int64)
        np.add.at(oracle.T, counts.argmax(axis=1), counts)
        classes = majority(count_labels(labels, class_count, voxels.voxel_of_point, len(owner)))
        edges = voxels.adjacency.edges
        edges = edges[:, (classes[edges] >= 0).all(axis=0)]
        borders, cuts = (own[edges[0]] != own[edges[1]] for own in (classes, owner))

        def near(chosen: np.ndarray) -> np.ndarray:
            touched = np.zeros(len(owner), bool)
            touched[edges[:, chosen]] = True
            return touched[edges[0]] | touched[edges[1]]

        count = parts.count if core is None else len(np.unique(parts.superpoint_of_point[core]))
        links = borders, borders & near(cuts), cuts, cuts & near(borders)
        return cls(count, oracle, *(int(np.count_nonzero(own)) for own in links))

    @classmethod
    def pooled(cls, tiles: list[Self]) -> Self:
        sums: list[Any] = [sum(getattr(tile, own.name) for tile in tiles) for own in fields(cls)]
        return cls(*sums)

    @property
    def accuracy(self) -> float | None:
        return _share(int(self.oracle.trace()), int(self.oracle.sum()))

    @property
    def boundary_recall(self) -> float | None:
        return _share(self.found_borders, self.borders)

    @property
    def boundary_precision(self) -> float | None:
        return _share(self.true_cuts, self.cuts)


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
