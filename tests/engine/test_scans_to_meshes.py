"""Surfaces, through the commands."""

import json

import laspy
import numpy as np
import pytest
import trimesh
from pyproj import CRS, Transformer
from solids import assert_sound, own, peer, ring, rough_scores, scan_of

from geolearn.cli import main
from geolearn.data import SightReader
from geolearn.solvers.surfaces.metrics import volume_iou
from geolearn.structures import Mesh

CUT = "solve", "solver=visibility_cut"
SCAN = scan_of(ring())
FAR = np.array([7e5, 6.6e6, 100])


def written(path):
    mesh = own(trimesh.load(path, process=False))
    assert_sound(mesh)
    return mesh


def ring_iou(path, back=lambda vertices: vertices):
    mesh = written(path)
    return volume_iou(Mesh(back(mesh.vertices), mesh.faces), ring(), 20_000)


def save(path, points=SCAN.points, sensors=SCAN.sensors):
    np.savez(path, points=points, sensor_position=sensors)


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    trimesh.creation.box([3, 2, 1]).export(folder / "box.stl")
    trimesh.creation.annulus(0.5, 1, 1).export(folder / "pipe.obj")
    peer(ring()).export(folder / "ring.off")
    return folder


def training(meshes, experiment, *more):
    data = f"data.train=[{meshes}/box.stl,{meshes}/pipe.obj]", f"data.val={meshes}/ring.off"
    small = (
        "data.scans=4",
        "data.simulated=0",
        "data.train_scan.points=1500",
        "trainer.max_epochs=1",
    )
    return ["train", f"experiment={experiment}", "seed=0", *data, *small, *more]


