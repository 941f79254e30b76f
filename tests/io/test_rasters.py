import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine
from scenes import CRS, NORTH, TRANSFORM, WEST, box, write_shapes, write_tif

from geolearn import UserError
from geolearn.io.rasters import grids
from geolearn.io.rasters.class_raster import Legend, class_raster
from geolearn.io.rasters.file import RasterFile
from geolearn.io.rasters.labels import RasterLabels, ShapeLabels
from geolearn.io.vectors.features import read_features


@pytest.fixture
def grid(tmp_path):
    return RasterFile(write_tif(tmp_path / "grid.tif", np.zeros((20, 30), np.uint8))).grid


def codes_of(layer, grid):
    known = layer.read((0, 0, grid.height, grid.width))
    return np.r_[known.codes, [""]][known.labels]


def test_one_image_in_three_encodings_reads_the_same(real_data):
    folder = real_data / "formats/rasters/reencoded"
    raw = (
        np.fromfile(folder / "bip_little_endian.img", "<i2").reshape(120, 160, 3).transpose(2, 0, 1)
    )
    for name in ("bip_little_endian.img", "bil_big_endian.img"):
        assert np.array_equal(RasterFile(folder / name).read(), raw)
        assert RasterFile(folder / name).names == [None] * 3
    assert np.allclose(RasterFile(folder / "int16_scale_offset.tif").read(), raw / 1e4, atol=1e-6)


@pytest.mark.parametrize("source", ["geowombat", "rasterio", "sits"])
def test_files_of_other_tools_keep_their_values_masks_and_grid(real_data, source, tmp_path):
    (path,) = (real_data / "formats/rasters" / source).iterdir()
    with rasterio.open(path) as data:
        expected, crs = data.read(masked=True).astype(np.float32).filled(np.nan), data.crs
    raster = RasterFile(path)
    assert np.array_equal(raster.read(), expected, equal_nan=True)
    window = raster.read(grids.part(raster.grid, (-2, 50, 90, 120)))
    assert np.array_equal(window[:, 2:], expected[:, :90, 50:120], equal_nan=True)
    assert np.isnan(window[:, :2]).all()
    with class_raster(tmp_path / "map.tif", raster.grid, Legend([1], ["a"], ["#000000"], 0)):
        pass
    with rasterio.open(tmp_path / "map.tif") as data:
        assert data.crs == crs and tuple(data.transform)[:6] == raster.grid.transform


@pytest.mark.parametrize("kind", ["value", "nan", "mask", "alpha", "setting", "lowest"])
def test_nodata_in_any_form_is_masked_before_scaling(tmp_path, kind):
    fill = {"nan": np.nan, "lowest": np.finfo(np.float32).min}.get(kind, 99)
    values = np.array([[fill, 10], [20, 30]], np.uint8 if kind == "alpha" else np.float32)
    mask = np.array([[0, 255], [255, 255]], np.uint8)
    extra = {"value": {"nodata": 99}, "alpha": {"alpha": "yes"}}.get(kind, {})
    path = write_tif(
        tmp_path / "a.tif",
        np.stack([values, mask]) if kind == "alpha" else values,
        scale=0.5,
        offset=-1,
        **extra,
    )
    if kind == "mask":
        with rasterio.open(path, "r+") as data:
            data.write_mask(mask)
    found = RasterFile(path).read(nodata=[99] * (kind == "setting"))
    assert np.array_equal(found, [[[np.nan, 4], [9, 14]]], equal_nan=True)


def test_another_grid_and_crs_is_resampled_to_the_right_place(tmp_path, grid):
    to_utm = Transformer.from_crs("EPSG:4326", CRS, always_xy=True)
    longitude, latitude = to_utm.transform(WEST - 100, NORTH + 100, direction="INVERSE")
    rows, columns = np.indices((60, 60)) + 0.5
    x, y = to_utm.transform(longitude + 2e-4 * columns, latitude - 1e-4 * rows)
    transform = Affine(2e-4, 0, longitude, 0, -1e-4, latitude)
    path = write_tif(
        tmp_path / "a.tif", np.stack([x - WEST, NORTH - y]), crs="EPSG:4326", transform=transform
    )
    assert np.allclose(RasterFile(path).read(grid), 10 * np.indices((20, 30))[::-1] + 5, atol=0.5)


