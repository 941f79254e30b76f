import numpy as np
import pytest
from rasterio.transform import Affine
from scenes import BANDS, DATES, TRANSFORM, chessboard, write_series, write_tif

from geolearn import UserError
from geolearn.io.series.image_folder import ImageFolder, ImageOptions
from geolearn.io.series.image_names import find_stamp, parse_stamps

IMAGES = chessboard(16, 24)[1]


def read(folder, bands=BANDS, **options):
    """Dates, and values [T, C, H, W]."""
    (scene,) = ImageFolder(str(folder), ImageOptions(**options)).scenes({"": bands}, apart=True)
    series = scene.read((0, 0, scene.grid.height, scene.grid.width))[""]
    return series.dates, np.moveaxis(series.values, 3, 1)


def assert_reads(folder, expected=IMAGES, **options):
    dates, values = read(folder, **options)
    assert np.array_equal(dates, DATES) and np.allclose(values, expected, equal_nan=True)


def sensors(folder, bands=None, modalities=None):
    return ImageFolder(str(folder), ImageOptions()).bands.choose(bands, modalities)


@pytest.mark.parametrize(
    "name",
    [
        "S2A_MSIL2A_20210314T105031_N0214_R051_T31UFS_20210315T121212",
        "LC08_L2SP_201012_20210314_20210328_02_T1_SR_B4",
        "MOD13Q1.A2021073.h12v10.061.2021090123456",
        "HLS.S30.T31UFS.2021073T105031.v2.0.B04",
        "weekly_2021-03-14_2021-03-20_VV",
        "2021-03-14-00_00_2021-03-14-23_59_Sentinel-2_L2A_B04_(Raw)",
        "ndvi 14.03.2021",
        "14032021",
        "x2021_3_14",
        "2021/03/14/B04",
        "ndvi_14Mar2021",
        "s1a-iw-grd-vv-20210314t055012-20210314t055037-036854-0455a1-001",
    ],
)
def test_dates_in_names(name):
    assert parse_stamps([find_stamp(name)], None) == np.datetime64("2021-03-14")


@pytest.mark.parametrize(
    "layout",
    [
        "T31UFS_{date}_{band}_10m.tif",
        "{date}/{band}.TIF",
        "{band}/site-{date}.tiff",
        "{band}{date}.tif",
    ],
)
def test_a_file_per_date_and_band_among_sidecars(tmp_path, layout):
    for image, date in zip(IMAGES, DATES, strict=True):
        for plane, band in zip(image, BANDS, strict=True):
            path = write_tif(tmp_path / layout.format(date=date, band=band), plane)
    for name in (f"{path.name}.aux.xml", "notes.txt", "preview.png", f"._{path.name}", "Thumbs.db"):
        (path.parent / name).write_text("<PAMDataset/>")
    assert_reads(tmp_path)


def test_bands_with_unusual_names_are_told_apart_by_their_files(tmp_path):
    for index, band in enumerate(("wetness", "brightness")):
        write_series(tmp_path, IMAGES[:, index], names=None, name=f"tc_{{}}_{band}.tif")
    assert sensors(tmp_path) == {"optical": ["brightness", "wetness"]}
    assert_reads(tmp_path, bands=["wetness", "brightness"])


def test_dates_in_metadata_order_the_files(tmp_path):
    for index, date in enumerate(DATES):
        write_tif(
            tmp_path / f"{9 - index}.tif",
            IMAGES[index],
            BANDS,
            {"ACQUISITION_DATE": f"{date}T10:00:00Z"},
        )
    assert_reads(tmp_path)
    write_tif(tmp_path / "mosaic.tif", IMAGES[0], BANDS)
    with pytest.raises(UserError, match=r"mosaic\.tif has no date"):
        read(tmp_path)


def test_day_and_month_that_could_be_swapped_are_refused(tmp_path):
    write_series(tmp_path, IMAGES, [f"{date:%d-%m-%Y}" for date in DATES.tolist()])
    with pytest.raises(UserError, match=r"data\.date_order"):
        read(tmp_path)
    assert_reads(tmp_path, date_order="dmy")


