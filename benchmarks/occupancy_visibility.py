"""The occupancy network with visibility against without, on simulated shapes never trained on."""

import argparse
import json
from pathlib import Path

from common import geolearn, seconds

from geolearn.data.surfaces.shapes import simulated_shape
from geolearn.io.surfaces.meshes import write_mesh

SHAPES = {"train": range(600, 616), "val": range(24, 32), "test": range(504, 520)}


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--runs", type=Path, required=True, help="finished ones are kept")
    arguments.add_argument("--visibility", nargs="+", default=["none", "full"])
    options = arguments.parse_args()
    for split, numbers in SHAPES.items():
        for number in numbers:
            write_mesh(options.runs / split / f"{number}.ply", simulated_shape(number)[1])
    scores = []
    for visibility in options.visibility:
        run = options.runs / visibility
        settings = [f"data.{split}={options.runs / split}" for split in SHAPES]
        settings += [f"data.batches.visibility={visibility}", f"output_dir={run}", "seed=0"]
        if not (run / "metrics.json").exists():
            took = seconds(lambda own=settings: geolearn("train", "experiment=occupancy", *own))
            print(f"{visibility}: trained in {took / 60:.1f} minutes")
        scores.append(json.loads((run / "metrics.json").read_text())["test"]["volume_iou"])
        gain, ratio = scores[-1] - scores[0], scores[-1] / scores[0]
        print(f"{visibility}: IoU {scores[-1]:.4f}, gain {gain:+.4f}, ratio {ratio:.3f}")


if __name__ == "__main__":
    main()