def test_labels_take_the_nearest_pixel_and_keep_large_codes(tmp_path, grid):
    codes = np.random.default_rng(0).choice([0, 7, 3_301_010_101], (10, 15))
    path = write_tif(tmp_path / "a.tif", codes, transform=TRANSFORM @ Affine.scale(2))
    found = codes_of(RasterLabels(path, grid, (), None, False), grid)
    assert np.array_equal(found, codes.repeat(2, 0).repeat(2, 1).astype(str))
    with pytest.raises(UserError, match=r"0\.5, which is no code"):
        codes_of(RasterLabels(write_tif(path, codes * 0 + 0.5), grid, (), None, False), grid)


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.img", "ENVI")])
def test_a_truncated_raster_is_refused(tmp_path, name, driver):
    path = write_tif(tmp_path / name, np.ones((3, 200, 200), np.int16), driver=driver)
    path.write_bytes(path.read_bytes()[:150_000])
    with pytest.raises(UserError, match=name):
        RasterFile(path).read()


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_polygons_in_another_crs_land_on_their_pixels(tmp_path, grid, suffix):
    project = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform
    shapes = shapely.transform([box(2, 3, 9, 8), box(0, 0, 15, 20)], project, interleaved=False)
    path = write_shapes(tmp_path / f"a{suffix}", shapes, "EPSG:4326", crop=["007", "blé"])
    features, expected = read_features(path), np.full((20, 30), "", "U3")
    expected[:15, :20], expected[2:9, 3:8] = "blé", "007"
    assert np.array_equal(
        codes_of(ShapeLabels(features, features.labels(None), grid, None), grid), expected
    )


def test_odd_polygons_are_repaired_or_skipped_and_counted(tmp_path, grid, caplog):
    corners = shapely.get_coordinates(box(0, 0, 8, 8))
    shapes = [shapely.Polygon(corners[[0, 2, 1, 3]]), shapely.Polygon(), None]
    shapes += [
        box(10, 0, 12, 2) | box(10, 4, 12, 6),
        box(15.1, 15.1, 15.3, 15.3),
        box(90, 90, 99, 99),
    ]
    features = read_features(write_shapes(tmp_path / "a.gpkg", shapes, label=[1.0, 2, 3, 4, 5, 6]))
    layer = ShapeLabels(features, features.labels(None), grid, None)
    with caplog.at_level("INFO", "geolearn"):
        layer.placed.report()
    for count in (
        "1 invalid",
        "2 empty",
        "2 in several parts",
        "1 smaller than a pixel",
        "1 outside",
    ):
        assert count in caplog.text
    found = codes_of(layer, grid)
    assert set(found.ravel()) == {"", "1", "4"} and (found == "4").sum() == 8
    assert 24 <= (found == "1").sum() <= 40 and layer.placed.mask_of(4).sum() == 1


def test_one_layer_among_several_must_be_named(tmp_path):
    for layer in ("roads", "fields"):
        write_shapes(tmp_path / "a.gpkg", [box(0, 0, 1, 1)], layer=layer, label=[layer])
    assert read_features(tmp_path / "a.gpkg", "fields").labels(None) == ["fields"]
    with pytest.raises(UserError, match=r"data\.layer.*roads"):
        read_features(tmp_path / "a.gpkg")


def test_a_vrt_of_a_vrt_lists_the_files_behind_it(tmp_path):
    source = write_tif(tmp_path / "source.tif", np.ones((4, 4), np.uint8))
    for name, inner in {"inner.vrt": "source.tif", "outer.vrt": "inner.vrt"}.items():
        (tmp_path / name).write_text(
            '<VRTDataset rasterXSize="4" rasterYSize="4"><VRTRasterBand dataType="Byte" band="1">'
            f'<SimpleSource><SourceFilename relativeToVRT="1">{inner}</SourceFilename>'
            "</SimpleSource></VRTRasterBand></VRTDataset>"
        )
    assert source in RasterFile(tmp_path / "outer.vrt").files
