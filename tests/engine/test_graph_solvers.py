"""solver=total_variation, smooth_labels and planes, from files to files."""

import laspy
import numpy as np
import pandas as pd
import pytest
import rasterio
from scenes import TRANSFORM, read_tif, write_tif
from skimage.restoration import denoise_tv_chambolle
from towns import CORNER, write_las

from geolearn.data.probabilities import classes_of, probability_names
from geolearn.solvers.graphs.smooth_labels import USUAL_STRENGTHS

TV, SMOOTH, PLANES = (
    ("solve", f"solver={name}") for name in ("total_variation", "smooth_labels", "planes")
)


def squares(seed=0):
    return np.random.default_rng(seed).integers(0, 3, (4, 5)).repeat(15, 0).repeat(15, 1)


def noisy_chances(classes):
    logits = 1.5 * np.eye(3)[classes] + np.random.default_rng(0).normal(size=(*classes.shape, 3))
    return (np.exp(logits) / np.exp(logits).sum(axis=-1, keepdims=True)).astype(np.float32)


def grid_points(shape):
    rows, columns = np.indices(shape).reshape(2, -1)
    return CORNER + np.stack([columns, rows, 0 * rows], axis=1)


def test_a_raster_is_denoised_on_its_grid_without_seams_or_filled_gaps(cli, tmp_path):
    clean = np.stack([100.0 * squares(), 5000 - 900.0 * squares(1)]) + 1000
    noise = np.random.default_rng(0).normal(size=clean.shape) * [[[30]], [[300]]]
    image = (clean + noise).astype(np.uint16)
    image[:, 20:25, 30:50] = 0
    write_tif(tmp_path / "in.tif", image, ("red", "nir"), nodata=0)
    cli(*TV, "input=in.tif", "output=whole.tif")
    cli(*TV, "input=in.tif", "output=tiled.tif", "data.window=48", "data.overlap=24")
    with rasterio.open("whole.tif") as data:
        assert (data.transform, data.descriptions) == (TRANSFORM, ("red", "nir"))
    for found in map(read_tif, ("whole.tif", "tiled.tif")):
        assert np.array_equal(np.isnan(found), image == 0)
        assert (np.nanstd(found - clean, axis=(1, 2)) < [10, 100]).all()
    cli(*TV, "input=in.tif", "output=whole.tif", "data.fields=2", "solver.reg=0")
    np.testing.assert_allclose(np.nan_to_num(read_tif("whole.tif")), image[1:], atol=1e-2)


def test_a_row_of_pixels_matches_scikit_image(cli, tmp_path):
    row = np.random.default_rng(0).normal(size=80).cumsum().astype(np.float32)
    write_tif(tmp_path / "in.tif", row[None, None])
    cli(*TV, "input=in.tif", "output=out.tif", "solver.reg=2")
    peer = denoise_tv_chambolle(row.astype(float), 2, eps=1e-14, max_num_iter=20_000)
    np.testing.assert_allclose(read_tif("out.tif")[0, 0], peer, atol=1e-3)


def test_a_cloud_keeps_its_fields_and_gains_the_denoised(cli, tmp_path):
    clean = 2000 + 500 * squares().ravel()
    noisy = (clean + np.random.default_rng(0).normal(0, 200, len(clean))).astype(np.uint16)
    write_las(tmp_path / "in.laz", grid_points((60, 75)), intensity=noisy)
    cli(*TV, "input=in.laz", "output=a.laz", "data.tile_points=2000")
    found = laspy.read("a.laz")
    assert np.array_equal(found.intensity, noisy) and (found.intensity_tv - clean).std() < 80
    cli(*TV, "input=in.laz", "output=b.csv", "data.fields=[planarity,z]")
    table = pd.read_csv("b.csv")
    assert table.planarity_tv.median() > 0.7 and np.allclose(table.z_tv, CORNER[2])


def test_gaps_in_a_cloud_stay_gaps_and_pull_no_neighbour(cli, tmp_path):
    table = pd.DataFrame(grid_points((6, 6)), columns=list("xyz")).assign(depth=7.0)
    table.loc[[3, 20, 30], "depth"] = np.nan, -9999, -3.4e38
    table.to_csv(tmp_path / "in.csv", index=False)
    cli(
        *TV,
        "input=in.csv",
        "output=out.csv",
        "data.fields=depth",
        "data.nodata=-9999",
        "solver.reg=9",
    )
    found = pd.read_csv("out.csv").depth_tv
    assert found.isna().to_numpy().nonzero()[0].tolist() == [3, 20, 30] and set(found.dropna()) == {
        7
    }


