"""Point files that adjoin lend each other a margin, and no others do."""

from itertools import product
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
import trimesh
from towns import CORNER, write_las

from geolearn.callbacks.stands import banded_mesh
from geolearn.data import PointReader
from geolearn.io.neighbours import Footprint, lenders_among
from geolearn.io.points import ReadOptions, columns, find_point_files
from geolearn.io.points.neighbours import find_lenders
from geolearn.io.points.tiling import Tiling
from geolearn.io.surfaces.ply_writer import write_ply_parts
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.solvers.stands.layer_mesh import layer_mesh
from geolearn.solvers.stands.layers import Layer

POINTS = np.round(np.random.default_rng(0).uniform(0, [60, 60, 5], (6000, 3)) + CORNER, 2)
POINTS = POINTS[np.unique(POINTS[:, :2], axis=0, return_index=True)[1]]
WEST = POINTS[:, 0] < CORNER[0] + 30
SOUTH = POINTS[:, 1] < CORNER[1] + 30
QUARTERS = [(w == WEST) & (s == SOUTH) for w, s in product([True, False], repeat=2)]


def cut(folder, parts=QUARTERS, points=POINTS, **options):
    return [write_las(folder / f"{n}.laz", points[own], **options) for n, own in enumerate(parts)]


def tiles_of(paths, **settings):
    reader = PointReader(margin=5, **settings)
    return list(reader.borrowing(paths[0], reader.lenders(paths)[paths[0]]).tiles(paths[0]))


def places(points):
    return sorted(map(tuple, np.round(points[:, :2] * 100).astype(int).tolist()))


def seen(tile):
    return tile.cloud.origin + tile.cloud.offsets


def around(points, margin=5):
    low, high = points[:, :2].min(axis=0) - margin, points[:, :2].max(axis=0) + margin
    return POINTS[((POINTS[:, :2] >= low) & (POINTS[:, :2] <= high)).all(axis=1)]


@pytest.mark.parametrize("buffer", [0, 2])
def test_a_tile_sees_each_point_within_the_margin_once(tmp_path, buffer):
    x, y = (POINTS[:, :2] - CORNER[:2] - 30).T
    parts = [(i * x < buffer) & (j * y < buffer) for i, j in product([1, -1], repeat=2)]
    (tile,) = tiles_of(cut(tmp_path, parts))
    assert places(seen(tile)[tile.core]) == places(POINTS[parts[0]])
    found, wanted = places(seen(tile)), places(around(POINTS[parts[0]]))
    assert len(found) == len(set(found)) > 0.995 * len(wanted)
    assert (tile.rows[~tile.core] == -1).all()


def test_a_file_in_several_tiles_keeps_its_own_points_in_their_cores(tmp_path):
    tiles = tiles_of(cut(tmp_path), tile_points=800)
    rows = np.concatenate([tile.rows[tile.core] for tile in tiles])
    assert len(tiles) > 1 and sorted(rows) == list(range(QUARTERS[0].sum()))
    assert any((tile.rows < 0).any() for tile in tiles)


@pytest.mark.parametrize("crs", ["EPSG:2263", "EPSG:4326", None])
def test_the_margin_is_in_metres(tmp_path, crs):
    points, scale = POINTS / (0.3048006 if crs else 1), 0.001
    if crs == "EPSG:4326":
        to_degrees = pyproj.Transformer.from_crs(2154, 4326, always_xy=True)
        points, scale = np.column_stack(to_degrees.transform(*POINTS.T)), [1e-8, 1e-8, 0.001]
    (tile,) = tiles_of(cut(tmp_path, points=points, crs=crs, scale=scale))
    assert len(tile.rows) == pytest.approx(len(around(POINTS[QUARTERS[0]])), rel=0.02)


def test_formats_without_bounds_in_their_header_lend_too(tmp_path):
    paths = [tmp_path / "west.xyz", tmp_path / "east.xyz"]
    for path, own in zip(paths, (WEST, ~WEST), strict=True):
        np.savetxt(path, POINTS[own], "%.2f")
    (tile,) = tiles_of(paths)
    assert places(seen(tile)) == places(around(POINTS[WEST]))


