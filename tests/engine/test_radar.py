"""The radar solvers, from the command line to the files."""

import json
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import torch
from radars import MAP_INFO, by_eigh, c3_of, channels, named, t3_of, write_folder, write_geotiff
from rasterio.control import GroundControlPoint
from scenes import read_tif
from scipy.ndimage import uniform_filter

from geolearn.ops import forward
from geolearn.ops.matrices import t3_from_powers
from geolearn.solvers import Boxcar, HAAlpha, Multilook, RefinedLee
from geolearn.structures import RadarScene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

T3 = t3_of(channels(40, 46, looks=5))
S2 = dict(zip(("s11", "s12", "s21", "s22"), channels()[:, 0], strict=True))
MAPS = ("entropy", "anisotropy", "alpha")
ANGLES = torch.linspace(32, 50, 24).expand(16, 24)
PERMITTIVITY = torch.linspace(6, 16, 16)[:, None].expand(16, 24)


def band(path):
    return read_tif(path)[0]


def maps(folder):
    return np.array([band(folder / f"{name}.tif") for name in MAPS])


@pytest.fixture
def solve(cli, tmp_path, monkeypatch, request):
    """Solves `scene` into `out`. A refusal must leave nothing behind."""
    if "report" not in request.node.name:  # Drawing it takes most of a small run.
        monkeypatch.setattr("geolearn.callbacks.radar.writers.render_report", lambda *_: "")

    def run(solver, *settings, input="scene", output="out", refused=None):
        before = sorted(tmp_path.rglob("*"))
        paths = f"input={input}", f"output={output}"
        outcome = cli("solve", f"solver={solver}", *paths, *settings, refused=refused)
        assert not refused or sorted(tmp_path.rglob("*")) == before
        return outcome

    return run


@pytest.fixture
def scene(tmp_path):
    return write_folder(tmp_path / "scene", named("T", T3), extra=MAP_INFO)


def write_soil(folder, model="xbragg", angles=ANGLES, **stored):
    if model == "xbragg":
        t3 = forward.xbragg(PERMITTIVITY, 30, angles)
    elif model == "dubois":
        hh, vv = forward.dubois(PERMITTIVITY, 0.8, angles, 5.55)
        t3 = t3_from_powers(hh, vv, vv / 50)
    else:
        wetness = forward.topp(PERMITTIVITY) if model == "oh2004" else PERMITTIVITY
        t3 = t3_from_powers(*getattr(forward, model)(wetness, 0.8, angles))
    return write_folder(folder, named("T", t3.numpy()), **stored)


def test_maps_and_report_of_the_real_scenes(solve, tmp_path, real_data):
    outcome = solve("h_a_alpha", input=real_data / "polsar")
    t3, c3, flevoland = (
        maps(tmp_path / "out" / n) for n in ("manitoba/T3", "manitoba/C3", "flevoland/T3")
    )
    np.testing.assert_allclose(t3.mean(axis=(1, 2)), [0.73747, 0.52551, 41.3867], rtol=2e-5)
    np.testing.assert_allclose(flevoland.mean(axis=(1, 2)), [0.66177, 0.37094, 33.9921], rtol=2e-5)
    np.testing.assert_allclose(c3, t3, rtol=1e-4, atol=1e-5)
    for source, result in (
        ("manitoba/C3/C11.bin", "manitoba/C3"),
        ("rotterdam_slc/sar_hh.tif", "rotterdam_slc"),
    ):
        with (
            rasterio.open(real_data / "polsar" / source) as given,
            rasterio.open(f"out/{result}/alpha.tif") as made,
        ):
            assert made.transform.almost_equals(given.transform, 1e-9) and made.shape == given.shape
            assert made.crs.is_geographic == given.crs.is_geographic
    assert "rotterdam_slc: HV is typically stronger" in outcome.err
    assert "The H-alpha plane" in (tmp_path / "out/flevoland/T3/report.html").read_text()


def test_decomposition_keeps_the_grid(solve, scene, tmp_path):
    solve("h_a_alpha")
    np.testing.assert_allclose(maps(tmp_path / "out"), by_eigh(T3)[:3], atol=1e-3)
    with rasterio.open("out/alpha.tif") as data:
        assert data.crs.to_epsg() == 32633 and data.transform[:6] == (
            10,
            0,
            500000,
            0,
            -10,
            5100000,
        )
        assert np.isnan(data.nodata) and data.units == ("degrees",)


