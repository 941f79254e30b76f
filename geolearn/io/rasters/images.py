"""One image of any kind: a file, a folder of bands or tiles, or a PolSAR folder."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from geolearn.errors import UserError
from geolearn.io.radar.discovery import find_scenes, holds_matrices
from geolearn.io.radar.scene import RadarFiles, RadarOptions
from geolearn.io.rasters.grids import Box, Gcps
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_folder import ImageFolder, ImageOptions, Paths
from geolearn.io.series.image_scene import ImageScene
from geolearn.ops.matrices import plane_names
from geolearn.structures import Grid, RadarScene, Raster

_MODALITY = "image"


@dataclass(kw_only=True)
class RasterOptions:
    """How an image is read; see `ImageOptions` and `RadarOptions`.

    Attributes:
        bands: names or patterns of those to read.
        polarimetric: whether the files are a radar scene. None goes by their names.
    """

    bands: str | list[str] | None = None
    nodata: float | list[float] | None = None
    masks: Paths = None
    mask_band: str | None = "auto"
    mask_values: int | list[int] | None = None
    baseline_offset: bool = True
    polarimetric: bool | None = None
    units: Literal["auto", "power", "db", "amplitude"] = "auto"

    def passed_to(self, options: type) -> Any:
        shared = {f.name for f in fields(options)} & {f.name for f in fields(RasterOptions)}
        return options(**{name: getattr(self, name) for name in shared})


class Image(Hashable, Protocol):
    """`recipe` holds, as plain values, all but the `files`' content that decides its pixels."""

    name: str
    grid: Grid
    gcps: Gcps
    bands: list[str]
    files: list[Path]
    recipe: Any

    def read(self, box: Box) -> np.ndarray:
        """float32 [bands, h, w], with NaN for gaps."""

    def structure(self, values: np.ndarray) -> Raster | RadarScene:
        """For the steps."""


def open_images(
    spec: str | Sequence[str],
    options: RasterOptions,
    excluded: Collection[Path] = (),
    trained: Mapping[str, Any] | None = None,
    apart: bool = False,
) -> tuple[list[Image], dict[str, Any]]:
    """The images at `spec`, and the traits that later ones should share with them.

    Args:
        excluded: files among them that are no images.
        trained: the traits of those that a model learnt from.
        apart: makes an image of each place that touches no other.
    """
    radar = holds_matrices(spec) if options.polarimetric is None else options.polarimetric
    if radar:
        found: list[Image] = [_RadarImage(*scene, options) for scene in find_scenes(spec).items()]
        return found, {"polarimetric": True}
    if trained and holds_matrices(spec) and not set(trained["bands"]) & set(plane_names("T")):
        raise UserError(
            f"{spec} is a radar scene, but the model learnt from another kind of image."
        )
    folder = ImageFolder(spec, options.passed_to(ImageOptions), excluded, trained, dated=False)
    traits = folder.traits()
    bands = trained["bands"] if trained else _chosen(folder, options, traits["band_order"])
    if not traits["band_order"]:
        # Numbered files could as well come as a stack; other names give no order.
        every = _chosen(folder, RasterOptions(), [])
        traits["band_order"] = every * all(re.fullmatch(r"(?i)b?\d+a?", band) for band in every)
    found = [_BandImage(scene, options) for scene in folder.scenes({_MODALITY: bands}, apart)]
    return found, traits | {"polarimetric": False, "bands": bands}


def _chosen(folder: ImageFolder, options: RasterOptions, order: list[str]) -> list[str]:
    bands = [band for own in folder.bands.choose(options.bands, None).values() for band in own]
    return sorted(bands, key=lambda band: order.index(band) if band in order else len(order))


def _settings(options: RasterOptions) -> dict[str, Any]:
    return asdict(options.passed_to(RasterOptions)) | {"nodata": as_list(options.nodata)}


class _BandImage:
    def __init__(self, scene: ImageScene, options: RasterOptions) -> None:
        self._scene = scene
        self.grid, self.bands, self.files = scene.grid, scene.bands[_MODALITY], scene.files
        rasters = {layer.source.file.path for layer in scene.layers(_MODALITY)}
        self.name = str(rasters.pop()) if len(rasters) == 1 else scene.name
        self.gcps: Gcps = [], None
        self.recipe = [_settings(options), self.bands, list(map(str, self.files))]

    def read(self, box: Box) -> np.ndarray:
        return self._scene.frame(_MODALITY, self._scene.dates[_MODALITY][0], box)

    def structure(self, values: np.ndarray) -> Raster:
        return Raster(dict(zip(self.bands, values, strict=True)))


class _RadarImage:
    def __init__(self, source: Path, planes: list[Path], options: RasterOptions) -> None:
        self._scene = RadarFiles(source, planes, options.passed_to(RadarOptions))
        self.name, self.bands = str(source.absolute()), plane_names("T")
        self.grid, self.gcps, self.files = self._scene.grid, self._scene.gcps, self._scene.files
        self.recipe = [_settings(options), list(map(str, self.files))]

    def read(self, box: Box) -> np.ndarray:
        return self._scene.read(box)

    def structure(self, values: np.ndarray) -> RadarScene:
        return RadarScene(
            np.ascontiguousarray(values), 1 if self._scene.layout.form == "S2" else None
        )
