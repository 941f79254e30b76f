import numpy as np
import pytest

from geolearn.errors import UserError
from geolearn.io.plots import read_plots

CLEAN = "plot,x,y,radius,low,medium,high\n"
CLEAN += "007,650010.5,6600020,10,0.25,,1\nb,650050,6600020,7.5,0,0.5,0.1\n"


def table(tmp_path, text, strata=None, radius=None):
    (tmp_path / "plots.csv").write_bytes(text.encode())
    return read_plots(tmp_path / "plots.csv", strata, radius)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeffID;Trees;Easting;Northing;Radius;Herbs;Shrubs;tree_height\r\n"
        "007;100;650010,5;6600020;10;25;NA;21\r\nb;10;650050;6600020;7,5;0;50;\r\n",
        "name\tx\ty\tr\tcover_high\tcover_low\tcover_medium\n"
        "007\t650010.5\t6600020\t\t100%\t25 %\t\nb\t650050\t6600020\t7.5\t10%\t0%\t50%\n",
    ],
)
def test_tables_as_people_save_them_give_the_same_plots(tmp_path, text):
    plots = table(tmp_path, text, radius=10)
    assert plots.names == ["007", "b"]
    assert plots.centres.tolist() == [[650010.5, 6600020], [650050, 6600020]]
    assert plots.radii.tolist() == [10, 7.5]
    np.testing.assert_array_equal(plots.covers, [[0.25, np.nan, 1], [0, 0.5, 0.1]])


def test_small_covers_are_percentages_where_that_is_said(tmp_path):
    assert table(tmp_path, "x,y,radius,moss (%)\n0,0,5,1\n", ["moss (%)"]).covers.tolist() == [
        [0.01]
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",x,", ",east,", "no columns x and y"),
        ("radius", "size", "data.plot_radius"),
        ("low,medium,high", "a,b,c", "data.strata"),
        ("medium", "low_2", "data.strata"),
        ("0.25", "some", "line 2, column low"),
        ("0.25", "1.05", "line 2, column low: a cover above 1"),
        ("0.25", "120", "line 2, column low"),
        ("0.5,0.1", "-1,0.1", "line 3, column medium"),
        ("650050", "", "line 3, column x"),
        ("7.5", "0", "line 3, column radius"),
        (CLEAN[CLEAN.index("007") :], "", "no rows"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    with pytest.raises(UserError, match=words):
        table(tmp_path, CLEAN.replace(old, new))
