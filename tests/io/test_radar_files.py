"""Polarimetric scenes as users store them, each against the same scene stored cleanly."""

import numpy as np
import pytest
from pyproj import CRS
from radars import MAP_INFO, c3_of, channels, named, t3_of, write_folder, write_geotiff

from geolearn.errors import UserError
from geolearn.io.radar.discovery import find_scenes
from geolearn.io.radar.scene import RadarFiles, RadarOptions

LOOKS, ONE_LOOK = channels(looks=5), channels()
T3, C3 = t3_of(LOOKS), c3_of(LOOKS)
S2 = dict(zip(("s11", "s12", "s21", "s22"), ONE_LOOK[:, 0].astype(np.complex64), strict=True))
BY_CHANNEL = dict(zip(("HH", "HV", "VH", "VV"), S2.values(), strict=True))
POWERS = {"HH": C3[0], "HV": C3[5] / 2, "VV": C3[8]}


def opened(path, **options):
    ((source, files),) = find_scenes(str(path)).items()
    return RadarFiles(source, files, RadarOptions(**options))


def read(path, **options):
    scene = opened(path, **options)
    whole = scene.read((0, 0, scene.grid.height, scene.grid.width))
    np.testing.assert_allclose(scene.read((3, 5, 9, 12)), whole[:, 3:9, 5:12], atol=1e-7, rtol=1e-5)
    return whole


def assert_reads(path, expected=T3, **options):
    np.testing.assert_allclose(read(path, **options), expected, atol=1e-7, rtol=1e-5)


def assert_has_powers(path, hv=POWERS["HV"], **options):
    t3 = read(path, **options)
    found = (t3[0] + t3[5]) / 2 + t3[1], t3[8] / 2, (t3[0] + t3[5]) / 2 - t3[1]
    np.testing.assert_allclose(found, [C3[0], hv, C3[8]], atol=1e-7, rtol=1e-5)


def refused(path, *words, **options):
    with pytest.raises(UserError) as error:
        opened(path, **options)
    assert all(word in str(error.value) for word in words), error.value


@pytest.mark.parametrize(
    "stored",
    [
        {},
        {"header": None},
        {"config": None, "header": "{}.hdr"},
        {"config": None, "header": "{}.hdr", "suffix": ".img", "order": ">"},
        {"offset": 128, "order": ">"},
        {"header": "{}.HDR", "suffix": ".BIN", "offset": 3},
    ],
)
@pytest.mark.parametrize(
    ("planes", "expected"), [(named("T", T3), T3), (named("C", C3), T3), (S2, t3_of(ONE_LOOK))]
)
def test_every_form_and_layout_gives_one_basis(tmp_path, planes, expected, stored):
    assert_reads(write_folder(tmp_path / "C3 [of] T3", planes, **stored), expected)


def test_bistatic_matrices_are_not_taken_for_c3(tmp_path):
    planes = {}
    for i, j in zip(*np.triu_indices(4), strict=True):
        own, name = (LOOKS[i] * LOOKS[j].conj()).mean(0), f"C{i + 1}{j + 1}"
        planes |= (
            {name: own.real} if i == j else {f"{name}_real": own.real, f"{name}_imag": own.imag}
        )
    assert_reads(write_folder(tmp_path, planes))


def test_a_snap_product_by_any_of_its_paths(tmp_path):
    parts = {
        f"{p}_{n}": part(x)
        for n, x in BY_CHANNEL.items()
        for p, part in (("i", np.real), ("q", np.imag))
    }
    folder = tmp_path / "scene.data"
    write_folder(folder, parts, header="{}.hdr", config=None, suffix=".img", order=">")
    write_folder(folder / "tie_point_grids", {"incident_angle": np.ones((3, 3))}, config=None)
    (tmp_path / "scene.dim").write_text("<Dimap_Document/>")
    for path in ("", "scene.dim", "scene.data", "scene.data/i_HH.img", "scene.data/*.img"):
        assert_reads(tmp_path / path, t3_of(ONE_LOOK))


