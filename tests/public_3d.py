"""Tiny copies of the public 3D benchmarks, in their true layouts and with their known defects."""

import io
import json
import struct

import laspy
import numpy as np
from PIL import Image
from plyfile import PlyData, PlyElement

RGB = "red", "green", "blue"
COLORS = np.array([[200, 40, 10], [20, 90, 250]], np.uint8)
MARK = 255, 0, 255
# A camera that looks along x: its right, down and ahead, as columns.
ALONG_X = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
DRIVE = "2013_05_28_drive_{:04}_sync"


def corner(seed, count=300):
    """A floor of 3 m by 3 m and, at x = 3, a wall. Returns points, and 1 for those of the wall."""
    rng = np.random.default_rng(seed)
    points, of_wall = rng.uniform(0, 3, (count, 3)).round(3), np.arange(count) // (count // 2)
    points[of_wall == 0, 2], points[of_wall == 1, 0] = 0, 3
    return points, of_wall


def made(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def write_ply(path, points, element="vertex", faces=False, **fields):
    columns = dict(zip("xyz", points.astype("f4").T, strict=True)) | fields
    rows = np.rec.fromarrays(list(columns.values()), names=list(columns))
    elements = [PlyElement.describe(rows, element)]
    if faces:
        triangles = np.array([([0, 1, 2],), ([2, 1, 3],)], [("vertex_indices", "i4", 3)])
        elements.append(PlyElement.describe(triangles, "face"))
    PlyData(elements).write(made(path))


def colored(kinds):
    return dict(zip(RGB, COLORS[kinds].T, strict=True))


def picture(width, height, mark=None, format="png"):
    """Grey, with a square of MARK around the column and row `mark`."""
    pixels, content = np.full((height, width, 3), 120, np.uint8), io.BytesIO()
    if mark:
        pixels[mark[1] - 2 : mark[1] + 3, mark[0] - 2 : mark[0] + 3] = MARK
    Image.fromarray(pixels).save(content, format, quality=100, subsampling=0)
    return content.getvalue()


def numbers(values):
    return " ".join(f"{value:.9e}" for value in np.ravel(values))


def write_room(release, area, name, seed):
    points, of_wall = corner(seed)
    rows, room = np.column_stack([points, COLORS[of_wall]]), release / f"Area_{area}" / name
    np.savetxt(made(room / f"{name}.txt"), rows, "%.3f %.3f %.3f %d %d %d")
    for kind, own in ("floor_1", rows[:150]), ("stairs_1", rows[150:160]), ("wall_3", rows[160:]):
        np.savetxt(made(room / "Annotations" / f"{kind}.txt"), own, "%.3f %.3f %.3f %f %f %f")
    (room / "Annotations/.DS_Store").write_bytes(b"\0\0\0\1Bud1")
    return room


def write_panorama(home, area, room, place, angles, camera="0123456789abcdef" * 2):
    stem = f"camera_{camera}_{room}_frame_equirectangular_domain"
    made(home / f"area_{area}/pano/rgb/{stem}_rgb.png").write_bytes(picture(128, 64))
    pose = {"camera_location": place, "final_camera_rotation": angles, "room": f"{room}_{area[0]}"}
    made(path := home / f"area_{area}/pano/pose/{stem}_pose.json").write_text(json.dumps(pose))
    return path


def write_s3dis(root, name="Stanford3dDataset_v1.2"):
    rooms = (1, "office_1"), (1, "office_2"), (2, "WC_1"), (5, "office_1"), (5, "hallway_6")
    for seed, (area, room) in enumerate(rooms):
        write_room(root / name, area, room, seed)
        (root / name / f"Area_{area}/Area_{area}_alignmentAngle.txt").write_text("#\n#\nWC_1 90\n")
        if room != "hallway_6":
            folder = "5a" if area == 5 else str(area)
            write_panorama(root / "2D-3D-S", folder, room, [1.0, 1.5, 1.4], [np.pi / 2, 0, 0.3])
    return root


def write_station(path, seed, labels=None):
    points, of_wall = corner(seed)
    rows = np.column_stack([points, np.arange(len(points)) - 1500, COLORS[of_wall]])
    np.savetxt(made(path), rows, "%.3f %.3f %.3f %d %d %d %d")
    if labels:
        np.savetxt(made(labels), np.r_[0, 1 + 4 * of_wall[1:]], "%d")


def write_semantic3d(root):
    for seed, name in enumerate(
        ["bildstein_station1_xyz_intensity_rgb", "sg27_station4_intensity_rgb"]
    ):
        write_station(root / f"{name}.txt", seed, root / f"{name}.labels")
    labels = root / "sem8_labels_training/neugasse_station1_xyz_intensity_rgb.labels"
    write_station(root / "station1_xyz_intensity_rgb.txt", 2, labels)
    write_station(root / "MarketplaceFeldkirch_Station4_rgb_intensity-reduced.txt", 3)
    write_station(root / "test_full/sg27_station10_intensity_rgb.txt", 4)
    return root


def write_dales(root, release):
    for seed, name in enumerate(["train/5080_54435", "train/5145_54340", "test/5080_54400"]):
        points, of_wall = corner(seed)
        labels = (1 + 7 * of_wall).astype("i4")
        if release == "objects":
            fields = {"intensity": 100 + labels, "sem_class": labels, "ins_class": 0 * labels}
            write_ply(root / f"{name}_new.ply", points, "testing", **fields)
        else:
            tile = laspy.create(point_format=1)
            tile.header.offsets, tile.header.scales = [508000, 5443500, 0], [0.001] * 3
            tile.x, tile.y, tile.z = (points + tile.header.offsets).T
            tile.classification = labels
            tile.write(made(root / f"{name}.las"))
    return root


def turned(axis, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.roll([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], axis, (0, 1))


def rigid(turn, place):
    return np.block([[turn, np.reshape(place, (3, 1))], [np.eye(4)[3]]])


RECTIFIED = turned(0, 2) @ turned(1, -3)
PROJECTION = np.array([[40.0, 0, 47, 0], [0, 41, 25, 0], [0, 0, 1, 0]])
# The vehicle's z points down.
MOUNTS = [
    rigid(turned(0, 180) @ turned(2, turn) @ ALONG_X, [0.5, side, -0.5])
    for turn, side in ((1, 0), (1, 0.6), (90, -0.4), (-90, 0.4))
]
FISHEYE = """%YAML:1.0
---
model_type: MEI
camera_name: image_02
image_width: 96
image_height: 48
mirror_parameters:
   xi: 2.2e+00
distortion_parameters:
   k1: 1.6e-02
   k2: 1.6e+00
   p1: 4.2e-04
   p2: 4.2e-04
projection_parameters:
   gamma1: 6.0e+01
   gamma2: 6.1e+01
   u0: 4.7e+01
   v0: 2.3e+01
"""


def vehicle_pose(frame):
    return rigid(turned(2, frame) @ turned(0, 180), [1000 + frame / 10 - 2, 3001.5, 110.8])


def write_kitti360(root):
    """Frames 0, 1 and 4 have no pose. A window's first 50 points have a confidence of 0.25."""
    lines = ["calib_time: 09-Jan-2012 13:57:47", "corner_dist: 9.950000e-02", "S_00: 99 60"]
    for number, baseline in enumerate([0, -24]):
        projection = PROJECTION + np.eye(3, 4, 3) * baseline
        for letter, values in ("S", [96, 48]), ("R", RECTIFIED), ("P", projection):
            lines.append(f"{letter}_rect_0{number}: {numbers(values)}")
    made(root / "calibration/perspective.txt").write_text("\n".join(lines))
    lines = [f"image_0{number}: {numbers(mount[:3])} \n" for number, mount in enumerate(MOUNTS)]
    (root / "calibration/calib_cam_to_pose.txt").write_text("".join(lines))
    (root / "calibration/image_02.yaml").write_text(FISHEYE)
    for seed, (split, drive) in enumerate([("train", 0), ("val", 3), ("test", 8)]):
        name, (points, of_wall) = DRIVE.format(drive), corner(seed)
        fields = colored(of_wall) | {"visible": np.ones(300, "u1")}
        window = f"data_3d_semantics/train/{name}/static/0000000002_0000000007.ply"
        if split == "test":
            window = window.replace("train", "test")
        else:
            labels = np.repeat([7, 11, 34, 9], [150, 100, 40, 10]).astype("i4")
            confidence = np.repeat([0.25, 1], [50, 250]).astype("f4")
            fields |= {"semantic": labels, "instance": 1000 * labels, "confidence": confidence}
            listing = root / f"data_3d_semantics/train/2013_05_28_drive_{split}.txt"
            made(listing).write_text(f"{window}\n")
        for path in window, window.replace("static", "dynamic"):
            write_ply(root / path, points + np.array([1000, 3000, 110]), **fields)
        lines = [f"{frame} {numbers(vehicle_pose(frame)[:3])}\n" for frame in (2, 3, 5, 6, 7, 8)]
        made(root / "data_poses" / name / "poses.txt").write_text("".join(lines))
        for folder in "image_00/data_rect", "image_01/data_rect", "image_02/data_rgb":
            for frame in range(9):
                image = root / "data_2d_raw" / name / folder / f"{frame:010}.png"
                made(image).write_bytes(picture(96, 48))
    return root


def write_sens(path, poses, marks):
    """Colours of 80 x 60 pixels, with a focal length of 50 and the centre at (39, 29)."""
    color, depth = np.eye(4, dtype="<f4"), np.eye(4, dtype="<f4")
    color[:2, :3], depth[:2, :3] = [[50, 0, 39], [0, 50, 29]], [[25, 0, 19], [0, 25, 14]]
    with path.open("wb") as file:
        file.write(struct.pack("<IQ", 4, 15) + b"StructureSensor")
        file.write(np.stack([color, np.eye(4), depth, np.eye(4)]).astype("<f4").tobytes())
        file.write(struct.pack("<iiIIIIfQ", 2, 1, 80, 60, 40, 30, 1000, len(poses)))
        for number, (pose, mark) in enumerate(zip(poses, marks, strict=True)):
            image, depths = picture(80, 60, mark, "jpeg"), bytes(7 + number)
            file.write(pose.astype("<f4").tobytes())
            file.write(struct.pack("<QQQQ", number, number, len(image), len(depths)))
            file.write(image + depths)
        file.write(struct.pack("<Q", 0))


def write_scannet(root):
    """Frame 2 has lost its pose. Frame 4 has a mark where it sees the point (3, 1, 2)."""
    names = (
        "scans/scene0000_00",
        "scans/scene0270_00",
        "scans/scene0011_01",
        "scans_test/scene0707_00",
    )
    for seed, name in enumerate(names):
        stem, (points, of_wall) = root / name / name.split("/")[1], corner(seed)
        mesh = {"faces": True, "alpha": np.full(300, 255, "u1")}
        write_ply(stem.with_name(f"{stem.name}_vh_clean_2.ply"), points, **colored(of_wall), **mesh)
        if "test" not in name:
            mesh |= colored(0 * of_wall) | {"label": np.r_[0, 50, 2 - of_wall[2:]].astype("u2")}
            write_ply(stem.with_name(f"{stem.name}_vh_clean_2.labels.ply"), points, **mesh)
        stem.with_suffix(".txt").write_text("colorWidth = 80\n")
        poses = [rigid(ALONG_X, [frame / 8, 1.5, 1.5]) for frame in range(5)]
        poses[2] = np.full((4, 4), -np.inf)
        write_sens(stem.with_suffix(".sens"), poses, [None] * 4 + [(49, 19)])
    return root
