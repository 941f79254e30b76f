from collections import Counter

import numpy as np
import pytest
from scenes import box, chessboard, squares_of, write_shapes, write_tif

from geolearn.data.rasters.splits import SceneLabels, count_codes, hold_out
from geolearn.io.rasters.file import RasterFile
from geolearn.io.rasters.labels import RasterLabels, ShapeLabels
from geolearn.io.vectors.features import read_features

CLASSES = chessboard(96, 96)[0]
CLASSES[:2, :3] = 9
WHOLE = 0, 0, 96, 96


@pytest.fixture
def raster(tmp_path):
    return RasterFile(write_tif(tmp_path / "labels.tif", CLASSES.astype(np.uint8)))


def shape_labels(path, shapes, labels, grid, complete=None):
    features = read_features(write_shapes(path, shapes, label=labels))
    return ShapeLabels(features, features.labels(None), grid, complete)


@pytest.mark.parametrize("polygons", [False, True])
def test_validation_takes_a_fifth_in_blocks_and_no_class_or_polygon_is_torn_away(
    tmp_path, raster, polygons
):
    layer = RasterLabels(raster.path, raster.grid, (), None, False)
    if polygons:
        layer = shape_labels(tmp_path / "a.gpkg", *squares_of(CLASSES), raster.grid)
    scene = SceneLabels({"train": [layer], "val": [], "test": []}, None)
    hold_out([scene])
    train, val = scene.read("train", WHOLE), scene.read("val", WHOLE)
    assert (train.surveyed ^ val.surveyed).all() and 0.12 < val.surveyed.mean() < 0.28
    assert count_codes(train, train.surveyed).keys() == {"0", "1", "2", "9"}
    assert set(train.parcels.ravel()) & set(val.parcels.ravel()) == {0}
    assert (np.diff(val.surveyed, axis=1)).mean() < 0.05
    assert np.array_equal(scene.read("val", (30, 41, 77, 90)).surveyed, val.surveyed[30:77, 41:90])


def test_the_ground_between_polygons_goes_to_one_split_and_only_within_their_hull(tmp_path, raster):
    layers = {
        "train": [
            shape_labels(
                tmp_path / "a.gpkg",
                [box(0, 0, 10, 10), box(0, 50, 10, 60)],
                [1, 2],
                raster.grid,
                True,
            )
        ],
        "test": [shape_labels(tmp_path / "b.gpkg", [box(0, 20, 10, 30)], [1], raster.grid, True)],
    }
    train = SceneLabels(layers, "other").read("train", WHOLE)
    assert count_codes(train, train.surveyed) == Counter({"1": 100, "2": 100, "other": 150})
    assert not train.surveyed[:, 15:40].any()


def test_only_polygons_that_fill_their_area_are_taken_as_complete(tmp_path, raster):
    shapes, labels = squares_of(CLASSES)
    for every in (2, 7):
        layer = shape_labels(
            tmp_path / f"{every}.gpkg", shapes[::every], labels[::every], raster.grid
        )
        assert layer.complete == (every == 2)
