import laspy
import numpy as np
import pyproj
import pytest
from laspy.vlrs.geotiff import GeoKeyEntryStruct
from laspy.vlrs.known import GeoKeyDirectoryVlr
from laspy.vlrs.vlrlist import VLRList
from towns import town, write_las

from geolearn import UserError
from geolearn.io.points import ReadOptions, read_points, read_tiles, write_points

POINTS, CODES = town(0)
US_FOOT = 1200 / 3937


def label(source, output, codes):
    fields = {"label": codes, "confidence": np.linspace(0, 1, len(codes), dtype=np.float32)}
    write_points(source, output, fields, ReadOptions())
    return laspy.read(output)


def extent(path, **options):
    return np.ptp(read_points(path, options=ReadOptions(**options)).offsets, axis=0)


@pytest.mark.parametrize("code", [6, 200])
@pytest.mark.parametrize("point_format", range(11))
def test_every_field_of_every_format_survives(tmp_path, point_format, code):
    las = laspy.create(point_format=point_format)
    las.add_extra_dim(laspy.ExtraBytesParams("width", "i2", scales=[0.5], offsets=[3]))
    noise = np.random.default_rng(0).integers(0, 60, 50 * las.point_format.size, np.uint8)
    las.points = laspy.PackedPointRecord(noise.view(las.point_format.dtype()), las.point_format)
    las.header.add_crs(pyproj.CRS(2154))
    las.write(tmp_path / "in.las")
    codes, output = np.full(50, code, np.uint8), tmp_path / "out.laz"
    if point_format >= 9:
        with pytest.raises(UserError, match="several scanner channels"):
            label(tmp_path / "in.las", output, codes)
        output = tmp_path / "out.las"
    after = label(tmp_path / "in.las", output, codes)

    widened = code > 31 and point_format < 6
    assert (after.header.version == "1.4") == (widened or point_format > 5)
    assert (np.asarray(after.classification) == code).all() and after.confidence[-1] == 1
    assert after.header.parse_crs().to_epsg() == 2154
    for name in set(las.point_format.dimension_names) - {"classification"}:
        if widened and name == "scan_angle_rank":
            np.testing.assert_allclose(after.scan_angle * 0.006, las[name], atol=0.003)
        else:
            assert np.array_equal(after[name], las[name]), name


def test_records_before_and_after_the_points_survive(tmp_path):
    las = laspy.read(write_las(tmp_path / "in.laz", POINTS))
    las.vlrs.append(laspy.VLR("agency", 7, "before", b"\1\2"))
    las.evlrs = VLRList([laspy.VLR("agency", 8, "after", b"\3" * 70_000)])
    las.write(tmp_path / "in.laz")
    after = label(tmp_path / "in.laz", tmp_path / "out.las", CODES)
    assert after.vlrs.get_by_id("agency")[0].record_data == b"\1\2"
    assert after.evlrs[0].record_data == b"\3" * 70_000
    assert after.header.creation_date == las.header.creation_date


def test_codes_beyond_a_byte_go_into_a_field_of_their_own(tmp_path):
    after = label(
        write_las(tmp_path / "in.las", POINTS, CODES), tmp_path / "o.las", CODES + np.int32(1000)
    )
    assert np.array_equal(after.label, CODES + np.int32(1000))
    assert np.array_equal(after.classification, CODES)


@pytest.mark.parametrize(
    ("keys", "metres"),
    [
        ({1024: 1, 3072: 2263}, [US_FOOT] * 3),
        ({1024: 1, 3072: 26918, 4099: 9003}, [1, 1, US_FOOT]),
        ({1024: 1, 3072: 26918, 4096: 6360}, [1, 1, US_FOOT]),
        ({1024: 1, 3072: 26918, 3076: 9002, 4099: 9001}, [0.3048, 0.3048, 1]),
        ({1024: 1, 2048: 4269, 3072: 32767, 3076: 9002}, [0.3048] * 3),
    ],
)
def test_units_in_geotiff_keys_hold_even_after_widening(tmp_path, keys, metres):
    las = laspy.read(write_las(tmp_path / "in.las", POINTS, crs=None, point_format=1))
    directory = GeoKeyDirectoryVlr()
    directory.geo_keys = [GeoKeyEntryStruct(key, 0, 1, value) for key, value in keys.items()]
    directory.geo_keys_header.number_of_keys = len(keys)
    las.vlrs.append(directory)
    las.write(tmp_path / "in.las")
    label(tmp_path / "in.las", tmp_path / "out.las", CODES + 40)
    for name in ("in.las", "out.las"):
        np.testing.assert_allclose(extent(tmp_path / name), np.ptp(POINTS, axis=0) * metres, 1e-6)


