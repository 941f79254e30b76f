"""`data=raster`: one image, a folder of bands or a PolSAR folder, and labels on it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from geolearn.data.cache import Cache
from geolearn.data.land_cover.blocks import sample_of
from geolearn.data.land_cover.checks import check_learnt
from geolearn.data.land_cover.features import ImageFeatures
from geolearn.data.land_cover.labelled_image import LabelledImage
from geolearn.data.land_cover.likeness import describe, warn_if_unlike
from geolearn.data.land_cover.offer import offer_of
from geolearn.data.land_cover.pipeline import Pipeline, block_for, require_block
from geolearn.data.land_cover.pixels import sampling_rates
from geolearn.data.land_cover.reader import RasterInputs
from geolearn.data.land_cover.samples import Samples
from geolearn.data.land_cover.splits import RasterFiles, RasterSplits
from geolearn.data.module import Batch
from geolearn.data.reader import Show, Source, StoredPiece
from geolearn.errors import UserError, listed, require_positive
from geolearn.io.rasters import grids
from geolearn.io.rasters.images import Image
from geolearn.structures import Piece

log = logging.getLogger(__name__)

# Training pixels. Scoring them all would take longer than mapping the image.
_MOST_VALIDATED = 8_000_000
_IMAGES_SAMPLED = 6


class RasterMaps(RasterSplits):
    """Pixels with their features. It runs the steps itself, as profiles see the whole image.

    Args:
        classes: the codes of each class, by name. None makes a class of each code found.
        hierarchy: the class tree, as a nested mapping or the YAML file of one.
        background: the code of the ground between the polygons, if that is a class.
        train_pixels: about how many are learnt from; rare classes get more than their share.
        select_features: false takes all the features, untried.
        window: the side of the blocks in which an image is seen. It changes no result.
        reading: the settings of the files.

    Attributes:
        features: those that the model takes; all of them until it has chosen.
    """

    forwards_to = RasterFiles
    has_places = True

    def __init__(
        self,
        classes: dict[Any, Any] | None = None,
        hierarchy: dict[Any, Any] | str | None = None,
        background: int | str | None = None,
        train_pixels: int = 30_000,
        select_features: bool = True,
        window: int = 512,
        **reading: Any,
    ) -> None:
        require_positive(train_pixels=train_pixels)
        require_block(window)
        super().__init__(RasterFiles(**reading), classes, hierarchy, background)
        self.features: list[str] = []
        self.labelled: dict[str, list[LabelledImage]] = {}
        self._sample_count, self._block = train_pixels, window
        self._select = select_features
        # Those of one image at a time, as each keeps files open.
        self._features_of = lru_cache(maxsize=2)(self._new_features)

    @property
    def pipeline(self) -> Pipeline:
        return Pipeline(self.preprocess.values())

    @property
    def block(self) -> int:
        return block_for(self._block, len(self.trained_on["candidates"]))

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        images = self._open(output_dir)
        some = images[:: -(-len(images) // _IMAGES_SAMPLED)]
        samples = [own for image in some for own in sample_of(image)]
        pipeline = self.pipeline.fitted(samples)
        self.preprocess = dict(zip(self.preprocess, pipeline.steps, strict=True))
        self.trained_on |= describe(images[0], pipeline, samples)
        for image in images:
            log.info(
                "%s: %s; %s.", image.name, grids.described(image.grid), listed(image.bands, 20)
            )
        bands = pipeline.bands(samples[0])
        every, groups = pipeline.features(bands), pipeline.groups(bands)
        self._offer = offer_of(every, groups, self._folds, self.classes.names, self._select)
        self.features = self._offer.features
        self.trained_on |= {
            "candidates": self.features,
            "labels": self._folds.digest,
            "label_files": self._labels.training_digests,
        }
        return asdict(self.files) | self.class_settings() | {"background": self.background}

    def sources(self, split: str) -> list[Source]:
        own = "train" if split == "val" and not self.files.val else split
        if not (labels := self._labels_of(split, own)):
            return []
        classes, folds = labels
        self.labelled[split], sources = [], []
        for number, image in enumerate(self._images):
            if len(classes[number]):
                labelled = LabelledImage(
                    image, self.block, classes[number], folds[number] if folds else None
                )
                if own != split:
                    labelled = labelled.thinned(-(-sum(self.class_counts) // _MOST_VALIDATED))
                self.labelled[split].append(labelled)
                files = self._labels.files(own, number)
                solve = partial(self._solve, split, labelled)
                sources.append(Source(files, {}, solve=solve, partial=own != split))
        return sources

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        if not any(labelled.has_values() for labelled in self.labelled[split]):
            raise UserError(
                f"No {split} label lies on a pixel that has all the bands. Check data.nodata, "
                "data.bands and the cloud masks."
            )
        self.pieces[split] = pieces
        if split == "train":
            self._samples = Samples.of([stored.load() for stored in pieces])
            sampled = np.bincount(self._samples.classes, minlength=len(self.classes))
            check_learnt(self.classes, self.class_counts, sampled.tolist())
        elif "train" not in self.pieces:
            for labelled in self.labelled[split]:
                warn_if_unlike(labelled.image, self.pipeline, self.trained_on)

    def model_arguments(self) -> dict[str, Any]:
        return {"num_classes": len(self.classes)}

    def reader(self) -> RasterInputs:
        return RasterInputs(self.files, self.pipeline, self.features, self.block, self.trained_on)

    def steps_per_epoch(self) -> int:
        return 1

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return {"samples": self._samples, "offer": self._offer, "seed": int(rng.integers(2**31))}

    def whole_batch(self, piece: Piece) -> Batch:
        features = torch.from_numpy(piece.structure).flatten(1).T
        return {"features": features, "pixels": piece.context}

    def features_of(self, image: Image, names: Sequence[str] | None = None) -> ImageFeatures:
        return self._features_of(image, tuple(names or self.features))

    def state_dict(self) -> dict[str, Any]:
        return {"features": self.features, "trained_on": self.trained_on}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        trained = state_dict["trained_on"]
        if any(
            self.trained_on.get(key, trained[key]) != trained[key] for key in ("labels", "images")
        ):
            raise UserError(
                "The image or its labels have changed, and a forest is not resumed but fitted "
                "anew. Train in another output_dir: the cache keeps an image's trees."
            )
        self.features, self.trained_on = state_dict["features"], trained

    def _new_features(self, image: Image, names: tuple[str, ...]) -> ImageFeatures:
        digests = list(map(self._cache.digest, image.files))
        return ImageFeatures(
            image, self.pipeline, names, self.block, self._cache, digests, self._show
        )

    def _solve(
        self, split: str, labelled: LabelledImage, cache: Cache, show: Show
    ) -> list[Callable[[], Piece]]:
        """Training's features come at once; the others wait until the model has chosen."""
        self._cache, self._show = cache, show
        every = partial(self.features_of, labelled.image, self.trained_on["candidates"])

        def piece(box: grids.Box) -> Piece:
            return labelled.piece(box, self.features_of(labelled.image), every(), cache)

        if split != "train":
            return [partial(piece, box) for box in labelled.boxes]
        self.trained_on.setdefault("images", []).extend(map(cache.digest, labelled.image.files))
        rates = sampling_rates(np.array(self.class_counts), self._sample_count)
        return [partial(_itself, own) for own in labelled.samples(every(), cache, rates, show)]


def _itself(piece: Piece) -> Piece:
    return piece
