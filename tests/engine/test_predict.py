"""One town, saved in the ways that users save theirs, must come back with the same classes."""

from pathlib import Path

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import torch
from plyfile import PlyData, PlyElement
from towns import CORNER, codes_in, town, write_las

import geolearn

POINTS, TRUTH = town(11, side=45, density=8)
US_FOOT = 1200 / 3937


@pytest.fixture(scope="module")
def model(trained):
    return geolearn.load(trained / "best.ckpt")


@pytest.fixture(scope="module")
def clean(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    intensity = np.arange(len(POINTS)) % 1000
    source = write_las(
        folder / "in.laz", POINTS, TRUTH, intensity=intensity, synthetic=intensity % 2
    )
    (output,) = model.predict(source, folder / "out.laz")
    return source, output


@pytest.fixture
def classify(model, tmp_path):
    def run(points, codes=None, **options):
        source = write_las(tmp_path / "in.laz", points, codes, **options)
        (output,) = model.predict(source, tmp_path / "out.laz")
        assert np.array_equal(laspy.read(output).xyz, laspy.read(source).xyz)
        return codes_in(output)

    return run


def test_only_class_and_confidence_change(clean):
    before, after = map(laspy.read, clean)
    for name in set(before.point_format.dimension_names) - {"classification"}:
        assert np.array_equal(before[name], after[name]), name
    assert after.header.parse_crs() == before.header.parse_crs()
    assert (after.header.scales == before.header.scales).all()
    assert (after.header.offsets == before.header.offsets).all()
    right = after.classification == TRUTH
    assert right.mean() > 0.95
    assert 1 / 3 <= after.confidence.min() <= after.confidence.max() <= 1
    assert after.confidence[right].mean() > after.confidence[~right].mean()


@pytest.mark.parametrize("codes", [None, TRUTH, TRUTH[::-1]], ids=["none", "again", "wrong"])
def test_existing_labels_and_repetition_change_nothing(classify, clean, codes):
    assert np.array_equal(classify(POINTS, codes), codes_in(clean[1]))


def test_an_earlier_prediction_is_replaced(model, clean, tmp_path):
    (output,) = model.predict(clean[1], tmp_path / "twice.laz")
    assert np.array_equal(laspy.read(output).points.array, laspy.read(clean[1]).points.array)


def in_degrees():
    to_degrees = pyproj.Transformer.from_crs(2154, 4326, always_xy=True)
    return np.column_stack(to_degrees.transform(*POINTS.T))


@pytest.mark.parametrize(
    ("points", "options"),
    [
        (POINTS - CORNER + 1000, {"crs": None}),
        (POINTS / US_FOOT, {"crs": "EPSG:2263+6360", "scale": 0.001}),
        (POINTS / [1, 1, US_FOOT], {"crs": "EPSG:26918+6360", "scale": 0.001}),
        (in_degrees(), {"crs": "EPSG:4326", "scale": [1e-8, 1e-8, 0.001]}),
    ],
    ids=["local", "feet", "vertical feet", "degrees"],
)
def test_units_and_origin_barely_matter(classify, clean, points, options):
    assert np.mean(classify(points, **options) == codes_in(clean[1])) > 0.97


def test_no_crs_means_metres_unless_it_looks_like_degrees(cli, trained, tmp_path):
    predict = ("predict", f"checkpoint={trained}/best.ckpt", "output=out.laz")
    write_las(tmp_path / "metres.laz", POINTS, crs=None)
    assert "metres" in cli(*predict, "input=metres.laz").err
    assert laspy.read("out.laz").header.parse_crs() is None
    write_las(tmp_path / "angles.laz", in_degrees(), crs=None, scale=[1e-8, 1e-8, 0.001])
    cli(*predict, "input=angles.laz", refused=["degrees", "crs"])
    cli(*predict, "input=angles.laz", "data.crs=EPSG:4326")
    assert np.mean(codes_in("out.laz") == TRUTH) > 0.95


def test_stray_points_barely_change_the_others(classify, clean):
    strays = (
        POINTS[::1500]
        + np.array([0, 0, 1]) * np.resize([-300, 800, -15], len(POINTS[::1500]))[:, None]
    )
    codes = classify(np.concatenate([POINTS, strays]))
    assert np.mean(codes[: len(POINTS)] == codes_in(clean[1])) > 0.98


def test_a_denser_cloud_comes_back_whole(classify):
    points, truth = town(11, side=30, density=100)
    assert np.mean(classify(points) == truth) > 0.93


def test_a_cloud_in_tiles_comes_back_whole_and_in_order(trained, clean, tmp_path):
    tiled = geolearn.load(trained / "best.ckpt", data={"tile_points": 5000})
    (output,) = tiled.predict(clean[0], tmp_path / "out.laz")
    assert np.array_equal(laspy.read(output).xyz, laspy.read(clean[0]).xyz)
    assert laspy.read(output).confidence.min() > 0
    assert np.mean(codes_in(output) == TRUTH) > 0.93


@pytest.mark.parametrize(
    "points",
    [
        POINTS[:1],
        POINTS[:5],
        POINTS[:1].repeat(300, axis=0),
        POINTS * [1, 1, 0],
        POINTS[:500] * [1, 0, 0],
        POINTS[TRUTH != 2],
    ],
    ids=["one", "five", "duplicates", "flat", "collinear", "no ground"],
)
def test_degenerate_clouds_are_labelled(classify, tmp_path, points):
    assert set(classify(points)) <= {2, 5, 6}
    assert (laspy.read(tmp_path / "out.laz").confidence >= 1 / 3).all()


def test_an_empty_tile_gives_an_empty_output(classify):
    assert len(classify(np.zeros((0, 3)))) == 0


def test_points_without_coordinates_are_counted_and_kept_unlabelled(cli, trained, clean):
    table = pd.DataFrame(np.insert(POINTS, [3, 9], [[np.nan] * 3, [np.inf, 0, 0]], axis=0))
    table.to_csv("in.csv", header=list("xyz"), index=False, na_rep="nan")
    outcome = cli("predict", f"checkpoint={trained}/best.ckpt", "input=in.csv", "output=out.csv")
    written = pd.read_csv("out.csv")
    assert " 2 points" in outcome.err
    assert (written.loc[[3, 10], ["classification", "confidence"]] == 0).all(axis=None)
    assert np.mean(written["classification"].drop([3, 10]) == codes_in(clean[1])) > 0.99


@pytest.mark.parametrize("encoding", [{"text": True}, {"byte_order": ">"}, {"byte_order": "<"}])
def test_ply_gives_the_classes_of_las(model, clean, tmp_path, encoding):
    names = "x,y,z,scalar_Classification"
    vertices = np.rec.fromarrays([*POINTS.T, TRUTH.astype(np.float32)], names=names)
    PlyData([PlyElement.describe(vertices, "vertex")], **encoding).write(tmp_path / "in.ply")
    (output,) = model.predict(tmp_path / "in.ply", tmp_path / "out")
    written = PlyData.read(output)["vertex"]["scalar_Classification"]
    assert np.mean(written == codes_in(clean[1])) > 0.99


def test_a_broken_file_is_named_and_the_others_are_written(cli, trained, clean, tmp_path):
    content = clean[0].read_bytes()
    (tmp_path / "in").mkdir()
    for name, length in (("a", None), ("b", len(content) // 2), ("c", None)):
        (tmp_path / f"in/{name}.laz").write_bytes(content[:length])
    cli("predict", f"checkpoint={trained}/best.ckpt", "input=in", "output=out", refused="b.laz")
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.laz", "c.laz"]
    assert np.array_equal(codes_in("out/c.laz"), codes_in(clean[1]))


def test_the_input_is_never_the_output(cli, trained, tmp_path):
    source = write_las(tmp_path / "in/a.laz", POINTS, TRUTH)
    before = source.read_bytes()
    Path("link").symlink_to("in")
    for given, output in (
        ("in", "in"),
        ("in/a.laz", "in/a.laz"),
        ("in/a.laz", "in"),
        ("in", "link"),
    ):
        checkpoint = f"checkpoint={trained}/best.ckpt"
        cli("predict", checkpoint, f"input={given}", f"output={output}", refused="a.laz")
    assert source.read_bytes() == before


def test_two_inputs_of_one_name_are_refused(model, tmp_path):
    sources = [write_las(tmp_path / folder / "a.laz", POINTS[:9]) for folder in ("east", "west")]
    with pytest.raises(geolearn.UserError, match="both"):
        model.predict(sources, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_classes_given_again_go_by_name(trained, clean, tmp_path):
    classes = {"building": [16], "ground": [12], "vegetation": [15]}
    recoded = geolearn.load(trained / "best.ckpt", data={"classes": classes})
    (output,) = recoded.predict(clean[0], tmp_path / "out.laz")
    assert np.array_equal(codes_in(output), codes_in(clean[1]) + 10)
    with pytest.raises(geolearn.UserError, match="ground, vegetation, building"):
        geolearn.load(trained / "best.ckpt", data={"classes": {"a": 1, "b": 2, "c": 3}})


def test_pieces_in_parallel_give_the_labels_of_pieces_in_turn(trained, clean, tmp_path):
    tiled = geolearn.load(trained / "best.ckpt", data={"tile_points": 5000})
    before, found = torch.get_num_threads(), []
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            found.append(codes_in(*tiled.predict(clean[0], tmp_path / "out.laz", redo=True)))
    finally:
        torch.set_num_threads(before)
    assert np.array_equal(*found)
