"""Time and peak memory, file to file, on a scene of the size in Yin et al. (2020)."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import peak_memory, seconds
from radar_speed import speckled_soil

from geolearn.cli import main as geolearn
from geolearn.io.radar.writer import matrix_folder
from geolearn.ops.matrices import plane_names
from geolearn.structures import Grid

ROWS, COLUMNS, STRIP = 13_600, 1837, 1700
ANGLES = "solver.incidence=[35,45]"
JOBS = (
    ["solver=h_a_alpha"],
    ["solver=h_a_alpha", "preprocess.boxcar.size=7"],
    ["solver=h_a_alpha", "preprocess.refined_lee.size=7"],
    ["solver=dubois", ANGLES, "solver.wavelength=L"],
    ["solver=oh", ANGLES],
    ["solver=xbragg", ANGLES],
)


def write_scene(folder: Path) -> None:
    folder.mkdir()
    names, strip = plane_names("T"), speckled_soil(STRIP, COLUMNS).numpy()
    with matrix_folder(folder, names, Grid((1, 0, 0, 0, 1, 0), ROWS, COLUMNS)) as write:
        for row in range(0, ROWS, STRIP):
            write(row, 0, dict(zip(names, strip, strict=True)))


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("job", nargs="*", help="run this one, and print its memory")
    if job := arguments.parse_args().job:
        code = geolearn(["solve", *job])
        print(peak_memory())
        sys.exit(code)
    with tempfile.TemporaryDirectory() as name:
        scene, output = Path(name, "T3"), Path(name, "out")
        write_scene(scene)
        os.sync()
        copying = seconds(lambda: (shutil.copytree(scene, output), os.sync()))
        print(f"copying the input: {copying:.1f} s")
        for job in JOBS:
            shutil.rmtree(output)
            os.sync()
            command = [sys.executable, __file__, *job, f"input={scene}", f"output={output}"]
            start = time.perf_counter()
            memory = float(subprocess.check_output(command))
            own = time.perf_counter() - start
            print(f"{' '.join(job)}: {own:.1f} s, {own / copying:.1f} copies, {memory:.2f} GB")


if __name__ == "__main__":
    main()
