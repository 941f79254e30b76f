"""An airborne laser over a simulated stand. Leaves stop pulses, so they hide what is below."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geolearn.data.stands.plants import CONIFER, DECIDUOUS, GROUND, HERB, SHRUB, STEM, Stand

# The chance that a leaf takes all that is left of a pulse.
_STOPPING = 0.55
# In metres. A receiver is blind for this long after an echo.
_DEAD_ZONE, _NOISE = 0.8, 0.025
_MOST_LEAN = 0.3
_BRIGHTNESS = {GROUND: 900, HERB: 1150, SHRUB: 1000, DECIDUOUS: 1050, CONIFER: 750, STEM: 600}


class Survey(NamedTuple):
    """`points` [N, 3] with their LAS `codes`, their plant (-1 for none) and other LAS fields."""

    points: np.ndarray
    codes: np.ndarray
    plants: np.ndarray
    fields: dict[str, np.ndarray]


def survey(stand: Stand, pulses: float, rng: np.random.Generator) -> Survey:
    """Two crossing strips, with `pulses` per square metre in all."""
    xy = rng.uniform(-3, stand.side + 3, (round(pulses * (stand.side + 6) ** 2), 2))
    ends = np.column_stack([xy, stand.terrain(xy)])
    # Metres sideways for each metre up.
    leans = rng.uniform(-_MOST_LEAN, _MOST_LEAN, (2, 2)) / np.sqrt(2)
    strip = np.arange(len(xy)) % 2
    pulse, z, codes, plants = map(np.concatenate, zip(*_hits(stand, ends, leans, rng), strict=True))

    order = np.lexsort((-z, pulse))
    pulse, z, codes, plants = pulse[order], z[order], codes[order], plants[order]
    first = np.searchsorted(pulse, pulse)
    stops = (rng.random(len(z)) < _STOPPING) | (codes == STEM)
    stopped = np.cumsum(stops) - stops
    blind = (first < np.arange(len(z))) & (-np.diff(z, prepend=np.inf) < _DEAD_ZONE)
    heard = (stopped == stopped[first]) & ~blind
    pulse, z, codes, plants = pulse[heard], z[heard], codes[heard], plants[heard]

    number = np.arange(len(z)) - np.searchsorted(pulse, pulse) + 1
    total = np.bincount(pulse)[pulse]
    brightness = np.array([_BRIGHTNESS.get(code, 0) for code in range(STEM + 1)])[codes]
    fields = {
        "return_number": number.clip(max=15),
        "number_of_returns": total.clip(max=15),
        "intensity": (brightness / total**0.7 * rng.lognormal(0, 0.25, len(z))).astype(np.uint16),
    }
    places = xy[pulse] + leans[strip[pulse]] * (z - ends[pulse, 2])[:, None]
    points = np.column_stack([places, z]) + rng.normal(scale=_NOISE, size=(len(z), 3))
    kept = ((points[:, :2] > 0) & (points[:, :2] < stand.side)).all(axis=1)
    fields = {name: own[kept] for name, own in fields.items()}
    return Survey(points[kept], codes[kept].astype(np.uint8), plants[kept], fields)


def _hits(
    stand: Stand, ends: np.ndarray, leans: np.ndarray, rng: np.random.Generator
) -> list[tuple[np.ndarray, ...]]:
    """The pulse, altitude, code and plant of all that the pulses would meet if none stopped."""
    hits: list[tuple[np.ndarray, ...]] = []

    def add(pulse: np.ndarray, z: np.ndarray, code: int, plant: int = -1) -> None:
        hits.append((pulse, z, np.full(len(z), code), np.full(len(z), plant)))

    add(np.arange(len(ends)), ends[:, 2], GROUND)
    left = stand.herb_heights(ends[:, :2]) - rng.exponential(1 / stand.herb_leaves, len(ends))
    add(np.flatnonzero(left > 0), (ends[:, 2] + left)[left > 0], HERB)
    for strip, lean in enumerate(leans):
        own = np.arange(strip, len(ends), 2)
        # Seen along the strip's direction, each pulse is a point.
        crossings = ends[own, :2] - lean * ends[own, 2:]
        tree = KDTree(crossings)
        for part in stand.parts:
            depth = part.top - part.base
            reach = part.radius + np.hypot(*lean) * depth / 2
            middle = part.centre - lean * (part.base + depth / 2)
            near = np.array(tree.query_ball_point(middle, reach, return_sorted=True), np.int64)
            near = near.repeat(rng.poisson(part.leaves * depth, len(near)))
            level = rng.random(len(near))
            z = part.base + level * depth
            inside = part.remoteness(crossings[near] + lean * z[:, None]) < part.width(level)
            inside &= z > ends[own[near], 2]
            add(own[near[inside]], z[inside], part.code, part.plant)
    return hits
