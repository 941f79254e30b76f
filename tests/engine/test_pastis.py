import numpy as np
import pytest
import rasterio
import torch
from experiments import UTAE
from patches import DATES, write_pastis
from scenes import QUICK, read_tif, scores

from geolearn.data import ImageBatches, PastisMaps
from geolearn.io.series import pastis


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_pastis(tmp_path_factory.mktemp("pastis"))


@pytest.mark.parametrize(
    ("fold", "expected"),
    [(1, "123 4 5"), (2, "234 5 1"), (3, "345 1 2"), (4, "145 2 3"), (5, "125 3 4")],
)
def test_the_folds_are_the_official_ones(root, tmp_path, fold, expected):
    data = PastisMaps(ImageBatches(), root=str(root), fold=fold)
    data.prepare(tmp_path)
    for split, folds in zip(("train", "val", "test"), expected.split(), strict=True):
        found = [int(source.files[0].stem[-1]) % 5 + 1 for source in data.sources(split)]
        assert sorted(found) == sorted(map(int, 2 * folds))
    series = next(data.sources("test")[0].read()).structure["S2"]
    assert np.array_equal(
        np.moveaxis(series.values, 3, 1), np.load(data.sources("test")[0].files[2])
    )
    assert [int(f"{date:%Y%m%d}") for date in series.dates.tolist()] == DATES


@pytest.mark.parametrize(
    "settings",
    [
        "experiment=utae_fusion data=pastis",
        "experiment=utae_paps data=pastis data.modalities=[S2,S1A] model.fusion=late",
        "experiment=utae_pastis",
    ],
)
def test_patches_train_and_come_back_as_maps(cli, root, tmp_path, settings):
    cli(
        "train",
        *settings.split(),
        *QUICK,
        f"data.root={root}",
        "data.batches.patch=32",
        "output_dir=run",
    )
    cli("predict", "checkpoint=run/best.ckpt", f"input={root}", "output=maps")
    truth = np.stack([np.load(root / f"ANNOTATIONS/TARGET_{n}.npy")[0] for n in (10004, 10009)])
    found = np.stack([read_tif(f"maps/S2_{n}.tif")[0] for n in (10004, 10009)])
    assert scores(tmp_path / "run")["test"]["oa"] == (found == truth)[truth != 19].mean()
    with rasterio.open("maps/S2_10001.tif") as data:
        assert data.crs == "EPSG:32630" and data.bounds == (600_320, 5_500_000, 600_640, 5_500_320)
    own = torch.load("run/best.ckpt", weights_only=True)["geolearn"]
    assert own["normalisation"]["scalings"]["S2"]["moments"][:, 0].tolist() == [2000, 500]


@pytest.mark.parametrize("pixel_sets", [False, True])
def test_parcels_train_from_patches_and_from_pixel_sets(cli, tmp_path, pixel_sets):
    write_pastis(tmp_path / "in", pixel_sets)
    brief = "trainer.max_epochs=2", "seed=0", "~report", "output_dir=run"
    said = cli("train", "experiment=pse_ltae", "data=pastis", "data.root=in", *brief).err
    assert "28 test, 84 train, 28 val" in said and scores(tmp_path / "run")["test"]["oa"] > 0.8
    cli("predict", "checkpoint=run/best.ckpt", "input=in", "output=out.csv")
    assert (tmp_path / "out.csv").read_text().count("Meadow") > 20


def test_the_real_metadata_is_read_and_missing_images_are_named(cli, real_data, tmp_path):
    root = real_data / "image_series/pastis_annotations"
    cli(
        "train",
        "experiment=utae",
        "data=pastis",
        f"data.root={root}",
        "output_dir=run",
        refused="DATA_S2",
    )
    (tmp_path / "DATA_S2").mkdir()
    for name in ("metadata.geojson", "NORM_S2_patch.json"):
        (tmp_path / name).symlink_to(root / name)
    np.save(tmp_path / "DATA_S2/S2_10000.npy", np.zeros((43, 10, 128, 128), np.int16))
    patch = pastis.read_patches(tmp_path, ["S2"])[0]
    assert (
        patch.grid.transform[0] == pytest.approx(10, abs=1e-3)
        and str(patch.dates["S2"][10]) == "2018-11-23"
    )
    assert pastis.read_statistics(tmp_path, "S2", [1])[0, 0] == pytest.approx(1165.94)


def test_cross_validation_scores_all_folds_together(cli, root, tmp_path):
    command = "train", "experiment=utae_paps", "data=pastis", f"data.root={root}", *QUICK
    command += "data.fold=all", "data.batches.patch=32", "~report.pictures", "output_dir=run"
    command += tuple(UTAE.split())
    cli(*command)
    hits = []
    for fold, patch in zip(range(1, 6), (4, 0, 1, 2, 3), strict=True):
        accuracy = scores(tmp_path / f"run/fold_{fold}")["test"]["oa"]
        labels = [
            np.load(root / f"ANNOTATIONS/TARGET_{10000 + n}.npy")[0] for n in (patch, patch + 5)
        ]
        hits.append((accuracy, (np.stack(labels) != 19).sum()))
    found = scores(tmp_path / "run")
    accuracies, pixels = zip(*hits, strict=True)
    assert found["test"]["oa"] == pytest.approx(np.average(accuracies, weights=pixels))
    assert found["folds"]["3"] == scores(tmp_path / "run/fold_3") and "pq" in found["test"]
    assert (tmp_path / "run/fold_5/logs").is_dir() and not (tmp_path / "run/logs").exists()
    cli(*command, refused="resume=true")
    cli(*command, "data.fold=1", "resume=true", refused="data.fold=all")
    cli(*command, "output_dir=run/fold_1", "resume=true", refused="one fold")