@pytest.mark.parametrize(
    "form", ["{d}\n", '"{n}";"{d}"\r\n', "{d:%B} {d.day}, {d.year}\n", "{d:%Y%m%d},", None]
)
def test_a_stack_per_band(tmp_path, form):
    for index, band in enumerate(BANDS):
        names = None if form else [f"X{date:%Y.%m.%d}" for date in DATES.tolist()]
        write_tif(tmp_path / f"{band}.tif", IMAGES[:, index], names)
    if form:
        lines = [form.format(n=n, d=date) for n, date in enumerate(DATES.tolist())]
        (tmp_path / "dates.csv").write_text("\ufeffdate\n" + "".join(lines[:-1]))
        with pytest.raises(UserError, match=r"6 bands.*5 dates"):
            read(tmp_path)
        (tmp_path / "dates.csv").write_text("\ufeffdate\n" + "".join(lines))
    assert_reads(tmp_path)
    assert np.array_equal(
        read(tmp_path, date_from="2020-12-01", date_to="2021-01-31")[0], DATES[1:3]
    )


def test_bands_are_matched_by_name_and_missing_ones_refused(tmp_path):
    write_series(tmp_path, IMAGES)
    path = write_tif(tmp_path / f"S2_{DATES[2]}.tif", IMAGES[2, [1, 1, 0]], ("NIR", "swir", "Red"))
    assert_reads(tmp_path)
    assert sensors(tmp_path) == {"optical": ["nir", "red"]}
    with pytest.raises(UserError, match="no band blue"):
        read(tmp_path, ["red", "blue"])
    write_tif(path, IMAGES[2, 0], ["red"])
    with pytest.raises(UserError, match=f"{path.name} has no band nir"):
        read(tmp_path)


def test_unnamed_bands_must_match_in_count(tmp_path):
    assert_reads(write_series(tmp_path, IMAGES, names=None), bands=["1", "2"])
    write_series(tmp_path, IMAGES[:, [0, 0, 1]], names=None, name="S1_{}.tif")
    assert sensors(tmp_path) == {
        "optical_S2": ["S2-1", "S2-2"],
        "radar_S1": ["S1-1", "S1-2", "S1-3"],
    }
    write_tif(tmp_path / f"S2_{DATES[2]}.tif", IMAGES[2, [0, 1, 1, 1]])
    with pytest.raises(UserError, match="unnamed bands"):
        sensors(tmp_path)


def test_scale_and_offset_are_those_of_each_file(tmp_path):
    for index, date in enumerate(DATES):
        stored = (IMAGES[index] * (1 + index) + 1000 * (index % 2)).astype(np.uint16)
        stored[:, 0, 0] = 0
        scale = 1 / (1 + index)
        write_tif(
            tmp_path / f"{date}.tif",
            stored,
            BANDS,
            scale=scale,
            offset=-1000 * scale * (index % 2),
            nodata=0,
        )
    expected = IMAGES.copy()
    expected[..., 0, 0] = np.nan
    assert_reads(tmp_path, expected)


@pytest.mark.parametrize("shown", ["name", "tag", "name and offset"])
def test_the_offset_of_sentinel_2_follows_the_baseline_and_is_removed_once(tmp_path, shown):
    # All dates precede 2022, as those of the reprocessed archive do.
    for image, date, baseline in zip(IMAGES, DATES, [2, 5, 5, 3, 4, 2], strict=True):
        name = f"S2A_{date}_N0{baseline}00.tif" if "name" in shown else f"{date}.tif"
        tags = {"PROCESSING_BASELINE": f"0{baseline}.00"} if shown == "tag" else {}
        offset = 1000 * (baseline >= 4)
        stored = (image + offset).astype(np.uint16)
        write_tif(tmp_path / name, stored, ("B04", "B08"), tags, 1 * ("offset" in shown), -offset)
    assert_reads(tmp_path, bands=["B4", "B8"])
    kept = read(tmp_path, ["B4", "B8"], baseline_offset=False)[1]
    assert np.array_equal(kept, IMAGES) == ("offset" in shown)


def test_bands_and_dates_on_other_grids_are_aligned_and_it_is_said(tmp_path, caplog):
    write_series(tmp_path, IMAGES[:, 0], names=None, name="{}_red.tif")
    coarse = np.full((6, 8, 12), 7, np.float32)
    write_series(
        tmp_path, coarse, names=None, name="{}_nir.tif", transform=TRANSFORM @ Affine.scale(2)
    )
    wider = np.pad(IMAGES[1, 0], ((3, 0), (2, 5)))
    write_tif(
        tmp_path / f"{DATES[1]}_red.tif", wider, transform=TRANSFORM @ Affine.translation(-2, -3)
    )
    with caplog.at_level("INFO", "geolearn"):
        assert_reads(tmp_path, np.stack([IMAGES[:, 0], np.full((6, 16, 24), 7)], axis=1))
    assert "24 x 16 pixels of 10 m" in caplog.text


