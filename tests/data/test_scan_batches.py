import numpy as np
import pytest
import torch
from drives import write_kitti

from geolearn.callbacks.preprocess import Preprocess
from geolearn.data import ScanAugmentation, SemanticKitti, SliceBatches
from geolearn.data.module import SPLITS


def loaded(root, batches=None, **settings):
    data = SemanticKitti(batches=batches or SliceBatches(), root=str(root), **settings)
    fixed = data.prepare(root / "run")
    Preprocess(data, {}, SPLITS, root / "cache").run()
    return data, fixed


def labelled_places(pieces):
    parts = []
    for piece in (stored.load() for stored in pieces):
        scan = piece.structure
        world = scan.points[:, :3] @ scan.pose[:3, :3].T + scan.pose[:3, 3]
        parts.append(world[piece.context.labels >= 0])
    return np.concatenate(parts)


def test_official_splits_and_classes(tmp_path):
    root = write_kitti(tmp_path, {"00": 1, "08": 1, "10": 1, "11": 1})
    (root / "sequences/11/labels/000000.label").unlink()
    data, fixed = loaded(root)
    assert [fixed[split] for split in SPLITS] == [["00", "10"], ["08"], None]
    assert len(data.classes) == 19 and fixed["classes"]["other-vehicle"][0] == 20
    assert fixed["classes"]["car"] == [10, 252]
    data, fixed = loaded(root, test=[8, 0], moving=True)
    assert [fixed[split] for split in SPLITS] == [["10"], None, ["08", "00"]]
    assert len(data.classes) == 25 and fixed["classes"]["moving-other-vehicle"][0] == 259


def test_few_scans_are_validated_on_squares_of_ground(tmp_path):
    data, _ = loaded(write_kitti(tmp_path, {"00": 6}), train=0)
    train, val = (labelled_places(data.pieces[split]) for split in ("train", "val"))
    squares = [{*map(tuple, places[:, :2] // 5)} for places in (train, val)]
    assert not squares[0] & squares[1] and 0.02 < len(val) / len(train) < 0.3


def test_many_scans_are_validated_on_the_ends_of_their_sequences(tmp_path, monkeypatch):
    monkeypatch.setattr("geolearn.data.scans.splits._ENOUGH_SCANS", 20)
    data, _ = loaded(write_kitti(tmp_path, {"00": 21, "01": 2}), train=[0, 1])
    numbers = {s: [p.load().structure.number for p in data.pieces[s]] for s in ("train", "val")}
    assert numbers == {"train": [*range(19), 0, 1], "val": [19, 20]}


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_is_a_scan_with_its_past_where_they_were(tmp_path, seed):
    root = write_kitti(tmp_path, {"00": 8, "01": 1})
    for number in range(7):
        (root / f"sequences/00/labels/{number:06}.label").unlink()
    augmentation = ScanAugmentation(tilt=2, brightness=0.2)
    batches = SliceBatches(rotations=1, arc=0.2, max_labels=30, augmentation=augmentation)
    data, _ = loaded(root, batches, train=0, val=1)
    batch = data.training_batch(np.random.default_rng(seed))
    inputs, piece = batch["inputs"], data.pieces["train"][7].load()
    assert (inputs["numbers"] // 5).tolist() == [7] * 5 + [2] * 5

    poses = inputs["poses"][inputs["slice_of_point"]]
    world = (poses[:, :3, :3] @ inputs["places"].double()[..., None])[..., 0] + poses[:, :3, 3]
    truth = torch.from_numpy(labelled_places([data.pieces["train"][7]]))
    gaps, nearest = torch.cdist(world[inputs["rows"]], truth).min(dim=1)
    assert len(gaps) == 150 and gaps.max() < 1e-4
    assert batch["label_counts"].argmax(dim=1).tolist() == piece.context.labels[nearest].tolist()


def test_scans_without_a_past_give_arcs(tmp_path):
    batches = SliceBatches(rotations=0.6, arc=0.2)
    data, _ = loaded(write_kitti(tmp_path, {"00": 2, "01": 1}), batches, train=0, val=1)
    inputs = data.training_batch(np.random.default_rng(0))["inputs"]
    assert inputs["sequences"].tolist() == [0, 1, 2] and len(inputs["numbers"].unique()) > 1