def test_by_products_beside_the_planes_are_left_alone(tmp_path):
    others = dict.fromkeys(("T11_db", "T12_mod", "T12_pha", "entropy", "span"), -T3[0])
    write_folder(tmp_path, named("T", T3) | others)
    for name in ("PauliRGB.bmp", "T11.bin.aux.xml", "._T11.bin", "T11_db.bmp"):
        (tmp_path / name).write_text("?")
    assert_reads(tmp_path)
    assert_reads(tmp_path / "config.txt")


def test_geotiffs_of_channels_planes_and_stacks(tmp_path):
    for number, (name, values) in enumerate(BY_CHANNEL.items()):
        write_geotiff(tmp_path / f"slc/pass{number}_{name}.tif", values[None])
        write_geotiff(tmp_path / f"iq/imagery_{name}.tif", np.array([values.real, values.imag]))
    for name, plane in named("C", C3).items():
        write_geotiff(tmp_path / f"c3/{name}.tif", plane[None], nodata=0)
    write_geotiff(tmp_path / "s2.tif", np.array(list(S2.values())))
    write_geotiff(tmp_path / "named.tif", T3[::-1], list(named("T", T3))[::-1])
    write_geotiff(tmp_path / "unnamed.tif", C3)
    for name in ("slc", "iq", "s2.tif"):
        assert_reads(tmp_path / name, t3_of(ONE_LOOK))
    assert_reads(tmp_path / "c3")
    assert_reads(tmp_path / "named.tif")
    assert_reads(tmp_path / "unnamed.tif", bands="C3")
    refused(tmp_path / "unnamed.tif", "data.bands")
    refused(tmp_path / "unnamed.tif", "9 bands", "names 2", bands=["HH", "VV"])
    assert "UTM zone 33N" in opened(tmp_path / "slc").grid.crs


def test_complex_whole_numbers(tmp_path):
    whole = (ONE_LOOK * 1000).round()
    for name, values in zip(BY_CHANNEL, whole.astype(np.complex64), strict=True):
        write_geotiff(tmp_path / f"{name}.tif", values, dtype="complex_int16", nodata=0)
    np.testing.assert_allclose(read(tmp_path), t3_of(whole), rtol=1e-4, atol=0.1)