def test_two_images_of_a_date_are_merged(tmp_path):
    write_series(tmp_path, IMAGES[1:], DATES[1:])
    west, east = IMAGES[0].copy(), IMAGES[0].copy()
    west[..., 14:], east[..., :10] = np.nan, np.nan
    write_series(tmp_path, [west, east], [f"{DATES[0]}_a", f"{DATES[0]}_b"])
    assert sensors(tmp_path) == {"optical": ["nir", "red"]}
    assert_reads(tmp_path)


def test_tiles_make_one_scene_and_distant_places_do_not(tmp_path):
    write_series(tmp_path, IMAGES[..., :10], name="west_{}.tif")
    write_series(
        tmp_path,
        IMAGES[..., 10:],
        name="east_{}.tif",
        transform=TRANSFORM @ Affine.translation(10, 0),
    )
    assert_reads(tmp_path)
    write_series(tmp_path, IMAGES, name="far_{}.tif", crs="EPSG:32633")
    assert len(ImageFolder(str(tmp_path), ImageOptions()).scenes({"": BANDS}, apart=True)) == 2


@pytest.mark.parametrize("kind", ["band", "file", "folder", "bits", "values"])
def test_cloud_masks(tmp_path, kind):
    cloudy = np.random.default_rng(0).random((6, 1, 16, 24)) < 0.3
    folder, options = write_series(tmp_path / "images", IMAGES), {}
    if kind == "band":
        write_series(folder, np.hstack([IMAGES, np.where(cloudy, 9, 4)]), names=(*BANDS, "SCL"))
    elif kind == "bits":
        quality = np.where(cloudy, 22280, 21824).astype(np.uint16)
        write_series(folder, quality, names=None, name="{}_QA_PIXEL.tif")
    elif kind == "file":
        write_series(folder, cloudy.astype(np.uint8), names=None, name="S2_{}_cloudmask.tif")
    else:
        write_series(tmp_path / "m", (cloudy ^ (kind == "values")).astype(np.uint8), names=None)
        options = {"masks": str(tmp_path / "m"), "mask_values": 0 if kind == "values" else None}
    assert sensors(folder) == {"optical": ["nir", "red"]}
    assert_reads(folder, np.where(cloudy, np.nan, IMAGES), **options)


def test_flanders_has_two_orbits_and_an_optical_sensor(real_data):
    folder = real_data / "image_series/flanders"
    optical, radar = (
        ["B02", "B03", "B04", "B08", "B11", "B12"],
        ["asc-VH", "asc-VV", "desc-VH", "desc-VV"],
    )
    assert sensors(folder) == {"optical": optical, "radar_asc": radar[:2], "radar_desc": radar[2:]}
    assert sensors(folder, None, {"o": "s2-*", "r": "s1-*"}) == {"o": optical, "r": radar}
    dates, values = read(folder, optical + radar)
    assert values.shape == (2, 10, 52, 52) and str(dates[0]) == "2024-03-04"
    assert not np.array_equal(values[:, 6], values[:, 8])


def test_mato_grosso_is_a_stack_per_band(real_data):
    dates, values = read(real_data / "image_series/mato_grosso_years", ["red", "nir", "ndvi"])
    red, nir, ndvi = values.swapaxes(0, 1)
    assert values.shape == (137, 3, 27, 37) and str(dates[0]) == "2007-09-14"
    assert np.nanmedian(np.abs((nir - red) / (nir + red) - ndvi)) < 1e-3


def test_each_tile_has_its_own_mask(tmp_path):
    for tile, outside in (("T31UFS", np.arange(24) >= 14), ("T31UGS", np.arange(24) < 10)):
        write_series(tmp_path, np.where(outside, 0, IMAGES), name=f"{tile}_{{}}.tif")
        classes = np.broadcast_to(np.where(outside, 0, 4).astype(np.uint8), (6, 16, 24))
        write_series(tmp_path, classes, names=None, name=f"{tile}_{{}}_SCL.tif")
    assert_reads(tmp_path)


