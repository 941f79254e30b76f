import numpy as np
import pytest
import rasterio
import shapely
import torch
from rasterio.features import rasterize
from scenes import (
    NARROW,
    QUICK,
    chessboard,
    read_shapes,
    read_tif,
    scores,
    squares_of,
    write_series,
    write_shapes,
)

from geolearn.data.rasters import landscape

BRIEF = "seed=0", "trainer.max_epochs=2"


@pytest.mark.parametrize(
    "settings",
    [
        f"experiment=utae_fusion data.steps=15 choose_smoothing=false {' '.join(NARROW)}",
        "experiment=pse_ltae data=image_series data.batches.max_steps=15 ~report",
    ],
    ids=["maps", "parcels"],
)
def test_the_embedded_default_learns(cli, tmp_path, monkeypatch, settings):
    write = landscape.write_landscape

    def smaller(folder, height=None, width=None, radar=False):
        return write(folder, 64, 160, radar)

    monkeypatch.setattr(landscape, "write_landscape", smaller)
    said = cli("train", *settings.split(), *BRIEF, "output_dir=run").err
    assert "simulated" in said and scores(tmp_path / "run")["test"]["oa"] > 0.25


def test_paps_finds_parcels_across_windows_and_writes_those_of_the_map(cli, tmp_path):
    classes, images = chessboard(64, 96)
    images[..., ::8, :] = images[..., ::8] = 500  # Tracks between the fields.
    write_series(tmp_path / "in", images)
    shapes, labels = squares_of(classes)
    for split, own in (("train", slice(72)), ("test", slice(72, None))):
        write_shapes(tmp_path / f"{split}.gpkg", shapes[own], label=labels[own] + 1)
    data = "data.images=in", "data.train=train.gpkg", "data.test=test.gpkg"
    small = "data.steps=60", "data.batches.patch=24", "data.window=48", "data.overlap=24"
    cli(
        "train",
        "experiment=utae_paps",
        *BRIEF,
        *data,
        *small,
        *NARROW,
        "task.heat_epochs=0",
        "output_dir=run",
    )
    assert scores(tmp_path / "run")["test"]["pq"] > 0.4
    for name in ("a.gpkg", "b.tif"):
        cli("predict", "checkpoint=run/best.ckpt", "input=in", f"output={name}")
    shapes, fields = read_shapes("a.gpkg")
    assert np.array_equal(read_tif("a.tif"), read_tif("b.tif"))
    assert len(shapes) > 30 and shapely.is_valid(shapes).all()
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum())
    threshold = torch.load("run/best.ckpt", weights_only=True)["state_dict"]["threshold"]
    assert fields["score"].min() >= threshold - 1e-4
    with rasterio.open("a.tif") as data:
        codes = rasterize(
            zip(shapes, fields["class"].tolist(), strict=True), data.shape, transform=data.transform
        )
        assert np.array_equal(codes[codes > 0], data.read(1)[codes > 0])


@pytest.mark.parametrize(
    ("site", "settings", "found"),
    [
        (
            "slovenia/images",
            "experiment=utae task.members=1 data.train={}/../train.tif",
            "67 dates",
        ),
        (
            "slovenia/images",
            "experiment=utae_paps data.train={}/../parcels.gpkg data.label_field=LULC_NAME",
            "cultivated land",
        ),
        (
            "flanders",
            "experiment=utae_fusion data.train={}/*.gpkg data.label_field=GWSCOD_H",
            "radar_desc (desc-VH, desc-VV)",
        ),
        (
            "mato_grosso_years",
            "experiment=utae task.members=2 data.train={}/samples.csv "
            "data.date_from=2011-09-01 data.date_to=2012-08-31",
            "(blue, evi, mir, ndvi, nir, red)",
        ),
    ],
)
def test_real_sites_train_and_are_mapped_whole(cli, real_data, site, settings, found):
    images = real_data / "image_series" / site
    said = cli(
        "train",
        *settings.format(images).split(),
        f"data.images={images}",
        *QUICK,
        *NARROW,
        "output_dir=run",
    ).err
    assert found in said
    cli("predict", "checkpoint=run/best.ckpt", f"input={images}", "output=map.tif")
    with rasterio.open("map.tif") as own, rasterio.open(next(images.glob("*.tif"))) as given:
        assert (own.shape, own.transform, own.crs) == (given.shape, given.transform, given.crs)
        assert own.read_masks(1).all()


def test_real_polygons_in_another_crs_get_their_classes(cli, real_data):
    images = real_data / "image_series/flanders"
    (polygons,) = images.glob("*.gpkg")
    data = f"data.images={images}", f"data.train={polygons}", "data.label_field=GWSCOD_H"
    data += ("~report",)
    cli("train", "experiment=pse_ltae", "data=image_series", *data, *BRIEF, "output_dir=run")
    cli("predict", "checkpoint=run/best.ckpt", f"input={images}", "output=out.gpkg")
    shapes, fields = read_shapes("out.gpkg")
    assert len(shapes) == 10 and 161_000 < shapes[0].centroid.x < 162_000
    assert (fields["prediction"].astype(str) == fields["GWSCOD_H"]).sum() >= 6
