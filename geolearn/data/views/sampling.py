"""Dynamic image batching: which parts of which photographs go with a sample of points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
import torch

from geolearn.data.views.crops import Crop, crop_around, cropped_mapping, cut_out, draw_images
from geolearn.errors import require_positive, require_share
from geolearn.io.cameras.photographs import read_photograph, reduced_size
from geolearn.nn.views.features import Views
from geolearn.solvers.views import layout
from geolearn.structures import Camera, ViewMapping

_PIXELS_IN_MEMORY = 2**28
Photographed = tuple[Mapping[str, Camera], ViewMapping]


@dataclass(kw_only=True, eq=False)
class PhotoSampling:
    """Settings of the choice of images and of their augmentation.

    Attributes:
        longest_side: pixels; larger photographs are reduced.
        budget: pixels for a training sample, in whole images.
        whole_budget: the same for a tile or scan that is scored or labelled.
        min_crop: side of the smallest crop, in pixels.
        min_share: training drops an image if the sample spans no more of it than this.
        dropout: share of the training samples that get no image.
        flip: mirror half of the training images.
        brightness, tint: standard deviations of the logarithm of an image's gain and gamma, and
            of each channel's gain.
        noise: standard deviation on the viewing conditions.
    """

    longest_side: int = 640
    budget: float = 4.0
    whole_budget: float = 100.0
    min_crop: int = 64
    min_share: float = 0.02
    dropout: float = 0.0
    flip: bool = True
    brightness: float = 0.15
    tint: float = 0.03
    noise: float = 0.02

    def __post_init__(self) -> None:
        require_positive(longest_side=self.longest_side, min_crop=self.min_crop)
        require_positive(**{n: getattr(self, n) or None for n in ("brightness", "tint", "noise")})
        require_share(min_share=self.min_share, dropout=self.dropout)
        if not min(self.budget, self.whole_budget) >= 1:
            raise ValueError("budget and whole_budget must be 1 or more")
        self._kept = lru_cache(_PIXELS_IN_MEMORY // self.longest_side**2 + 1)(self._read)

    def views(
        self,
        samples: Sequence[Photographed],
        voxel_of_point: np.ndarray,
        voxels: int,
        rng: np.random.Generator | None,
        mirrored: Sequence[bool | None] = (),
    ) -> Views:
        """For the voxels that the points of all `samples` fall in. An `rng` makes it training.

        `mirrored` may decide for all the images of each sample, in place of `flip`.
        """
        flips = mirrored or [None] * len(samples)
        chosen = [self._sample(*own, rng, flip) for own, flip in zip(samples, flips, strict=True)]
        images = [image for own, _ in chosen for image in own]
        mapping = layout.concatenate([own for _, own in chosen], [len(own) for own, _ in chosen])
        by_size = sorted(range(len(images)), key=lambda number: images[number].shape)
        mapping = layout.merge_points(
            layout.select_images(mapping, by_size), voxel_of_point, voxels
        )
        if rng:
            noise = rng.standard_normal(mapping.conditions.shape, np.float32).clip(-1.5, 1.5)
            mapping = replace(mapping, conditions=mapping.conditions + self.noise * noise)
        stacks = [np.stack(list(own)) for _, own in groupby((images[n] for n in by_size), np.shape)]
        return Views(
            [torch.from_numpy(stack).permute(0, 3, 1, 2) for stack in stacks],
            **{name: torch.from_numpy(array) for name, array in vars(mapping).items()},
        )

    def _sample(
        self,
        cameras: Mapping[str, Camera],
        mapping: ViewMapping,
        rng: np.random.Generator | None,
        mirrored: bool | None,
    ) -> tuple[list[np.ndarray], ViewMapping]:
        """Crops, uint8 [H, W, 3] each, and the mapping into them."""
        if not len(mapping.image) or (rng and rng.random() < self.dropout):
            return [], layout.unseen(len(mapping))
        numbers = np.flatnonzero(np.bincount(mapping.image))
        listed, mapping = list(cameras.items()), layout.select_images(mapping, numbers)
        photographs = [listed[number] for number in numbers]
        sizes = np.array([reduced_size(camera, self.longest_side) for _, camera in photographs])
        scales = sizes / [(camera.width, camera.height) for _, camera in photographs]
        image = layout.image_of_pixel(mapping)
        mapping = layout.move_pixels(
            mapping, np.floor((mapping.pixel + 0.5) * scales[image]), sizes
        )

        pixels = np.split(mapping.pixel[image.argsort()], np.bincount(image).cumsum()[:-1])
        crops = [
            crop_around(own, size, camera.is_panorama, self.min_crop)
            for own, size, (_, camera) in zip(pixels, sizes, photographs, strict=True)
        ]
        areas = np.array([crop.width * crop.height for crop in crops])
        usable = np.array([not rng or crop.share > self.min_share for crop in crops])
        budget = (self.budget if rng else self.whole_budget) * sizes.prod(axis=1).max()
        drawn = draw_images(mapping, areas, usable, budget, rng or np.random.default_rng(0))
        flips = (bool(rng and self.flip and rng.integers(2)) for _ in drawn)
        crops = [
            crops[n]._replace(flip=next(flips) if mirrored is None else mirrored) for n in drawn
        ]
        images = [self._image(*photographs[n], c, rng) for n, c in zip(drawn, crops, strict=True)]
        return images, cropped_mapping(layout.select_images(mapping, drawn), crops)

    def _image(
        self, path: str, camera: Camera, crop: Crop, rng: np.random.Generator | None
    ) -> np.ndarray:
        if not rng:
            return cut_out(self._read(path, camera), crop)
        gain, gamma = np.exp(rng.normal(scale=self.brightness, size=2))
        gains = gain * np.exp(rng.normal(scale=self.tint, size=(3, 1)))
        tables = (255 * gains * np.linspace(0, 1, 256) ** gamma).round().clip(0, 255)
        image = cut_out(self._kept(path, camera), crop)
        return np.stack([t.take(image[..., c]) for c, t in enumerate(tables.astype(np.uint8))], 2)

    def _read(self, path: str, camera: Camera) -> np.ndarray:
        return read_photograph(Path(path), camera, self.longest_side)
