"""Labels alone, one for each point of a cloud, as the servers of benchmarks take them."""

from pathlib import Path

import numpy as np

from geolearn.io.atomic import atomic_path
from geolearn.io.points.file import CHUNK_POINTS


def write_labels(output: Path, labels: np.ndarray) -> None:
    """`labels` are integers [N]. A `.npy` file holds the array, and any other a line for each."""
    with atomic_path(output) as draft, draft.open("wb") as file:
        if output.suffix.lower() == ".npy":
            np.save(file, labels)
            return
        for start in range(0, len(labels), CHUNK_POINTS):
            lines = map(str, labels[start : start + CHUNK_POINTS].tolist())
            file.write(("\n".join(lines) + "\n").encode())
