"""The stream's latency for a fifth of a rotation against a whole one, and its memory over time.

Latency is taken on real scans, replayed along the real poses so that the buffer is full. Memory
is taken on a simulated drive.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np
import torch
from common import THREADS, parser, seconds

from geolearn.data.scans.street import simulate_drive
from geolearn.models import Helix4D, SliceStream

WARM_UP, TIMED = 11, 15


def latencies(folder: Path) -> dict[int, float]:
    """Mean seconds a slice, by the number of slices. The two streams take turns."""
    scans = [np.fromfile(p, np.float32).reshape(-1, 4) for p in sorted(folder.glob("velodyne/*"))]
    to_camera, camera = np.eye(4), np.eye(4)
    to_camera[:3].flat = (folder / "calib.txt").read_text().partition("Tr:")[2].split()
    streams = {count: SliceStream(Helix4D(19, slices=count)) for count in (5, 1)}
    times: dict[int, list[float]] = {count: [] for count in streams}
    for number, row in enumerate(np.loadtxt(folder / "poses.txt")[: WARM_UP + TIMED]):
        camera[:3].flat, scan = row, scans[number % len(scans)]
        pose = np.linalg.inv(to_camera) @ camera @ to_camera
        for count, stream in streams.items():
            taken = [seconds(partial(stream.push, scan[rows], pose)) for rows in stream.split(scan)]
            times[count] += taken if number >= WARM_UP else []
    return {count: float(np.mean(own)) for count, own in times.items()}


def resident() -> float:
    """In MB."""
    return int(re.findall(r"VmRSS:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def memory(rotations: int) -> np.ndarray:
    stream, found = SliceStream(Helix4D(19)), []
    for scan in simulate_drive(np.random.default_rng(0), rotations):
        for rows in stream.split(scan.points):
            stream.push(scan.points[rows], scan.pose)
        found.append(resident())
    return np.array(found)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--rotations", type=int, default=1000)
    given = arguments.parse_args()
    torch.set_num_threads(THREADS)
    peaks = [part.max() for part in np.array_split(memory(given.rotations), 10)]
    print(f"most MB in each tenth: {np.round(peaks)}; last over first {peaks[-1] / peaks[0]:.3f}")
    mean = latencies(given.data / "driving/sequences/00")
    print(
        f"a fifth: {1e3 * mean[5]:.0f} ms; whole: {1e3 * mean[1]:.0f} ms; {mean[5] / mean[1]:.3f}"
    )


if __name__ == "__main__":
    main()