def test_colours_of_another_depth_are_scaled_by_their_own(tmp_path):
    paths = [
        write_las(tmp_path / f"{grey}.laz", POINTS[own], point_format=7, red=[grey] * own.sum())
        for own, grey in ((WEST, 51), (~WEST, 51 * 257))
    ]
    for order in (paths, paths[::-1]):
        (tile,) = tiles_of(order, attributes=["color"])
        assert not tile.core.all() and np.allclose(tile.cloud.attributes["color"][:, 0], 0.2)


def test_a_neighbour_that_is_broken_or_lacks_an_attribute_lends_nothing(tmp_path, caplog):
    paths = [
        write_las(tmp_path / f"{n}.laz", POINTS[own], intensity=[9 * (n != 1)] * own.sum())
        for n, own in enumerate(QUARTERS)
    ]
    paths[2].write_bytes(paths[2].read_bytes()[:-2000])
    (tile,) = tiles_of(paths, attributes=["intensity"])
    lent = seen(tile)[~tile.core]
    assert len(lent) and (lent[:, :2] >= CORNER[:2] + 29.99).all()
    assert "no margin from 1.laz" in caplog.text


def test_files_in_another_crs_or_in_local_coordinates_lend_nothing(tmp_path):
    west = write_las(tmp_path / "west.laz", POINTS[WEST])
    for crs in ("EPSG:32631", None):
        east = write_las(tmp_path / "east.laz", POINTS[~WEST], crs=crs)
        assert not find_lenders([west, east], ReadOptions(), 5)
    old = write_las(tmp_path / "old.las", POINTS[~WEST], point_format=1)
    assert find_lenders([west, old], ReadOptions(), 5) == {west: (old,), old: (west,)}
    rooms = cut(tmp_path / "rooms", points=POINTS - CORNER, crs=None)
    assert not find_lenders(rooms, ReadOptions(), 5)


def square(path, x, y=0, side=100):
    box = np.array([[x, y], [x + side, y + side]], float)
    return Footprint(Path(path), box, box + np.array([[-10], [10]]))


def named(footprints):
    return {str(path): set(map(str, own)) for path, own in lenders_among(footprints).items()}


def test_repeated_surveys_lend_within_their_folders_or_not_at_all():
    years = [square(f"{year}/{x}", x) for year in (2019, 2023) for x in (0, 100)]
    assert named(years) == {
        f"{year}/{x}": {f"{year}/{100 - x}"} for year in (2019, 2023) for x in (0, 100)
    }
    assert not named([square("a2019", 0), square("a2023", 1), square("b2019", 100)])


def test_a_box_that_a_stray_point_widens_does_not_keep_others_from_lending():
    tiles = [square("a", 0), square("b", 100), square("stray", -1e6, -1e6, 2e6)]
    assert named(tiles) == {"a": {"b"}, "b": {"a"}}


def test_thousands_of_tiles_and_a_heap_of_scans():
    tiles = [square(f"{x}_{y}", 100 * x, 100 * y) for x, y in product(range(50), repeat=2)]
    found = named([*tiles, *(square(f"scan{n}", -900) for n in range(3000))])
    assert len(found) == len(tiles)
    assert found["7_9"] == {f"{x}_{y}" for x in (6, 7, 8) for y in (8, 9, 10)} - {"7_9"}


def test_denoising_across_a_cut_is_that_of_the_uncut_cloud(cli, tmp_path):
    step = 100 * (POINTS[:, 0] > CORNER[0] + 29)
    values = (500 + step + np.random.default_rng(1).normal(0, 20, len(step))).astype(int)
    for name, own in (("whole", WEST | True), ("in/west", WEST), ("in/east", ~WEST)):
        write_las(tmp_path / f"{name}.las", POINTS[own], intensity=values[own])
    solve = "solve", "solver=total_variation", "solver.reg=20"
    cli(*solve, "input=whole.las", "output=uncut.las")
    uncut, errors = laspy.read("uncut.las").intensity_tv[WEST], []
    for lend in ("true", "false"):
        cli(*solve, "input=in", "output=out", f"lend_margins={lend}")
        errors.append(abs(laspy.read("out/west.las").intensity_tv - uncut)[step[WEST] > 0].mean())
    assert errors[0] < 0.1 * errors[1]


