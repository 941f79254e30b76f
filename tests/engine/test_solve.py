import laspy
import numpy as np
import pandas as pd
import pytest
from plyfile import PlyData
from pypcd4 import PointCloud
from towns import town, write_las

SOLVE = ("solve", "solver=partition", "input=in.laz")
READERS = {
    "las": lambda path: laspy.read(path).superpoint,
    "ply": lambda path: PlyData.read(path)["vertex"]["superpoint"],
    "pcd": lambda path: PointCloud.from_path(path).pc_data["superpoint"],
    "csv": lambda path: pd.read_csv(path)["superpoint"],
}


@pytest.fixture
def codes(tmp_path):
    points, codes = town(0, side=40)
    write_las(tmp_path / "in.laz", points, codes)
    return codes


@pytest.mark.parametrize("suffix", READERS)
def test_the_outputs_name_picks_the_format(cli, codes, suffix):
    cli(*SOLVE, "output=out.laz")
    cli(*SOLVE, f"output=out.{suffix}")
    assert np.array_equal(READERS[suffix](f"out.{suffix}"), laspy.read("out.laz").superpoint)
    assert np.array_equal(laspy.read("out.laz").classification, codes)


@pytest.mark.parametrize("tile_points", [10**6, 2000])
def test_ids_are_dense_and_superpoints_pure(cli, codes, tile_points):
    cli(*SOLVE, "output=out.laz", f"data.tile_points={tile_points}")
    table = pd.crosstab(laspy.read("out.laz").superpoint, codes)
    assert table.index.tolist() == list(range(len(table))) and len(table) < len(codes) / 10
    assert table.max(axis=1).sum() / len(codes) > 0.97


def test_a_sweep_numbers_its_outputs(cli, codes):
    cli(*SOLVE, "output=out.laz", "solver.reg=0.01,0.5", "--multirun")
    fine, coarse = (laspy.read(f"out_{number}.laz").superpoint.max() for number in (0, 1))
    assert fine > 2 * coarse


def test_every_sample_file_is_partitioned(cli, real_data):
    paths = sorted((real_data / "formats/points").glob("*/*"))
    assert len(paths) > 20
    for number, path in enumerate(paths):
        cli("solve", "solver=partition", f"input={path}", f"output={number}.ply")
        assert (PlyData.read(f"{number}.ply")["vertex"]["superpoint"] >= 0).all()
