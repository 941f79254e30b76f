"""Scalar total variation: a path against cold starts, and ten times the vertices."""

import numpy as np
import torch
from common import THREADS, parser, peak_memory, seconds
from graph_problems import tv_energy, verticality

from geolearn import ops

REGS = np.geomspace(1, 0.01, 20).tolist()


def main() -> None:
    data = parser(__doc__).parse_args().data
    torch.set_num_threads(THREADS)
    small, solutions = verticality(data, 500_000), {}

    def path() -> None:
        solutions["path"] = ops.cut_pursuit_tv_path(*small, regs=REGS)

    def cold() -> None:
        solutions["cold"] = [ops.cut_pursuit_tv(*small, reg=reg) for reg in REGS]

    warm, anew = np.median([(seconds(path), seconds(cold)) for _ in range(3)], axis=0)
    energies = np.array(
        [
            [tv_energy(v[labels], *small, reg) for reg, (labels, v) in zip(REGS, own, strict=True)]
            for own in solutions.values()
        ]
    )
    print(
        f"path {warm:.1f} s, cold starts {anew:.1f} s, {anew / warm:.2f} times as fast; objectives "
        f"at most {(energies[0] / energies[1] - 1).max():.1e} above"
    )

    problems = small, verticality(data, 5_000_000)
    runs = [
        [seconds(lambda p=p: ops.cut_pursuit_tv(*p, reg=0.05)) for p in problems] for _ in range(3)
    ]
    few, many = np.median(runs, axis=0)
    print(
        f"0.5M vertices {few:.2f} s, 5M {many:.1f} s, {many / few:.1f} times; "
        f"peak memory {peak_memory():.1f} GB"
    )


if __name__ == "__main__":
    main()