def write_tif(path, values, column):
    path.parent.mkdir(exist_ok=True)
    place = rasterio.Affine(10, 0, 650_000 + 10 * column, 0, -10, 6_600_000)
    count, height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:2154", place, "float32"
    ) as f:
        f.write(values.astype(np.float32))


@pytest.mark.parametrize("solver", ["total_variation solver.reg=0.3", "smooth_labels"])
def test_rasters_lend_too(cli, tmp_path, solver):
    first = (np.arange(60) >= 29) * 0.3 + np.random.default_rng(0).uniform(0.1, 0.6, (20, 60))
    values = np.stack([first, 1 - first])
    write_tif(tmp_path / "whole.tif", values, 0)
    write_tif(tmp_path / "in/west.tif", values[..., :30], 0)
    write_tif(tmp_path / "in/east.tif", values[..., 30:], 30)
    write_tif(tmp_path / "in/beyond.tif", -values[..., :30], 60)
    solve = "solve", *f"solver={solver}".split()
    cli(*solve, "input=whole.tif", "output=uncut.tif")
    errors = []
    for lend in ("true", "false"):
        refused = "beyond.tif" if solver == "smooth_labels" else None
        cli(*solve, "input=in", "output=out", f"lend_margins={lend}", refused=refused)
        with rasterio.open("out/west.tif") as west, rasterio.open("uncut.tif") as uncut:
            assert west.transform == uncut.transform and west.shape == (20, 30)
            errors.append(abs(west.read(1)[:, 29].astype(float) - uncut.read(1)[:, 29]).mean())
        assert Path("out/east.tif").exists()
    assert errors[0] < 0.1 * errors[1]


@pytest.mark.parametrize("rows", [1, 4, 12, 99])
def test_a_mesh_in_bands_is_the_whole_mesh(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(banded_mesh, "_PIXELS_IN_A_BAND", 9 * rows)
    terrain, bottom, chance = np.random.default_rng(0).random((3, 12, 9))
    bottom[chance < 0.4] = bottom[5:8] = np.nan
    grid = GroundGrid(650_000, 6_600_000, 0.5, 12, 9)
    parts = banded_mesh.mesh_parts(terrain, Layer(bottom, bottom + 2), grid)
    write_ply_parts(tmp_path / "a.ply", parts, None)
    found = trimesh.load(tmp_path / "a.ply", process=False)
    whole = layer_mesh(terrain + bottom, terrain + (bottom + 2), grid)
    assert found.is_watertight and len(found.vertices) == len(whole.vertices)
    corners = (own.vertices[own.faces].reshape(-1, 9).round(5).tolist() for own in (found, whole))
    assert sorted(next(corners)) == sorted(next(corners))


def test_tiling_finds_what_trying_every_tile_does():
    xy = POINTS[:, :2]
    tiling = Tiling(xy[::2], 100, 1.0)
    found = {tile: members for tile, members, _ in tiling.assign(xy)}
    assert len(found) == len(tiling) >= 30
    for tile, (low, high) in enumerate(tiling._padded):
        assert np.array_equal(found[tile], np.flatnonzero(((xy >= low) & (xy < high)).all(axis=1)))


def test_a_column_on_disk_holds_what_an_array_does(monkeypatch):
    monkeypatch.setattr(columns, "_BYTES_IN_MEMORY", 400)
    column, array = columns.file_column((1000, 2), 7, np.int32), np.full((1000, 2), 7, np.int32)
    rows = np.random.default_rng(0).permutation(1000)
    for own in (column, array):
        own[np.sort(rows[:300])] = np.arange(600).reshape(-1, 2)
        own[rows[300:500]] = -np.arange(400).reshape(-1, 2)
        own[rows[500:600]] = 1
        own[10:500] *= 2
    assert isinstance(column, np.memmap) and np.array_equal(column[:], array)


def test_the_meshes_of_a_forest_prediction_are_no_input(tmp_path):
    for name in ("a.laz", "shrubs_mesh.ply", "shrubs_occupancy.tif", "statue_mesh.ply"):
        (tmp_path / name).touch()
    assert [path.name for path in find_point_files(str(tmp_path))] == ["a.laz", "statue_mesh.ply"]
