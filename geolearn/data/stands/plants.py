"""A simulated stand on a slope: patches of low plants, shrubs and trees, whose layers are known."""

from dataclasses import dataclass

import numpy as np

GROUND, HERB, SHRUB, DECIDUOUS, CONIFER, STEM = 2, 3, 4, 5, 64, 65
_LAYER_OF_CODE = {SHRUB: 1, DECIDUOUS: 2, CONIFER: 2}
_LEVELS = (np.arange(40) + 0.5) / 40
# In metres: the length and the greatest height of hills, hummocks and clods.
_RELIEF = ((15, 1.2), (3, 0.15), (0.5, 0.03))


class Waves:
    """A smooth random field of unit variance, which changes over about `length` metres."""

    def __init__(self, rng: np.random.Generator, length: float, count: int = 10) -> None:
        self._rates = rng.normal(scale=1 / length, size=(2, count))
        self._phases = rng.uniform(0, 2 * np.pi, count)

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        angles = xy[..., :1] * self._rates[0] + xy[..., 1:2] * self._rates[1] + self._phases
        return np.sin(angles).sum(axis=-1) * np.sqrt(2 / len(self._phases))


@dataclass(frozen=True, eq=False)
class Part:
    """A crown, bush or stem around a vertical axis, from altitude `base` to `top`.

    Its `form` is a ball, cone, dome or pole.
    `leaves` is how often a pulse meets something in a metre. `lobes` [2, 2] has the strength and
    phase of two waves on its outline. Parts of one `plant` are labelled together.
    """

    plant: int
    code: int
    form: str
    centre: np.ndarray
    radius: float
    base: float
    top: float
    leaves: float
    lobes: np.ndarray

    def width(self, level: np.ndarray) -> np.ndarray:
        """As a share of the radius, at a `level` from 0 at the base to 1 at the top."""
        if self.form == "ball":
            return 2 * np.sqrt(level * (1 - level))
        if self.form == "cone":
            return np.minimum(1.1 * (1 - level) ** 0.8, 0.3 + 8 * level).clip(max=1)
        if self.form == "dome":
            return np.sqrt(1 - level**3) * np.minimum(0.6 + 1.5 * level, 1)
        return np.ones_like(level)

    def remoteness(self, xy: np.ndarray) -> np.ndarray:
        """[N]: the distance from the axis, as a share of the radius in that direction."""
        x, y = (xy - self.centre).T
        waves = self.lobes[0] * (1 + np.sin(np.arctan2(y, x)[:, None] * [3, 5] + self.lobes[1]))
        return np.hypot(x, y) / (self.radius * (1 - waves.sum(axis=1)))


class Stand:
    """A square of `side` metres from the origin. Each draws its own slope, ages and densities."""

    def __init__(self, rng: np.random.Generator, side: float) -> None:
        self.side = side
        direction = rng.uniform(0, 2 * np.pi)
        self._slope = rng.uniform(0.1, 0.6) * np.array([np.cos(direction), np.sin(direction)])
        self._relief = [(Waves(rng, w), rng.uniform(0.3, 1) * h) for w, h in _RELIEF]
        self._patches, self._vigour = Waves(rng, rng.uniform(2, 5)), Waves(rng, 4)
        self._tufts = Waves(rng, 0.35)
        self._bareness, self._herb_height = rng.normal(0.1, 0.7), rng.uniform(0.3, 0.9)
        self.herb_leaves = rng.uniform(1.5, 4)
        self.parts: list[Part] = []
        self._grow_trees(rng)
        self._grow_shrubs(rng)

    def terrain(self, xy: np.ndarray) -> np.ndarray:
        plane = xy[..., 0] * self._slope[0] + xy[..., 1] * self._slope[1]
        return plane + sum(height * waves(xy) for waves, height in self._relief)

    def herb_heights(self, xy: np.ndarray) -> np.ndarray:
        """[N] in metres, up to 1.5; zero on bare soil."""
        heights = self._herb_height * np.exp(0.4 * self._vigour(xy) + 0.15 * self._tufts(xy))
        return np.where(self._patches(xy) > self._bareness, heights.clip(0.15, 1.5), 0)

    def true_layers(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bottom and top [3, N] above the ground at `xy` [N, 2], with NaN where a layer is not.

        The layers are the ground vegetation, the understory and the overstory.
        """
        bottom, top = np.full((2, 3, len(xy)), np.nan)
        ground, herbs = self.terrain(xy), self.herb_heights(xy)
        top[0, herbs > 0] = herbs[herbs > 0]
        for part in (part for part in self.parts if part.code != STEM):
            near = np.flatnonzero((abs(xy - part.centre) < part.radius).all(axis=1))
            heights = part.base + _LEVELS * (part.top - part.base) - ground[near, None]
            inside = (part.remoteness(xy[near])[:, None] < part.width(_LEVELS)) & (heights > 0)
            heights, layer = np.where(inside, heights, np.nan), _LAYER_OF_CODE[part.code]
            top[layer, near] = np.fmax(top[layer, near], np.fmax.reduce(heights, axis=1))
            bottom[layer, near] = np.fmin(bottom[layer, near], np.fmin.reduce(heights, axis=1))
        bottom[:2] = 0 * top[:2]
        return bottom, top

    def _places(self, rng: np.random.Generator, per_hectare: float) -> np.ndarray:
        """[K, 2]: clumped, and also beyond the edge, from where crowns reach in."""
        low, high = -4, self.side + 4
        places = rng.uniform(low, high, (rng.poisson(2e-4 * per_hectare * (high - low) ** 2), 2))
        return places[Waves(rng, 9)(places) + rng.normal(size=len(places)) > 0]

    def _grow_trees(self, rng: np.random.Generator) -> None:
        usual, conifers = rng.uniform(9, 24), rng.beta(1.5, 1.5)
        crowding = rng.uniform(0.1, 1.5) * 1e4 / (np.pi * (1.1 + 0.12 * usual) ** 2)
        for centre in self._places(rng, crowding):
            # A quarter are young trees, which stand among the tallest shrubs.
            height = rng.uniform(5, 9) if rng.random() < 0.25 else usual * rng.uniform(0.75, 1.2)
            foot, plant = float(self.terrain(centre)), len(self.parts)
            radius = (1.3 + 0.15 * height) * rng.uniform(0.8, 1.2)
            if rng.random() < conifers:
                code, form, radius, bare = CONIFER, "cone", 0.8 * radius, rng.uniform(0.08, 0.4)
            else:
                code, form, bare = DECIDUOUS, "ball", rng.uniform(0.2, 0.55)
            base, leaves = foot + bare * height, rng.uniform(0.2, 0.5)
            shape = centre, radius, base, foot + height
            self.parts.append(Part(plant, code, form, *shape, leaves, _lobes(rng)))
            # As wide as the laser sees it, whose footprint adds to the wood.
            shape = centre, 0.18 + 0.011 * height, foot, base
            self.parts.append(Part(plant, STEM, "pole", *shape, 3.0, _lobes(rng)))

    def _grow_shrubs(self, rng: np.random.Generator) -> None:
        for centre in self._places(rng, rng.uniform(30, 900)):
            height, foot = rng.uniform(1.5, 5), float(self.terrain(centre))
            radius = (0.7 + 0.35 * height) * rng.uniform(0.75, 1.25)
            shape = centre, radius, foot, foot + height, rng.uniform(0.5, 1.1)
            self.parts.append(Part(len(self.parts), SHRUB, "dome", *shape, _lobes(rng)))


def _lobes(rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(0, [[0.1], [2 * np.pi]], (2, 2))
