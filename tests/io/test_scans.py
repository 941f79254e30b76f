import itertools

import numpy as np
import pytest
from drives import drive, write_helixnet, write_kitti
from scipy.spatial import KDTree

from geolearn.errors import UserError
from geolearn.io.scans.folders import find_sequences, named_sequences
from geolearn.io.scans.helixnet import HelixNetSequence
from geolearn.io.scans.kitti import KittiSequence
from geolearn.solvers.points.slices import cut_slices


@pytest.fixture
def folder(tmp_path):
    return write_kitti(tmp_path, {"00": 4}) / "sequences/00"


def in_world(scan):
    return scan.posed_points @ scan.pose[:3, :3].T + scan.pose[:3, 3]


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        (8, "08"),
        ("8", "08"),
        ("0008", "08"),
        ([0, "08", 8, "10"], "00 08 10"),
        ("00,10", "00 10"),
        ("7-8", "07 08"),
        (["07..08", "2024-05"], "07 08 2024-05"),
    ],
)
def test_sequence_numbers_however_they_are_typed(tmp_path, typed, names):
    for name in ("00", "07", "08", "10", "2024-05"):
        (tmp_path / "dataset/sequences" / name / "velodyne").mkdir(parents=True)
    for root in (tmp_path, tmp_path / "dataset", tmp_path / "dataset/sequences"):
        assert [found.name for found in named_sequences(typed, root)] == names.split()
    with pytest.raises(UserError, match=r"no sequence 9\. .*00, 07, 08, 10"):
        named_sequences("7-10", tmp_path)


def test_every_way_to_a_sequence(folder):
    for given in (folder, folder / "velodyne", folder.parent, folder.parents[1], f"{folder}*"):
        assert find_sequences([str(given), str(folder)]) == [folder]


def test_poses_are_the_lidars(folder):
    sequence, truth = KittiSequence(folder), drive(0, 4)
    for pose, scan in zip(sequence.poses, truth, strict=True):
        np.testing.assert_allclose(pose, np.linalg.inv(truth[0].pose) @ scan.pose, atol=1e-7)
    assert sequence.period == pytest.approx(0.1)


def test_real_scans_line_up_under_their_poses(real_data):
    sequence = KittiSequence(real_data / "driving/sequences/00")
    first, last = (sequence.read(index)[0] for index in (0, 4))
    upright = (last.points[:, 2] > -1)[::20]
    gaps = [
        np.median(KDTree(place(first)).query(place(last)[::20][upright])[0])
        for place in (in_world, lambda scan: scan.posed_points)
    ]
    assert gaps[0] < 0.1 and gaps[1] > 3 * gaps[0]
    assert sequence.period == pytest.approx(0.1037, abs=1e-3)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_slices_come_in_the_order_of_time(tmp_path, count):
    truth = drive(0, 2)[1]
    rows = cut_slices(truth.points, count)
    assert sorted(np.concatenate(rows)) == list(range(len(truth.points)))
    starts = np.array([truth.times[own].min() for own in rows])
    assert all(truth.times[a].max() < start for a, start in zip(rows, starts[1:], strict=False))
    np.testing.assert_allclose(np.diff(starts), 0.1 / count, atol=0.005)

    scan, kept = HelixNetSequence(write_helixnet(tmp_path, {"1": 2}) / "sequences/1").read(1)
    assert not kept[0] and kept[1:].all() and scan.period == pytest.approx(0.1, abs=0.005)
    times = [-truth.times[own] for own in cut_slices(scan.points, count, scan.phase)]
    assert all(a.max() < b.min() for a, b in itertools.pairwise(times))
    np.testing.assert_allclose(scan.points[:, :3], truth.points[:, :3], atol=1e-4)
    world = truth.points[:, :3] @ truth.pose[:3, :3].T + truth.pose[:3, 3] + [3000, -2000, 50]
    np.testing.assert_allclose(in_world(scan), world, atol=1e-3)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: ("\ufeff" + text.replace("\n", " \r\n") + "\r\n").encode(),
        lambda text: text.replace(" ", "\t").encode("utf-16"),
        lambda text: text.replace(" ", ", ").encode(),
        lambda text: text.replace(" ", ";").replace(".", ",").encode(),
        lambda text: f"# from the odometry\n{text}".encode(),
    ],
)
def test_text_files_as_people_save_them(folder, saved):
    clean = KittiSequence(folder).poses
    for path in folder.glob("*.txt"):
        path.write_bytes(saved(path.read_text().replace("1.000000e-01", "0.1")))
    sequence = KittiSequence(folder)
    np.testing.assert_array_equal(sequence.poses, clean)
    assert sequence.period == pytest.approx(0.1)


@pytest.mark.parametrize("prefix", ["", "scan_"])
def test_missing_scans_keep_the_others_poses_and_ages(folder, prefix):
    clean = KittiSequence(folder).poses
    for name in ("000000.bin", "000002.bin"):
        (folder / "velodyne" / name).unlink()
    for path in list(folder.glob("*/0*")):
        path.rename(path.with_name(prefix + path.name))
    (folder / "times.txt").write_text("2011-09-26 13:02:25.96")
    sequence = KittiSequence(folder)
    assert sequence.numbers == [1, 3] and sequence.label_files[1].stem.endswith("3")
    np.testing.assert_array_equal(sequence.poses, clean[1::2])


def test_scans_named_by_their_time_are_in_order(folder):
    names = ["9.95", "10.05", "10.2", "10.25"]
    for path, name in zip(sorted(folder.glob("velodyne/*")), names, strict=True):
        path.rename(path.with_name(f"{name}.bin"))
    sequence = KittiSequence(folder)
    assert [path.stem for path in sequence.scans] == names and sequence.numbers == [0, 1, 2, 3]


@pytest.mark.parametrize("line", ["nan " * 12, "1 0 0 1e30 0 1 0 0 0 0 1 0"])
def test_a_damaged_pose_costs_its_scan_alone(folder, line):
    lines = (folder / "poses.txt").read_text().splitlines()
    (folder / "poses.txt").write_text("\n".join([*lines[:2], line, lines[3]]))
    assert [pose is None for pose in KittiSequence(folder).poses] == [False, False, True, False]


def rewrite(name, change):
    return lambda folder: (folder / name).write_bytes(change((folder / name).read_bytes()))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (rewrite("velodyne/000001.bin", lambda b: b[:-3]), "000001.bin is cut short"),
        (rewrite("labels/000001.label", lambda b: b[:400]), r"100 labels, .*1.bin has \d+ points"),
        (rewrite("poses.txt", lambda b: b[:-40]), "poses.txt, line 4"),
        (
            rewrite("poses.txt", lambda b: b.partition(b"\n")[2]),
            "3 poses, for 4 scans up to 000003",
        ),
        (rewrite("poses.txt", lambda b: (b"2 " * 12 + b"\n") * 4), "no rotation"),
        (
            rewrite("velodyne/000000.bin", lambda b: (np.frombuffer(b, "<f4") * 1000).tobytes()),
            "in metres",
        ),
        (lambda folder: (folder / "velodyne/000001 (1).bin").touch(), "4 poses, for 5 scans"),
        (rewrite("calib.txt", lambda b: b[:30]), "calib.txt, line 1"),
        (lambda folder: (folder / "calib.txt").unlink(), "needs the line Tr"),
    ],
)
def test_damage_is_named(folder, damage, words):
    damage(folder)
    with pytest.raises(UserError, match=words):
        sequence = KittiSequence(folder)
        sequence.read(0), sequence.codes(0)
