"""Time and peak memory, file to file, on a scene of the size in Yin et al. (2020)."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from functools import partial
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
        copying = seconds(partial(shutil.copytree, scene, output))
        print(f"copying the input: {copying:.1f} s")
        for job in JOBS:
            shutil.rmtree(output)
            command = [sys.executable, __file__, *job, f"input={scene}", f"output={output}"]
            with Path(name, "memory").open("w+") as memory:
                time = seconds(partial(subprocess.run, command, stdout=memory, check=True))
                memory.seek(0)
                print(f"{' '.join(job)}: {time:.1f} s, {float(memory.read()):.2f} GB", flush=True)


if __name__ == "__main__":
    main()
