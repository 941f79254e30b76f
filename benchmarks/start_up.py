"""The time of `geolearn --help` and `geolearn list`, against that of importing torch."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

ROUNDS, MOST = 7, 1 / 3


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    geolearn = str(Path(sys.executable).with_name("geolearn"))
    commands = {
        "import torch": [sys.executable, "-c", "import torch"],
        "geolearn --help": [geolearn, "--help"],
        "geolearn list": [geolearn, "list"],
    }
    rounds = [list(map(seconds, commands.values())) for _ in range(ROUNDS)]
    medians = list(map(statistics.median, zip(*rounds, strict=True)))
    for name, median in zip(commands, medians, strict=True):
        print(f"{name:<16} {median:.2f} s  {median / medians[0]:.2f} of the import")
    print(f"At most {MOST:.2f}: {'met' if max(medians[1:]) <= MOST * medians[0] else 'MISSED'}")


if __name__ == "__main__":
    main()