@pytest.mark.parametrize("pixels", [2**6, 2**9])
def test_blocks_leave_no_seam(solve, tmp_path, monkeypatch, pixels):
    t3 = T3.copy()
    t3[:, :, :5], t3[:, -4:] = 0, np.nan
    write_folder(tmp_path / "scene", named("T", t3), extra=MAP_INFO)
    monkeypatch.setattr("geolearn.data.radar.reader.BLOCK_PIXELS", pixels)
    settings = "multilook.rows=2", "multilook.columns=3", "refined_lee.size=5", "boxcar.size=3"
    solve("h_a_alpha", *(f"preprocess.{setting}" for setting in settings))
    whole = RadarScene(t3)
    for step in (Multilook(rows=2, columns=3), RefinedLee(size=5), Boxcar(size=3), HAAlpha()):
        whole = step(whole)
    found = maps(tmp_path / "out")
    np.testing.assert_allclose(found, list(whole.maps.values()), atol=1e-3)
    assert np.isfinite(found[:, :-2, 1:]).all() and np.isnan(found).sum() == 3 * (300 - 18 * 14)
    assert rasterio.open("out/alpha.tif").transform[:6] == (30, 0, 500000, 0, -20, 5100000)


def test_a_single_look_is_averaged_or_warned_of(solve, tmp_path):
    write_folder(tmp_path / "scene", S2, header=None)
    assert "boxcar.size=7" in solve("h_a_alpha").err
    expected = by_eigh(uniform_filter(t3_of(channels()), (1, 7, 7), mode="constant"))[:3]
    np.testing.assert_allclose(maps(tmp_path / "out"), expected, atol=1e-3)
    with rasterio.open("out/alpha.tif") as data:
        assert data.crs is None and data.transform.is_identity
    assert "three looks" in solve("h_a_alpha", "preprocess.multilook.rows=2").err
    solve("radar_matrix", "preprocess.boxcar.size=1", output="single")
    assert (
        "warning: single seems to have a single look"
        in solve("h_a_alpha", input="single", output="again").err
    )


def test_decibels_are_averaged_as_powers(solve, tmp_path):
    powers = forward.oh1992(torch.tensor(10.0), 0.8, 40).numpy()[:, None, None] * [[0.2, 1.8]]
    names = ["Sigma0_HH_db", "Sigma0_VV_db", "Sigma0_HV_db"]
    write_geotiff(tmp_path / "scene.tif", 10 * np.log10(powers), names)
    settings = "solver.incidence=40", "preprocess.multilook.columns=2"
    solve("dubois", "solver.wavelength=L", *settings, input="scene.tif")
    write_geotiff(tmp_path / "mean.tif", powers.mean(2, keepdims=True), ["HH", "VV", "HV"])
    solve("dubois", "solver.wavelength=23.6", settings[0], input="mean.tif", output="mean")
    assert band("out/roughness.tif") == pytest.approx(band("mean/roughness.tif"), rel=1e-4)


@pytest.mark.parametrize("basis", ["T3", "C3"])
def test_matrices_are_converted_for_other_tools(solve, tmp_path, monkeypatch, basis):
    monkeypatch.setattr("geolearn.data.radar.reader.BLOCK_PIXELS", 64)
    write_folder(tmp_path / "scene", S2, extra=MAP_INFO)
    for _ in range(2):
        solve("radar_matrix", f"solver.basis={basis}", "preprocess.boxcar.size=1", "redo=true")
    for name, plane in named(basis[0], (t3_of if basis == "T3" else c3_of)(channels())).items():
        with rasterio.open(f"out/{name}.bin") as data:
            np.testing.assert_allclose(data.read(1), plane, atol=1e-7)
            assert data.crs.to_epsg() == 32633 and data.transform.c == 500000
    write_folder(tmp_path / "theirs", named("T", T3))
    solve("radar_matrix", output="theirs", refused="would be lost")


@pytest.mark.parametrize(
    ("model", "solver"),
    [
        ("dubois", ["dubois", "solver.wavelength=C"]),
        ("oh1992", ["oh"]),
        ("oh2004", ["oh", "solver.year=2004"]),
        ("xbragg", ["xbragg"]),
    ],
)
def test_soil_comes_back(solve, tmp_path, monkeypatch, model, solver):
    monkeypatch.setattr("geolearn.data.radar.reader.BLOCK_PIXELS", 64)
    write_soil(tmp_path / "scene", model)
    solve(*solver, "solver.incidence=[32,50]")
    np.testing.assert_allclose(band("out/permittivity.tif"), PERMITTIVITY, rtol=2e-3)
    np.testing.assert_allclose(band("out/moisture.tif"), forward.topp(PERMITTIVITY), rtol=2e-3)
    assert not band("out/validity.tif").any()
    assert model == "xbragg" or np.allclose(band("out/roughness.tif"), 0.8, rtol=1e-3)