@pytest.mark.parametrize(("crs", "scale"), [(4326, [1e-8, 1e-8, 1e-3]), (3857, 1e-3), (4978, 1e-3)])
def test_angles_mercator_and_geocentric_become_metres(tmp_path, crs, scale):
    moved = pyproj.Transformer.from_crs(2154, crs, always_xy=True).transform(*POINTS.T)
    path = write_las(tmp_path / "in.las", np.column_stack(moved), crs=crs, scale=scale)
    offsets = read_points(path).offsets
    for axes in (slice(0, 2), slice(2, 3)):
        found, true = (np.linalg.norm((p - p[0])[:, axes], axis=1) for p in (offsets, POINTS))
        np.testing.assert_allclose(found, true, atol=0.04)


def test_a_setting_yields_to_the_files_crs_unless_told_not_to(tmp_path):
    path = write_las(tmp_path / "in.las", POINTS)
    np.testing.assert_allclose(extent(path, unit="ft"), extent(path))
    np.testing.assert_allclose(
        extent(path, unit="cm", ignore_file_crs=True), extent(path) / 100, 1e-5
    )
    with pytest.raises(UserError, match="outside WGS 84"):
        extent(path, crs="EPSG:4326", ignore_file_crs=True)


@pytest.mark.parametrize("margin", [0, 2, 1000])
def test_tiles_share_out_every_point_once_with_a_bounded_margin(tmp_path, margin):
    path = write_las(tmp_path / "in.laz", POINTS, CODES)
    tiles = list(read_tiles(path, ["label"], ReadOptions(), max_points=800, margin=margin))
    assert sorted(np.concatenate([t.rows[t.core] for t in tiles])) == list(range(len(POINTS)))
    for tile in tiles:
        assert tile.core.sum() <= 800 and len(tile.cloud) <= 1200
        assert tile.core.all() == (margin == 0)
        assert np.array_equal(tile.cloud.attributes["label"], CODES[tile.rows])
        np.testing.assert_allclose(
            tile.cloud.origin + tile.cloud.offsets, POINTS[tile.rows], 0, 1e-4
        )


def test_colour_depth_is_decided_for_the_whole_file(tmp_path):
    grey = np.where(np.arange(len(POINTS)) == 0, 65535, 200)
    path = write_las(tmp_path / "in.laz", POINTS, point_format=7, red=grey, green=grey, blue=grey)
    for tile in read_tiles(path, ["color"], ReadOptions(), max_points=800, margin=0):
        np.testing.assert_allclose(tile.cloud.attributes["color"][:, 0], grey[tile.rows] / 65535)


def test_real_files_change_in_class_and_confidence_alone(real_data, tmp_path):
    paths = sorted((real_data / "formats/points").glob("*/*.la[sz]"))
    assert len(paths) > 12
    for path in paths:
        before = laspy.read(path)
        codes = (np.arange(len(before.points)) % 9).astype(np.uint8)
        after = label(path, tmp_path / f"out{path.suffix}", codes)
        assert np.array_equal(after.classification, codes), path
        assert after.header.version == before.header.version
        assert after.header.parse_crs() == before.header.parse_crs()
        assert np.array_equal(after.xyz, before.xyz)
        for name in set(before.point_format.dimension_names) - {"classification"}:
            assert np.array_equal(before[name], after[name], equal_nan=True), (path, name)


def test_waveforms_inside_a_file_stay_where_its_header_says(real_data, tmp_path):
    source = real_data / "formats/points/laspy/simple1_3.las"
    label(source, tmp_path / "out.las", np.zeros(999, np.uint8))
    before, after = (
        path.read_bytes()[laspy.read(path).header.start_of_waveform_data_packet_record :]
        for path in (source, tmp_path / "out.las")
    )
    assert before == after and 60 < len(before) < 10_000
