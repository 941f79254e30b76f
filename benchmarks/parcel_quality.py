"""Train `utae_paps` on simulated landscapes, and count its PQ on others from the written outlines.

Each landscape has its own fields, year, dates and clouds. The peer takes each connected area of one
class in the same model's map for a parcel.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pyogrio
import rasterio
import shapely
from common import geolearn, seconds
from rasterio.features import rasterize
from scipy import ndimage

from geolearn.data.rasters.landscape import BACKGROUND, write_landscape

SEEDS = {"train": range(1, 9), "val": range(9, 11), "test": range(11, 16)}
FEWEST_PIXELS = 12
# Each pixel's parcel from 1, and each parcel's class.
Parcels = tuple[np.ndarray, np.ndarray]


def burnt(paths: list[Path], field: str, like: rasterio.DatasetReader) -> Parcels:
    layers = [pyogrio.raw.read(path, columns=[field])[2:] for path in paths]
    shapes = shapely.from_wkb(np.concatenate([shapes for shapes, _ in layers]))
    numbers = rasterize(
        zip(shapes, range(1, len(shapes) + 1), strict=True),
        like.shape,
        transform=like.transform,
        dtype="int32",
    )
    return numbers, np.concatenate([columns[0] for _, columns in layers])


def connected_areas(data: rasterio.DatasetReader) -> Parcels:
    codes, numbers, names = data.read(1), np.zeros(data.shape, int), []
    for tag, name in data.tags(1).items():
        areas, count = ndimage.label(codes == int(tag.removeprefix("CLASS_")))
        for area in range(1, count + 1) if name != BACKGROUND else ():
            if (mask := areas == area).sum() >= FEWEST_PIXELS:
                names.append(name)
                numbers[mask] = len(names)
    return numbers, np.array(names)


def qualities(pairs: list[tuple[Parcels, Parcels]]) -> np.ndarray:
    """SQ, RQ and PQ, as means over the classes, of true and found parcels in each landscape."""
    totals: dict[str, np.ndarray] = {}
    for (true, true_names), (found, names) in pairs:
        table = np.zeros((len(true_names) + 1, len(names) + 1))
        np.add.at(table, (true, found), 1)
        iou = (table / (table.sum(0) + table.sum(1)[:, None] - table).clip(1))[1:, 1:]
        for name in {*true_names, *names}:
            own = iou[true_names == name][:, names == name]
            counts = [own[own > 0.5].sum(), (own > 0.5).sum(), sum(own.shape) / 2]
            totals[name] = totals.get(name, 0) + np.array(counts)
    sums, hits, halves = np.array(list(totals.values())).T
    return np.mean([sums / hits.clip(1), hits / halves, sums / halves], axis=1)


def measure(folder: Path) -> None:
    for split, seeds in SEEDS.items():
        for seed in seeds:
            write_landscape(folder / split / str(seed), seed=seed)
    settings = [f"data.{split}={folder / split}/*/*.gpkg" for split in SEEDS]
    settings += [f"data.images={folder}/*/*/images", f"data.background={BACKGROUND}", "seed=0"]
    settings += [f"output_dir={folder / 'run'}", f"cache_dir={folder / 'cache'}"]
    taken = seconds(lambda: geolearn("train", "experiment=utae_paps", *settings))
    own, peer = [], []
    for site in sorted((folder / "test").iterdir()):
        output = folder / "maps" / f"{site.name}.tif"
        geolearn(
            "predict",
            f"checkpoint={folder}/run/best.ckpt",
            f"input={site}/images",
            f"output={output}",
        )
        with rasterio.open(output) as data:
            truth = burnt(sorted(site.glob("*.gpkg")), "crop", data)
            own.append((truth, burnt([output.with_suffix(".gpkg")], "name", data)))
            peer.append((truth, connected_areas(data)))
    found, others = qualities(own), qualities(peer)
    reported = json.loads((folder / "run/metrics.json").read_text())["test"]["pq"]
    print(f"{taken / 60:.1f} min; {sum(len(truth[1]) for truth, _ in own):,} test parcels")
    print("outlines: SQ {:.3f}, RQ {:.3f}, PQ {:.3f};".format(*found), f"reported {reported:.3f}")
    print(
        "connected areas: SQ {:.3f}, RQ {:.3f}, PQ {:.3f};".format(*others),
        f"ratio {found[2] / others[2]:.2f}",
    )


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--keep", type=Path, help="a folder in which to leave the run")
    with tempfile.TemporaryDirectory() as scratch:
        measure(arguments.parse_args().keep or Path(scratch))