@pytest.mark.parametrize("method", USUAL_STRENGTHS)
def test_each_method_cleans_a_cloud_and_a_raster(cli, tmp_path, method):
    truth, codes = squares(), np.array([2, 5, 6])
    chances = noisy_chances(truth)
    assert (chances.argmax(axis=-1) == truth).mean() < 0.8
    chances[0, :4] = 0
    (tmp_path / "in").mkdir()
    names = ["prob_2_ground", "prob_5", "prob_6_building"]
    table = np.hstack([grid_points(truth.shape), chances.reshape(-1, 3)])
    pd.DataFrame(table, columns=[*"xyz", *names]).to_csv("in/cloud.csv", index=False)
    write_tif(
        tmp_path / "in/image.tif", (100 * chances).round().astype("u1").transpose(2, 0, 1), names
    )
    settings = f"solver.method={method}", "solver.strength=0.3", "data.window=48", "data.overlap=16"
    cli(*SMOOTH, *settings, "writer.probabilities=true", "input=in", "output=out")
    cloud, (classes, percent) = pd.read_csv("out/cloud.csv"), read_tif("out/image.tif")
    for found, confidence in ((cloud.classification, cloud.confidence), (classes, percent / 100)):
        found, confidence = np.ravel(found), np.ravel(confidence)
        assert (found == codes[truth].ravel()).mean() > 0.93 and (found == 0).sum() == 4
        assert confidence[4:].min() > 0.33 and confidence.max() <= 1
    assert np.allclose(cloud[names].max(axis=1), cloud.confidence)
    assert (codes[read_tif("out/image_probabilities.tif").argmax(axis=0)] == classes)[
        1:
    ].mean() > 0.999


def test_probabilities_are_known_again_by_their_names():
    names = probability_names([6, 12, 3], ["Bâti <b>", "12", "x" * 50])
    assert names == ["prob_6_Bati_b", "prob_12", "prob_3_" + "x" * 25]
    assert classes_of(names, None).codes == ((6,), (12,), (3,))
    other = classes_of(["scalar_Probability_roof", "proba_tree"], None)
    assert (other.names, other.codes) == (("roof", "tree"), ((1,), (2,)))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ((*TV, "input=in.csv", "output=o.csv"), ["no intensity", "prob_1"]),
        ((*TV, "input=in.csv", "output=o.csv", "data.fields=depth"), ["'depth'", "prob_1"]),
        ((*TV, "input=in.tif", "output=o.tif", "data.fields=3"), ["band '3'"]),
        ((*TV, "input=in.tif", "output=o.laz"), ["GeoTIFF"]),
        ((*TV, "input=in.tif", "output=other.tif"), ["would be lost"]),
        ((*TV, "input=in.tif", "output=o.tif", "solver.reg=-1"), ["reg"]),
        ((*SMOOTH, "input=in.csv", "output=o.csv"), ["-2 in prob_2", "softmax"]),
        ((*SMOOTH, "input=other.tif", "output=o.tif"), ["probabilities=true"]),
        ((*SMOOTH, "input=in.tif", "output=o.tif", "data.codes=[1,2,3]"), ["3 codes"]),
        ((*SMOOTH, "input=in.tif", "output=o.tif", "solver.method=crf"), ["kl_potts"]),
        ((*PLANES, "input=in.csv", "output=mine.csv"), ["mine_planes.csv", "would be lost"]),
    ],
)
def test_mistakes_are_named_and_leave_nothing(cli, tmp_path, command, words):
    (tmp_path / "in.csv").write_text("x,y,z,prob_1,prob_2\n500,0,0,1,-2\n")
    (tmp_path / "mine_planes.csv").write_text("notes\n")
    write_tif(tmp_path / "in.tif", np.ones((2, 4, 4), np.float32))
    write_tif(tmp_path / "other.tif", np.ones((1, 4, 4), np.float32))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    cli(*command, refused=words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("crs", "metres"), [("EPSG:2154", 1), ("EPSG:2263", 1200 / 3937)])
def test_the_planes_of_a_gabled_roof_with_a_stray_point_and_copies(cli, tmp_path, crs, metres):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-10, 10, (2, 6000))
    on_roof = np.abs(y) < 7
    z = np.where(on_roof, 9 - np.abs(x) * np.tan(np.radians(30)), 0) + rng.normal(0, 0.02, 6000)
    points = np.stack([x, y, z], axis=1) / metres + [1_000_000, 200_000, 0]
    codes, points[0, 2], points[1:12] = np.where(on_roof, 6, 2), 5000, points[12]
    codes[:12], on_roof[0], on_roof[1:12] = [6, *[codes[12]] * 11], False, on_roof[12]
    write_las(tmp_path / "in.laz", points, codes, crs, scale=0.001)
    cli(*PLANES, "input=in.laz", "output=roof.laz", "data.only=[6]")
    found, table = laspy.read("roof.laz"), pd.read_csv("roof_planes.csv").sort_values("x")
    assert np.array_equal(found.plane >= 0, on_roof) and table.points.sum() == on_roof.sum()
    np.testing.assert_allclose(table[["slope", "aspect"]], [[30, 270], [30, 90]], atol=0.2)
    np.testing.assert_allclose(table.rms, 0.02 * np.cos(np.radians(30)), rtol=0.1)
    for row in table.itertuples():
        own = found.plane == row.plane
        away = (found.xyz[own] - [row.x, row.y, row.z]) @ [row.normal_x, row.normal_y, row.normal_z]
        np.testing.assert_allclose(away * metres, found.plane_distance[own], atol=1e-3)
    said = cli(*PLANES, "input=in.laz", "output=roof.laz", "data.only=9").err
    assert "data.only=9" in said and pd.read_csv("roof_planes.csv").empty


def test_a_real_table_top_is_few_planes(cli, real_data):
    cli(*PLANES, f"input={real_data}/tabletop/test50.pcd", "output=out.pcd")
    table = pd.read_csv("out_planes.csv")
    assert len(table) < 80 and np.average(table.rms, weights=table.points) < 0.002