def test_sensors_with_the_same_band_names_stay_apart(tmp_path):
    for folder, days in (("sentinel-2", 0), ("landsat", 3)):
        write_series(
            tmp_path / folder,
            IMAGES + days,
            DATES + np.timedelta64(days, "D"),
            ("B4", "B5"),
            "{}.tif",
        )
    assert sensors(tmp_path, None, {"a": "landsat", "b": "sentinel-2"}) == {
        "a": ["Landsat-B4", "Landsat-B5"],
        "b": ["S2-B4", "S2-B5"],
    }
    assert_reads(tmp_path, bands=["S2-B4", "S2-B5"])
    assert_reads(tmp_path / "sentinel-2", bands=["S2-B4", "S2-B5"])
    with pytest.raises(UserError, match="no band S2-B4, Landsat-B4"):
        read(tmp_path / "sentinel-2", ["S2-B4", "Landsat-B4"])
    assert_reads(tmp_path, bands=["x-B4", "x-B5"], sensors={"x": "sent*", "y": "land*"})


def test_a_list_of_dates_does_not_make_dated_files_a_stack(tmp_path):
    write_series(tmp_path, IMAGES[:2], DATES[:2])
    (tmp_path / "dates.txt").write_text(f"{DATES[0]}\n{DATES[1]}\n")
    assert np.array_equal(read(tmp_path)[1], IMAGES[:2])


def test_the_day_of_saving_is_no_date(tmp_path):
    write_series(tmp_path, IMAGES, "abcdef", tags={"TIFFTAG_DATETIME": "2024:02:01 10:00:00"})
    with pytest.raises(UserError, match="has no date"):
        read(tmp_path)


def test_a_fourth_8_bit_band_is_no_alpha(tmp_path):
    images = (IMAGES[:, [0, 0, 1, 1]] // 25).astype(np.uint8)
    images[:, 3, 0] = 0
    assert_reads(write_series(tmp_path, images, names=None), images, bands=list("1234"))


def test_only_masks_are_masks_and_quality_layers_are_no_bands(tmp_path):
    for index, band in enumerate(("red", "red_edge")):
        write_series(tmp_path, IMAGES[:, index], names=None, name=f"{{}}_{band}_cloud_free.tif")
    for other in ("cloud_probability", "valid_mask", "doy"):
        write_series(tmp_path, np.ones((6, 16, 24), np.uint8), names=None, name=f"{{}}_{other}.tif")
    assert sensors(tmp_path) == {"optical": ["red", "red_edge"]}
    assert_reads(tmp_path, bands=["red", "red_edge"])


def test_whole_sentinel_2_products(tmp_path):
    for image, date in zip(IMAGES.astype(np.uint16) + 1000, DATES.tolist(), strict=True):
        stamp = f"{date:%Y%m%d}T105031"
        root = (
            tmp_path
            / f"S2A_MSIL2A_{stamp}_N0500_R051_T31UFS_20230101T000000.SAFE/GRANULE/L2A_{stamp}"
        )
        files = {
            "B04_10m": image[0],
            "B08_10m": image[1],
            "AOT_10m": image[0],
            "TCI_10m": image[[0, 0, 0]],
        }
        files |= {"B04_20m": image[1, ::2, ::2], "SCL_20m": np.full((8, 12), 4, np.uint8)}
        for name, values in files.items():
            path = root / f"IMG_DATA/R{name[-3:]}/T31UFS_{stamp}_{name}.tif"
            write_tif(path, values, transform=TRANSFORM @ Affine.scale(int(name[-3])))
        write_tif(root / "QI_DATA/MSK_CLDPRB_20m.tif", image[0])
    assert sensors(tmp_path) == {"optical": ["B04", "B08"]}
    assert_reads(tmp_path, bands=["B04", "B08"])


def test_a_stack_of_dates_and_bands_keeps_their_whole_names(tmp_path):
    names = [f"{n}_{date}_NDVI_{kind}" for n, date in enumerate(DATES) for kind in ("mean", "max")]
    write_tif(tmp_path / "stack.tif", IMAGES.reshape(12, 16, 24), names)
    assert_reads(tmp_path, bands=["NDVI_mean", "NDVI_max"])
