"""Moving against parked cars on the simulated street, with and without past rotations."""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

from common import geolearn, seconds


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--steps", type=int, default=80, help="in each of ten epochs")
    given, means = arguments.parse_args(), []
    for past in ("[0,5,10]", "[0]"):
        with tempfile.TemporaryDirectory() as run:
            command = "train", "experiment=helix4d", f"model.past={past}", f"output_dir={run}"
            settings = f"seed={given.seed}", f"data.steps={given.steps}"
            taken = seconds(partial(geolearn, *command, *settings))
            iou = json.loads(Path(run, "metrics.json").read_text())["test"]["iou"]
        means.append((iou["moving-car"] + iou["car"]) / 2)
        print(
            f"past {past}, {taken:.0f} s: moving {iou['moving-car']:.3f}, parked {iou['car']:.3f}"
        )
    print(f"gain in their mean IoU: {means[0] - means[1]:.3f}")


if __name__ == "__main__":
    main()
