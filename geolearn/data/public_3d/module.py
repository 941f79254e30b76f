"""What the benchmarks share as data sets: a root, official splits and official classes."""

import logging
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from geolearn.data.module import SPLITS
from geolearn.data.points.batches import PointBatches
from geolearn.data.public_3d.reader import OWN_OPTIONS, BenchmarkReader, plain
from geolearn.data.views.checks import nothing_seen
from geolearn.data.views.module import PosedImages
from geolearn.errors import UserError
from geolearn.io import points as point_io
from geolearn.io.points.names import LABELS, find_field

log = logging.getLogger(__name__)


class Benchmark(PosedImages):
    """As `PointTiles`, or with a step that maps views as `PosedImages`.

    Args:
        root: the folder that the benchmark was unpacked in.
        classes: in place of the official ones.
        reading: the settings of the benchmark's reader. Its `fold` is one of `folds`, or else 1.
    """

    forwards_to: type[BenchmarkReader]
    _reader: BenchmarkReader
    input_keys = ("root",)
    fixed_keys = ("fold",)
    official_classes: ClassVar[dict[str, Any]]
    # Those with labels, in a whole download.
    cloud_count: ClassVar[int]
    # Where a cloud's labels should be, for a message.
    labels_home: ClassVar[str] = "in a field of its own"

    def __init__(
        self,
        batches: PointBatches | None = None,
        root: str | None = None,
        classes: dict[Any, Any] | None = None,
        hierarchy: dict[Any, Any] | str | None = None,
        thinning: list[float] | None = None,
        stretch: float = 0.0,
        tilt: float = 0.0,
        **reading: Any,
    ) -> None:
        kind = self.forwards_to
        if not isinstance(batches, PointBatches):
            has_none = kind.own_photographs is BenchmarkReader.own_photographs
            raise ValueError(
                f"{kind.title} {'has no photographs, and ' * has_none}needs a model of point "
                "files, such as experiment=spg or experiment=sparse_unet"
            )
        classes = self.official_classes if classes is None else classes
        super().__init__(
            batches, None, None, None, classes, hierarchy, thinning, stretch, tilt, **reading
        )
        if self._reader.fold not in (self.folds or [1]):
            remedy = f"one of {', '.join(map(str, self.folds))}" if self.folds else "1"
            cause = "" if self.folds else f", as {kind.title} has one official split"
            raise ValueError(f"fold must be {remedy}{cause}, not {self._reader.fold}")
        self.root = plain(Path(root).expanduser()) if root else None

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return ()

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if not self._find("train"):
            raise UserError(
                f"{self.root} holds only validation or test clouds of {self._reader.title}. "
                "Unpack those for training there too."
            )
        return {"root": str(self.root)} | self.class_settings()

    def title(self, path: Path) -> str:
        return self._reader.name_of(path) or path.name

    def check_seen(self, split: str, seen: dict[Path, bool]) -> None:
        if split == "train" and not any(seen.values()):
            raise nothing_seen(self.root or Path(), self._reader.steps)
        super().check_seen(split, seen)

    def _find(self, split: str) -> list[Path]:
        return self._splits[split]

    @cached_property
    def _splits(self) -> dict[str, list[Path]]:
        reader, splits = self._reader, dict[str, list[Path]]({split: [] for split in SPLITS})
        wanted = f"Give the folder of {reader.title}, which holds such as {reader.example}."
        if not self.root:
            raise UserError(f"data.root is not set. {wanted}")
        if not (clouds := reader.clouds_at(self.root)):
            cause = f"holds no cloud of {reader.title}" if self.root.exists() else "does not exist"
            raise UserError(f"data.root: {self.root} {cause}. {wanted}")
        withheld = 0
        for cloud in clouds:
            split = "test" if reader.is_test(cloud) else "val" if reader.is_val(cloud) else "train"
            if find_field(point_io.field_names(cloud, OWN_OPTIONS), LABELS):
                splits[split].append(cloud)
            elif split == "test":
                withheld += 1
            else:
                raise UserError(f"{cloud} has no labels. They belong {self.labels_home}.")
        counts = ", ".join(f"{len(own):,} for {split}" for split, own in splits.items())
        rest = f", and {withheld:,} to predict, whose labels are withheld" * bool(withheld)
        log.info("Clouds of %s: %s%s.", reader.title, counts, rest)
        if (labelled := len(clouds) - withheld) < self.cloud_count:
            log.warning(
                "%s holds %s of the %s labelled clouds, so scores are unlike published ones.",
                *(self.root, f"{labelled:,}", f"{self.cloud_count:,}"),
            )
        return splits
