"""What the benchmark scripts share."""

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
import torch

from geolearn import load
from geolearn.io.points import read_points

THREADS = 2


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    folder = os.environ.get("GEOLEARN_TEST_DATA")
    arguments.add_argument(
        "--data", type=Path, default=folder, required=not folder, help="the real sample data"
    )
    return arguments


def ahn3_path(data: Path) -> Path:
    return next((data / "aerial/other").glob("ahn3*"))


def ahn3_points(data: Path, count: int) -> np.ndarray:
    """float32 [count, 3]: the tile from the west on, and copies beside it if it is too small."""
    points = read_points(ahn3_path(data)).offsets
    shift = np.array([np.ptp(points[:, 0]), 0, 0], np.float32)
    points = np.concatenate([points + copy * shift for copy in range(count // len(points) + 1)])
    return points[np.sort(np.argsort(points[:, 0], kind="stable")[:count])]


def large_band(data: Path) -> np.ndarray:
    with rasterio.open(next((data / "landcover/large").glob("*.TIF"))) as image:
        return image.read(1)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def geolearn(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "geolearn", *arguments], check=True)


def timed_prediction(checkpoint: Path, source: Path, output: Path) -> tuple[float, float]:
    """Seconds, and the process's peak memory in GB."""
    torch.set_num_threads(THREADS)
    model = load(checkpoint, device="cpu")
    return seconds(lambda: model.predict(source, output)), peak_memory()


def peak_memory() -> float:
    """Of this process, in GB."""
    return int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-9