def test_incidence_as_a_number_or_any_raster(solve, tmp_path):
    write_soil(tmp_path / "flat", angles=41)
    write_soil(tmp_path / "scene", extra=MAP_INFO)
    ANGLES.numpy().tofile(tmp_path / "raw.bin")
    write_geotiff(tmp_path / "same.tif", ANGLES.numpy()[None])
    # Twice as coarse, and reaching beyond the scene.
    coarse = np.tile(32 + 18 / 23 * (2 * np.arange(-2, 14) + 0.5), (1, 12, 1))
    write_geotiff(
        tmp_path / "coarse.tif", coarse, transform=rasterio.Affine(20, 0, 499960, 0, -20, 5100040)
    )
    for folder, angle in [
        ("flat", 41),
        *(("scene", n) for n in ("raw.bin", "same.tif", "coarse.tif")),
    ]:
        solve("xbragg", f"solver.incidence={angle}", input=folder, output=f"of_{folder}")
        np.testing.assert_allclose(band(f"of_{folder}/permittivity.tif"), PERMITTIVITY, rtol=2e-3)
    gaps = ANGLES.numpy().copy()
    gaps[::2] = -1
    write_geotiff(tmp_path / "gaps.tif", gaps[None])
    solve("xbragg", "solver.incidence=gaps.tif", "preprocess.multilook.rows=2")
    np.testing.assert_allclose(band("out/permittivity.tif"), PERMITTIVITY[::2] + 1 / 3, rtol=5e-3)
    for angle in ("[32,50]", "same.tif"):
        solve("xbragg", f"solver.incidence={angle}", "preprocess.multilook.columns=2")
        np.testing.assert_allclose(band("out/permittivity.tif"), PERMITTIVITY[:, ::2], rtol=5e-3)


def test_incidence_that_cannot_be_right(solve, scene, tmp_path):
    solve("oh", refused="solver.incidence is not set")
    for angle in ("0.7", "[0.5,0.9]"):
        solve("oh", f"solver.incidence={angle}", refused="radians")
    for angle in ("0", "95", "[30,40,50]", "[]", "nan"):
        solve("oh", f"solver.incidence={angle}", refused="between 0 and 90")
    solve("oh", "solver.incidence=absent.tif", refused="absent.tif")
    angles = np.full((1, 40, 46), 0.7, np.float32)
    away = rasterio.Affine(10, 0, 600000, 0, -10, 5100000)
    for values, place, words in [
        (angles, {}, "radians"),
        (angles * 5000, {}, "scaled"),
        (angles * 50, {"transform": away}, "no angle over the scene"),
        (angles[:, :9] * 50, {"transform": None, "crs": None}, "46 x 9"),
    ]:
        write_geotiff(tmp_path / "angles.tif", values, **place)
        solve("oh", "solver.incidence=angles.tif", refused=words)


def test_rejected_pixels_are_flagged_and_counted_in_the_report(solve, tmp_path):
    folder = write_soil(tmp_path / "<b>scene", "oh1992", angles=40)
    for name, value in (("T11", np.nan), ("T12_real", 0.01)):
        plane = np.memmap(folder / f"{name}.bin", "f4", "r+", shape=(16, 24))
        plane[int(name != "T11")] = value
        plane.flush()
    outcome = solve("oh", "solver.incidence=40", "solver.valid_moisture=[0,0.28]", input=folder)
    validity = band("out/validity.tif")
    assert validity[:, 0].tolist() == [255, 3, *[0] * 12, 8, 8]
    assert np.array_equal(np.isnan(band("out/moisture.tif")), validity > 0)
    assert "48 (too wet), 24 (HH above VV)" in outcome.err and "valid 80.0%" in outcome.err
    page = (tmp_path / "out/report.html").read_text()
    assert "<td>48</td>" in page and page.count("<img") == 7 and "<b>scene" not in page
    assert "too wet" in (tmp_path / "out/validity.tif.aux.xml").read_text()


