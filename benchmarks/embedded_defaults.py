"""The time that each experiment takes on its simulated data, as a new user would run it.

Each is a whole command, in an empty folder with an empty cache. Run this with the Python of the
installation to be tried.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The other experiments are variants of these, or recipes for public data sets.
EXPERIMENTS = (
    *("spg", "ssp_spg", "spt", "forest_layers", "forest_weak"),
    *("helix4d", "sparse_unet", "deepviewagg", "crossmodal", "dgnn", "occupancy"),
    *("ltae", "tae", "parcel_fusion", "crop_rotation", "pse_ltae", "pse_tae"),
    *("utae", "utae_paps", "utae_fusion", "dap_forest"),
)
SCORES = "pq", "miou", "volume_iou", "cover_error", "retrieval"
MOST_SECONDS = 120


def trained(experiment: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "geolearn", "train", f"experiment={experiment}"]
        command += ["seed=0", "output_dir=run"]
        environment, start = os.environ | {"GEOLEARN_CACHE_DIR": "cache"}, time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            return f"FAILED\n{done.stderr}"
        scores = json.loads(Path(folder, "run/metrics.json").read_text())["test"]
    name = next(name for name in SCORES if name in scores)
    verdict = "met" if seconds < MOST_SECONDS else "MISSED"
    return f"{seconds:4.0f} s  {verdict:<6}  test {name} {scores[name]:.3f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", default=EXPERIMENTS)
    for experiment in parser.parse_args().experiments:
        print(f"{experiment:<14}{trained(experiment)}", flush=True)
