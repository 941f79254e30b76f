"""Time to come within 1% of the optimum: cut pursuit against PFDR, tuned for each problem."""

from collections.abc import Callable
from functools import partial
from itertools import count

import torch
from common import THREADS, parser, seconds
from graph_problems import brain, street_probabilities, tv_energy, verticality

from geolearn import ops

JUMPS = (0.01, 0.03, 0.1, 0.3, 1, 3)


def tuned_pfdr(solve: Callable, close: Callable, energy: Callable, relaxations: tuple) -> dict:
    """The settings that get `close` in the fewest iterations, to within a tenth of those."""
    tried = [{"jump": jump, "relaxation": own} for jump in JUMPS for own in relaxations]
    enough = 25
    while True:
        found = sorted((energy(solve(iterations=enough, **s)), i) for i, s in enumerate(tried))
        if close(found[0][0]):
            break
        # The best step shrinks as the iterations grow, so only the far worse are dropped.
        tried, enough = [tried[i] for _, i in found[: max(len(found) - 1, 3)]], 2 * enough
    best = None
    for settings in (tried[i] for own, i in found if close(own)):
        while close(energy(solve(iterations=int(0.9 * enough), **settings))):
            enough, best = int(0.9 * enough), settings
    return (best or tried[found[0][1]]) | {"iterations": enough}


def compare(name: str, problem: tuple, reg: float, **terms: object) -> None:
    def energy(x: torch.Tensor) -> float:
        return tv_energy(x, *problem, reg, **terms)

    def pursued(**settings: float) -> torch.Tensor:
        labels, values = ops.cut_pursuit_tv(*problem, reg=reg, **terms, **settings)
        return values[labels]

    best = pursued(tolerance=1e-8)
    optimum = energy(best)

    def close(found: float) -> bool:
        return found <= 1.01 * optimum

    rounds = next(n for n in count(1) if close(energy(pursued(iterations=n))))
    split = partial(ops.pfdr, *problem, reg=reg, tolerance=0, **terms)
    settings = tuned_pfdr(split, close, energy, (1, 1.4) if "operator" in terms else (1.9,))
    own, other = (
        min(seconds(solve) for _ in range(3))
        for solve in (partial(pursued, iterations=rounds), partial(split, **settings))
    )
    print(
        f"{name}, {len(best):,} vertices, reg={reg}, {len(best.unique(dim=0))} values: cut pursuit "
        f"{own:.2f} s in {rounds} rounds, PFDR {other:.2f} s with {settings}; "
        f"{other / own:.1f} times as fast",
        flush=True,
    )


def main() -> None:
    data = parser(__doc__).parse_args().data
    torch.set_num_threads(THREADS)
    *problem, terms = brain()
    compare("simulated EEG", tuple(problem), 1e-3, **terms)
    compare("street classes", street_probabilities(data), 5, loss="kl")
    tile = verticality(data, 100_000)
    for reg in (1, 10):
        compare("verticality", tile, reg)


if __name__ == "__main__":
    main()