def test_a_report_when_nothing_is_valid(solve, scene):
    assert (
        "warning: scene: 0 pixels are valid"
        in solve("dubois", "solver.incidence=20", "solver.wavelength=L").err
    )
    assert (band("out/validity.tif") == 1).all()


def test_methods_name_the_channels_that_they_lack(solve, tmp_path):
    angle, c2 = (
        "solver.incidence=40",
        {"C11": T3[0], "C12_real": T3[1], "C12_imag": T3[2], "C22": T3[5]},
    )
    write_folder(tmp_path / "co", {n: S2[n] for n in ("s11", "s22")}, config="pp3")
    write_folder(tmp_path / "vv", c2, config="pp2")
    write_folder(tmp_path / "unknown", c2, config=None)
    write_folder(tmp_path / "powers", {"HH": T3[0], "VV": T3[0], "VH": T3[8]})
    solve("h_a_alpha", input="co", refused="lacks HV and VH")
    solve("oh", angle, input="co", refused="lacks HV and VH")
    assert "has no HV" in solve("dubois", angle, "solver.wavelength=L", input="co").err
    solve("xbragg", angle, input="vv", refused="lacks HH and HV")
    solve("dubois", angle, "solver.wavelength=L", input="vv", refused="lacks HH,")
    solve("h_a_alpha", input="unknown", refused=["dual polarisation", "HH, HV, VH and VV"])
    solve("h_a_alpha", input="powers", refused="phases")


def test_calibration_is_demanded_only_where_it_matters(solve, tmp_path):
    write_folder(tmp_path / "scene", named("T", 1e6 * T3))
    solve("dubois", "solver.incidence=40", "solver.wavelength=L", refused="uncalibrated")
    solve("oh", "solver.incidence=40", "solver.year=2004", refused="uncalibrated")
    solve("oh", "solver.incidence=40")
    write_geotiff(tmp_path / "rtc.tif", T3[[5, 0]], ["Gamma0_HH", "Gamma0_VV"])
    solve("dubois", "solver.incidence=40", "solver.wavelength=L", input="rtc.tif", refused="gamma0")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ([], "solver.wavelength"),
        (["solver.wavelength=0.056"], "centimetres"),
        (["solver.wavelength=L", "solver.valid_moisture=[5,35]"], "percent"),
        (["solver.wavelength=L", "solver.valid_roughness=[1]"], "valid_roughness"),
        (["solver.wavelength=L", "preprocess.boxcar.size=4"], "odd"),
        (["solver.wavelength=L", "preprocess.multilook.rows=41"], "46 x 40"),
        (["solver.wavelength=L", "device=cuda:99"], "device=cpu"),
        (["solver.wavelength=L", "data.power_unit=decibel"], "db"),
    ],
)
def test_bad_settings(solve, scene, settings, words):
    solve("dubois", "solver.incidence=40", *settings, refused=words)


def test_only_own_earlier_results_are_replaced(solve, scene, tmp_path):
    solve("h_a_alpha", output="scene", refused="own folder")
    solve("h_a_alpha", output="alpha.tif", refused="folder")
    write_geotiff(tmp_path / "theirs/alpha.tif", T3[:1])
    solve("h_a_alpha", output="theirs", refused="would be lost")
    solve("h_a_alpha")
    solve("oh", "solver.incidence=40", refused="report.html")
    solve("h_a_alpha", input=write_folder(tmp_path / "other", S2), refused="entropy.tif")
    solve("oh", "solver.incidence=40", output="soil")
    solve("xbragg", "solver.incidence=40", output="soil", refused="permittivity.tif")
    for name in ("notes.txt", "alpha.tif.aux.xml"):
        (tmp_path / "out" / name).write_text("mine")
    solve("h_a_alpha", "preprocess.multilook.rows=2")
    assert band("out/alpha.tif").shape == (20, 46)
    assert {p.stem for p in (tmp_path / "out").iterdir()} == {*MAPS, "notes", "report"}


def test_a_late_failure_keeps_the_earlier_result(solve, scene, tmp_path):
    solve("h_a_alpha")
    write_folder(scene, named("T", 0 * T3))
    solve("h_a_alpha", refused="no pixel with any power")
    assert np.isfinite(band("out/alpha.tif")).all()


