"""Short simulated sequences, in both layouts."""

import numpy as np

from geolearn.data.scans.street import simulate_drive, write_sequence

HELIXNET_CODES = {40: 1, 48: 2, 50: 3, 70: 4, 80: 5, 10: 6, 252: 7}


def drive(seed, length, step=4):
    """With every `step`-th point."""
    scans = simulate_drive(np.random.default_rng(seed), length)
    return [s._replace(**{n: getattr(s, n)[::step] for n in s._fields[:3]}) for s in scans]


def write_kitti(root, lengths):
    for seed, (name, length) in enumerate(lengths.items()):
        write_sequence(root / "sequences" / name, drive(seed, length))
    return root


def write_helixnet(root, lengths):
    """The sensor turns the other way, and each scan starts with a row that has no echo."""
    for seed, (name, length) in enumerate(lengths.items()):
        folder = root / "sequences" / name
        for part in ("velodyne", "labels"):
            (folder / part).mkdir(parents=True)
        for number, (points, codes, times, pose, _) in enumerate(drive(seed, length)):
            x, y, z, intensity = points.T
            world = points[:, :3] @ pose[:3, :3].T + pose[:3, 3] + [3000, -2000, 50]
            own = np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi), z, 256 * intensity, 0 * x
            rows = np.column_stack([world, *own, 5 + 0.2 * number - times])
            np.insert(rows, 0, 0, axis=0).astype("<f4").tofile(folder / f"velodyne/{number}.bin")
            labels = [3, *map(HELIXNET_CODES.get, codes)]
            np.array(labels, np.uint8).tofile(folder / f"labels/{number}.bin")
    return root
