"""Superpoints that the learned partition needs for the handcrafted one's oracle accuracy.

Both cut the same voxels of the test tiles. Only the strength of the learned one is varied, by
factors of the root of two, and the count is that of a partition that was made: no interpolation.
"""

from dataclasses import replace
from pathlib import Path

import torch
from common import THREADS, parser

from geolearn.data.points.reader import PointReader, as_piece
from geolearn.engine.checkpoint import Checkpoint
from geolearn.solvers import Partition
from geolearn.solvers.points.partition_quality import PartitionQuality
from geolearn.solvers.step import solved
from geolearn.tasks import LearnedPartition


class SolvedAlike(Partition):
    """The handcrafted signal with the learned partition's minimum size, to show what that gives."""

    full_min_size = LearnedPartition.full_min_size


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--checkpoint", type=Path, required=True, help="of ssp_spg")
    given = arguments.parse_args()
    torch.set_num_threads(THREADS)
    data, _ = Checkpoint.read(given.checkpoint).restore()
    *before, learned, _ = data.preprocess.values()
    pieces = [
        as_piece(tile)
        for path in sorted(given.data.glob("aerial/test/*"))
        for tile in PointReader().tiles(path, labelled=True)
    ]
    voxels = [learned.prepared(solved(piece.structure, before)) for piece in pieces]

    def curve(step: Partition, factors: list[float]) -> list[PartitionQuality]:
        regs = [step.cut(own).reg for own in voxels]
        return [
            PartitionQuality.pooled(
                [
                    PartitionQuality.of(
                        replace(step, reg=factor * reg).cut(own),
                        data.labels(piece),
                        len(data.classes),
                        piece.context.core,
                    )
                    for own, reg, piece in zip(voxels, regs, pieces, strict=True)
                ]
            )
            for factor in factors
        ]

    def show(name: str, own: PartitionQuality) -> None:
        print(
            f"{name}: {own.superpoints} superpoints, oracle accuracy {own.accuracy:.5f}, "
            f"boundary recall {own.boundary_recall:.3f}, precision {own.boundary_precision:.3f}"
        )

    factors = [2 ** (step / 2) for step in range(-3, 10)]
    (default,), ours = curve(Partition(), [1]), curve(learned, factors)
    show("handcrafted", default)
    show("learned, as trained", ours[factors.index(1)])
    alike = SolvedAlike(iterations=learned.iterations)
    for name, found in (("learned", ours), ("handcrafted, solved alike", curve(alike, factors))):
        enough = [own for own in found if own.accuracy >= default.accuracy]
        fewest = min(enough, key=lambda own: own.superpoints)
        show(f"{name}, fewest", fewest)
        print(f"  ratio {fewest.superpoints / default.superpoints:.2f}")


if __name__ == "__main__":
    main()