@pytest.fixture(scope="module")
def run(meshes, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dgnn") / "run"
    short = "data.batches.steps_per_scan=12", "data.batches.size=128"
    assert main(training(meshes, "dgnn", *short, f"output_dir={folder}")) == 0
    return folder


def test_dgnn_learns_and_reports(run):
    scores = json.loads((run / "metrics.json").read_text())["val"]
    assert scores["volume_iou"] > 0.88 and scores["chamfer"] < 0.006
    assert scores["normal_consistency"] > 0.9
    assert scores["boundary_edges"] == scores["non_manifold_edges"] == 0
    page = (run / "report.html").read_text()
    assert all(words in page for words in ("ring.off", "Reconstruction", "volume IoU"))


def test_dgnn_takes_millimetres_far_from_the_origin_and_duplicates(cli, run):
    save("scan.npz", *(1000 * np.vstack([x, x[:500]]) + FAR for x in (SCAN.points, SCAN.sensors)))
    cli("predict", f"checkpoint={run}/best.ckpt", "input=scan.npz", "output=mesh.obj")
    assert ring_iou("mesh.obj", lambda vertices: (vertices - FAR) / 1000) > 0.85


def test_a_real_scan_gives_a_sound_mesh(cli, run, real_data):
    scan = real_data / "surface/scans/ignatius.npz"
    cli("predict", f"checkpoint={run}/best.ckpt", f"input={scan}", "output=learnt.ply")
    cli(*CUT, f"input={scan}", "output=classical.ply")
    assert volume_iou(written("learnt.ply"), written("classical.ply"), 20_000) > 0.6


def test_evaluate_scans_other_meshes_in_other_ways(cli, run, meshes, tmp_path):
    changes = f"data.test={meshes}/ring.off", "data.test_scan.points=300"
    cli("evaluate", f"checkpoint={run}/best.ckpt", *changes, "output_dir=scores")
    sparse, dense = (
        json.loads((f / "metrics.json").read_text()) for f in (tmp_path / "scores", run)
    )
    assert not sparse["val"] and 0.3 < sparse["test"]["volume_iou"] < dense["val"]["volume_iou"]


@rough_scores()
def test_occupancy_learns_and_predicts_in_place(cli, meshes):
    small = (
        "model.grid=16",
        "model.widths=[16,16]",
        "task.resolution=32",
        "data.batches.max_points=500",
    )
    short = "data.batches.steps_per_scan=20", "data.batches.queries=1024", "report.surfaces=null"
    cli(*training(meshes, "occupancy", *small, *short, "output_dir=run"))
    save("scan.npz", 5 * SCAN.points + FAR, 5 * SCAN.sensors + FAR)
    cli("predict", "checkpoint=run/best.ckpt", "input=scan.npz", "output=mesh.ply")
    assert ring_iou("mesh.ply", lambda vertices: (vertices - FAR) / 5) > 0.65


@rough_scores()
def test_with_no_data_shapes_are_simulated(cli, tmp_path):
    small = "data.train_scan.points=200", "data.test_scan.points=200", "data.scans=2"
    short = "trainer.max_epochs=1", "report.surfaces=null"
    short += ("data.batches.steps_per_scan=1", "data.batches.size=16")
    said = cli("train", "experiment=dgnn", *small, *short, "output_dir=run")
    assert "simulated shapes" in said.out + said.err
    assert len(list((tmp_path / "run/simulated").glob("*/*.ply"))) == 16
    cli(*CUT, "input=run/simulated/scan.npz", "output=mesh.ply")
    written("mesh.ply")


def test_a_las_file_keeps_its_crs(cli, tmp_path):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets, header.scales = FAR, [0.001] * 3
    header.add_crs(CRS("EPSG:2154"))
    header.add_extra_dims([laspy.ExtraBytesParams(f"{axis}_origin", "f8") for axis in "xyz"])
    las = laspy.LasData(header)
    las.xyz = 10 * SCAN.points + FAR
    las.x_origin, las.y_origin, las.z_origin = (10 * SCAN.sensors + FAR).T
    (tmp_path / "scans").mkdir()
    las.write("scans/ring.laz")
    cli(*CUT, "input=scans", "output=meshes")
    assert ring_iou("meshes/ring.ply", lambda vertices: (vertices - FAR) / 10) > 0.85
    assert CRS((tmp_path / "meshes/ring.prj").read_text()).to_epsg() == 2154


def test_degrees_come_back_as_degrees(cli):
    to_globe = Transformer.from_crs(2154, 4326, always_xy=True)
    points, sensors = (
        np.column_stack(to_globe.transform(*(20 * x + FAR).T)) for x in (SCAN.points, SCAN.sensors)
    )
    np.savetxt("scan.csv", np.c_[points, sensors], delimiter=",", header="x,y,z,a,b,c", comments="")
    settings = "data.crs=EPSG:4326", "data.sensor_fields=[a,b,c]"
    cli(*CUT, "input=scan.csv", "output=mesh.ply", *settings)
    vertices = trimesh.load("mesh.ply", process=False).vertices
    apart = (abs(vertices[:, None] - points) * [1e5, 1e5, 1]).max(axis=2).min(axis=1)
    assert len(vertices) > 1200 and np.quantile(apart, 0.95) < 1e-6


def test_one_sensor_position_as_a_setting(cli):
    scan = scan_of(ring(), sensors=1)
    np.savetxt("scan.xyz", scan.points)
    cli(*CUT, "input=scan.xyz", "output=a.ply", refused=["sensor_position", "scan.xyz"])
    cli(*CUT, "input=scan.xyz", "output=a.ply", f"data.sensor_position={scan.sensors[0].tolist()}")
    save("scan.npz", scan.points, scan.sensors[0])
    cli(*CUT, "input=scan.npz", "output=b.ply")
    header = (
        "VERSION 0.7\nFIELDS x y z\nSIZE 8 8 8\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 1500\nHEIGHT 1\n"
    )
    header += "VIEWPOINT {} {} {} 1 0 0 0\nPOINTS 1500\nDATA ascii".format(*scan.sensors[0])
    np.savetxt("scan.pcd", scan.points, header=header, comments="")
    cli(*CUT, "input=scan.pcd", "output=c.ply")
    for other in ("b.ply", "c.ply"):
        np.testing.assert_allclose(written("a.ply").vertices, written(other).vertices)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"points": SCAN.points * [1, 1, 0] @ np.tri(3).T}, "flat"),
        ({"points": SCAN.points[np.arange(1500) % 4]}, "4 distinct points"),
        ({"points": SCAN.points[:0], "sensors": SCAN.sensors[:0]}, "0 distinct points"),
        ({"sensors": SCAN.sensors * np.nan}, "no sensor positions"),
        ({"sensors": SCAN.sensors[:7]}, "1,500 points, but sensor_position is [7, 3]"),
        ({"points": SCAN.points.T}, "[N, 3]"),
    ],
)
def test_bad_scans_get_one_message(cli, tmp_path, arrays, words):
    save("scan.npz", **arrays)
    cli(*CUT, "input=scan.npz", "output=mesh.ply", refused=["scan.npz", words])
    assert [path.name for path in tmp_path.iterdir()] == ["scan.npz"]


def test_an_open_mesh_and_an_unknown_format_are_refused(cli, tmp_path):
    peer(Mesh(ring().vertices, ring().faces[1:])).export("open.off")
    cli("train", "experiment=dgnn", "data.train=open.off", "output_dir=run", refused="open mesh")
    assert not (tmp_path / "run").exists()
    save("scan.npz")
    cli(*CUT, "input=scan.npz", "output=mesh.las", refused=".ply or .obj")


def test_a_model_of_another_task_is_refused(cli, meshes):
    cli(*training(meshes, "occupancy", "model=dgnn", "output_dir=run"), refused="occupancy")


def test_sensors_within_or_in_another_frame_are_warned_of(caplog, tmp_path):
    for shift, words in ((0, "data.closed=false"), (FAR, "very far off")):
        save(tmp_path / "scan.npz", SCAN.points + shift, np.zeros(3))
        next(SightReader().pieces(tmp_path / "scan.npz"))
        assert words in caplog.messages[-1]