@pytest.mark.parametrize(("interleave", "axis"), [("bsq", 0), ("bil", 1), ("bip", 2)])
def test_an_envi_stack(tmp_path, interleave, axis):
    np.moveaxis(T3, 0, axis).astype(">f8").tofile(tmp_path / "scene.img")
    names = ",\n ".join(named("T", T3))
    (tmp_path / "scene.hdr").write_text(
        "ENVI\nsamples=23\nlines=20\nbands=9\ndata type=5\nByte Order=1\n"
        f"interleave={interleave.upper()}\nband names = {{\n{names}}}"
    )
    assert_reads(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_headers_as_windows_saves_them(tmp_path, encoding):
    write_folder(tmp_path / "a", named("T", T3), header=None)
    write_folder(tmp_path / "b", named("T", T3), config=None, order=">", extra=f"; é\n{MAP_INFO}")
    for path in [*tmp_path.glob("*/*.txt"), *tmp_path.glob("*/*.hdr")]:
        path.write_bytes(path.read_text().replace("\n", " \r\n").encode(encoding))
    assert_reads(tmp_path / "a")
    assert_reads(tmp_path / "b")
    assert opened(tmp_path / "b").grid.transform == (10, 0, 500000, 0, -10, 5100000)


def test_one_header_places_and_describes_all_planes(tmp_path):
    write_folder(tmp_path, named("T", T3), header=None, config=None, order=">")
    write_folder(tmp_path, {"T22": T3[5]}, config=None, order=">", extra=MAP_INFO)
    assert_reads(tmp_path)
    assert CRS(opened(tmp_path).grid.crs).to_epsg() == 32633


@pytest.mark.parametrize("extra", ["", "map info = {UTM, 1, 1, 0, 0, 1, 1, 30, North}"])
def test_radar_geometry_gets_no_crs(tmp_path, extra):
    grid = opened(write_folder(tmp_path, named("T", T3), extra=extra)).grid
    assert (grid.crs, grid.transform) == (None, (1, 0, 0, 0, 1, 0))


@pytest.mark.parametrize(
    ("planes", "gone"),
    [(named("T", T3), "T13_imag"), (named("T", T3), "T33"), (named("C", C3), "C11"), (S2, "s21")],
)
@pytest.mark.parametrize("config", ["full", None])
def test_a_missing_plane_is_named(tmp_path, planes, gone, config):
    (write_folder(tmp_path, planes, config=config) / f"{gone}.bin").unlink()
    refused(tmp_path, "lacks", gone)


@pytest.mark.parametrize("header", ["{}.hdr", None])
@pytest.mark.parametrize("length", [0, 1836, 1844, 3680])
def test_a_plane_of_the_wrong_length_is_named(tmp_path, header, length):
    (write_folder(tmp_path, named("T", T3), header=header) / "T23_real.bin").write_bytes(
        bytes(length)
    )
    refused(tmp_path, "T23_real.bin", "1,840")


def test_sizes_that_are_unknown_or_disagree(tmp_path):
    write_folder(tmp_path, named("T", T3), header=None, config=None)
    refused(tmp_path, "config.txt", "header")
    (tmp_path / "config.txt").write_text("Nrow\ntwenty\nNcol\n23")
    refused(tmp_path, "config.txt", "Nrow", "twenty")
    write_folder(tmp_path, named("T", T3), extra=MAP_INFO)
    write_folder(tmp_path, {"T22": T3[5]}, extra=MAP_INFO.replace("500000", "600000"))
    refused(tmp_path, "T22.bin", "600000")
    write_folder(tmp_path, {"T22": T3[5].T})
    refused(tmp_path, "T22.bin", "20 x 23")


def in_db(planes):
    return {n: x if "_" in n else 10 * np.log10(x) for n, x in planes.items()}


def test_declared_units_are_converted(tmp_path):
    decibels = in_db(POWERS)
    write_folder(tmp_path / "name", {f"Sigma0_{n}_db": x for n, x in decibels.items()}, config=None)
    write_folder(tmp_path / "header", decibels, config=None, extra="data units = dB")
    write_folder(
        tmp_path / "amp", {f"Amplitude_{n}": x**0.5 for n, x in POWERS.items()}, config=None
    )
    for name in ("name", "header", "amp"):
        assert_has_powers(tmp_path / name)
    assert_reads(write_folder(tmp_path / "matrix", in_db(named("T", T3))), power_unit="db")


def test_what_cannot_be_power_is_refused_with_its_cause(tmp_path):
    t3 = named("T", T3)
    refused(write_folder(tmp_path / "a", in_db(t3)), "T11", "decibels", "data.power_unit=db")
    refused(write_folder(tmp_path / "b", in_db(POWERS)), "HH", "decibels")
    refused(write_folder(tmp_path / "c", t3), "linear", power_unit="db")
    refused(write_folder(tmp_path / "d", t3, header=None, order=">"), "byte order")
    refused(write_folder(tmp_path / "e", S2, header=None, order=">"), "byte order")
    refused(write_folder(tmp_path / "f", in_db(named("T", 1e7 * T3))), "T12", "decibels")
    refused(write_folder(tmp_path / "g", t3 | {"T11": T3[8], "T33": T3[0]}), "swapped")
    refused(write_folder(tmp_path / "h", S2), "complex", power_unit="db")
    write_geotiff(tmp_path / "i.tif", (1e4 * C3[[0, 8]]).astype(np.uint16), ["HH", "VV"])
    refused(tmp_path / "i.tif", "whole numbers", "amplitude")


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_any_scale_is_plausible(tmp_path, scale):
    found = read(write_folder(tmp_path, named("T", scale * T3)))
    np.testing.assert_allclose(found / scale, T3, rtol=1e-5)


@pytest.mark.parametrize("fill", [0, np.nan, np.inf, -9999, 65535, -3.4028235e38])
@pytest.mark.parametrize(("letter", "planes"), [("T", T3), ("C", C3)])
def test_borders_are_no_data_however_wide(tmp_path, fill, letter, planes):
    filled, expected = planes.copy(), T3.copy()
    filled[:, :, 6:], expected[:, :, 6:] = fill, np.nan
    assert_reads(write_folder(tmp_path, named(letter, filled)), expected)


def test_gaps_that_are_declared_or_masked(tmp_path):
    planes, mask, expected = T3.copy(), np.ones((20, 23)), T3.copy()
    planes[5, 0], planes[2, 1], mask[2], expected[:, :3] = 7, 8, 0, np.nan
    planes[3, 9, 9] = expected[3, 9, 9] = 0
    every = named("T", planes) | {"mask_valid_pixels": mask}
    assert_reads(
        write_folder(tmp_path, every, extra="data ignore value = 7"), expected, nodata=[8, 0]
    )


def test_hh_and_vv_alone(tmp_path):
    c2 = {"C11": C3[0], "C12_real": C3[3], "C12_imag": C3[4], "C22": C3[8]}
    t2 = {name: plane for name, plane in named("T", T3).items() if "3" not in name}
    assert_has_powers(write_folder(tmp_path / "c", c2, config="pp3"), hv=0 * C3[0])
    assert_has_powers(write_folder(tmp_path / "t", t2, config=None), hv=0 * C3[0])


def test_scenes_of_one_folder_are_told_apart_by_name(tmp_path):
    write_folder(tmp_path, {f"{day}_{n}": x for day in ("may", "june") for n, x in POWERS.items()})
    scenes = find_scenes(str(tmp_path))
    assert {path.name: len(files) for path, files in scenes.items()} == {"may": 3, "june": 3}
    assert_has_powers(tmp_path / "may_HV.bin")


def test_what_is_no_scene(tmp_path):
    refused(tmp_path, "no polarimetric scene")
    refused(tmp_path / "absent", "does not exist")
    (tmp_path / "hh.tif").write_text("no image")
    refused(tmp_path, "hh.tif", "damaged")


def test_channels_of_two_dates_make_no_scene_together(tmp_path):
    write_folder(tmp_path, {"S1_20200101_HH": C3[0], "S1_20200713_VV": C3[8]})
    assert len(find_scenes(str(tmp_path))) == 2


@pytest.mark.parametrize("name", ["GCOV_{0}{0}", "sigma0{}", "Sigma0_{}"])
def test_names_of_powers(tmp_path, name):
    planes = {name.format(channel): plane for channel, plane in POWERS.items()}
    others = {f"Gamma0_{channel}": 2 * plane for channel, plane in POWERS.items()}
    assert_has_powers(
        write_folder(tmp_path, planes | others if "0{" in name or "0_" in name else planes)
    )


def test_a_fill_in_complex_channels(tmp_path):
    expected = t3_of(ONE_LOOK)
    expected[:, 0] = np.nan
    for name, values in BY_CHANNEL.items():
        filled = np.vstack([np.full((1, 23), -9999 - 9999j), values[1:]])
        write_geotiff(tmp_path / f"{name}.tif", filled[None], nodata=-9999)
    assert_reads(tmp_path, expected)


@pytest.mark.parametrize("units", ["power", "db"])
def test_zero_in_one_channel_is_a_gap(tmp_path, units):
    planes = in_db(POWERS) if units == "db" else dict(POWERS)
    planes["HV"] = planes["HV"] * (np.arange(23) > 1)
    gaps = np.isnan(read(write_folder(tmp_path, planes), power_unit=units))
    assert gaps[..., :2].all() and not gaps[..., 2:].any()


def test_a_place_that_is_not_on_earth(tmp_path):
    extra = "map info = {Geographic Lat/Lon, 1, 1, -98,1456, 49,7552, 0,0001, 0,0001,WGS-84}"
    refused(write_folder(tmp_path, named("T", T3), extra=extra), "not on Earth")


def test_a_border_with_only_a_floor_on_its_diagonal(tmp_path):
    planes, expected = T3.copy(), T3.copy()
    planes[:, :8], expected[:, :8] = 0, np.nan
    planes[[0, 5, 8], :8] = 1e-30
    assert_reads(write_folder(tmp_path, named("T", planes)), expected)