def test_a_broken_scene_does_not_stop_the_others(cli, solve, tmp_path):
    for day in ("may", "june"):
        write_folder(tmp_path / "days" / day / "T3", named("T", T3))
    (tmp_path / "days/june/T3/T22.bin").unlink()
    cli("solve", "solver=h_a_alpha", "input=days", "output=out", refused=["june", "T22"])
    assert [path.parent.parent.name for path in tmp_path.glob("out/*/*/alpha.tif")] == ["may"]


def test_control_points_come_along(solve, tmp_path):
    points = [GroundControlPoint(r, c, 5 + c / 99, 52 - r / 99) for r in (0, 40) for c in (0, 46)]
    write_geotiff(tmp_path / "T3.tif", T3, transform=None, crs="EPSG:4326", gcps=points)
    for _ in range(2):
        solve("h_a_alpha", "preprocess.multilook.rows=4", "redo=true", input="T3.tif")
    with rasterio.open("out/alpha.tif") as data:
        assert data.crs is None and data.gcps[1].to_epsg() == 4326
        assert [(p.row, p.col, p.y) for p in data.gcps[0]] == [
            (p.row / 4, p.col, p.y) for p in points
        ]


def test_solving_imports_no_lightning(scene, tmp_path):
    arguments = ["solve", "solver=h_a_alpha", f"input={scene}", f"output={tmp_path / 'out'}"]
    code = f"import sys, geolearn.cli as c; assert not c.main({arguments})"
    code += "; assert 'lightning' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_map_model_learns_from_h_a_alpha(cli, tmp_path):
    """The classes differ in entropy and alpha."""
    labels = np.indices((32, 32))[1] // 8 % 2 + 1
    true = forward.xbragg(10.0, torch.from_numpy(np.where(labels == 1, 10.0, 85.0)), 50)
    for day in range(1, 4):
        seen = forward.speckled(true, 16, torch.Generator().manual_seed(day)).numpy()
        write_folder(tmp_path / f"images/2021-03-0{day}/T3", named("T", seen), extra=MAP_INFO)
    write_geotiff(tmp_path / "train.tif", labels[None].astype(np.uint8), nodata=0)
    data = "data.images=images", "data.train=train.tif", "data.steps=20", "trainer.max_epochs=2"
    cli(
        "train",
        "experiment=utae",
        "task.members=1",
        "preprocess=h_a_alpha",
        *data,
        "seed=0",
        "output_dir=run",
    )
    cli("predict", "checkpoint=run/best.ckpt", "input=images", "output=map.tif")
    scaling = torch.load("run/best.ckpt", weights_only=True)["geolearn"]["normalisation"][
        "scalings"
    ]
    (moments,) = (own["moments"] for own in scaling.values())
    assert moments.shape == (2, 12)
    assert moments[0, -1] == pytest.approx(by_eigh(seen)[2].mean(), abs=0.3)
    assert (band("map.tif") == labels).mean() > 0.9
    assert json.loads((tmp_path / "run/metrics.json").read_text())["val"]["oa"] > 0.9


@pytest.mark.parametrize("turn", [(-0.03, -2.5, 2.5, -0.03), (8, 6, 6, -8), (-10, 0, 0, 10), None])
def test_a_converted_scene_stays_in_place(solve, tmp_path, turn):
    points = [GroundControlPoint(r, c, 5 + c / 99, 52 - r / 99) for r in (0, 40) for c in (0, 46)]
    place = {"transform": None, "crs": "EPSG:4326", "gcps": points}
    if turn:
        place = {"transform": rasterio.Affine(*turn[:2], 500000, *turn[2:], 5100000)}
    write_geotiff(tmp_path / "T3.tif", T3, **place)
    coarser = "preprocess.multilook.rows=4"
    solve("h_a_alpha", coarser, input="T3.tif", output="direct")
    solve("radar_matrix", coarser, input="T3.tif", output="scene")
    solve("h_a_alpha")
    with rasterio.open("direct/alpha.tif") as direct, rasterio.open("out/alpha.tif") as data:
        assert (data.transform, data.crs, data.gcps[1]) == (
            direct.transform,
            direct.crs,
            direct.gcps[1],
        )
        found, expected = ([(p.row, p.col, p.x, p.y) for p in d.gcps[0]] for d in (data, direct))
        np.testing.assert_allclose(found, expected)


def test_an_output_below_the_input_is_not_read_back(solve, tmp_path):
    write_folder(tmp_path / "scene/T3", named("T", T3))
    for _ in range(2):
        solve("radar_matrix", "redo=true", output="scene/filtered")
    assert len(list(tmp_path.rglob("T11.bin"))) == 2
