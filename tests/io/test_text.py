import numpy as np
import pytest

from geolearn import UserError
from geolearn.io.points import ReadOptions, read_points, write_points

CLEAN = "x,y,z,label\n650000.25,6600000.5,12.125,2\n650030.5,6600010.75,-3.5,6\n"
XYZ = [[650000.25, 6600000.5, 12.125], [650030.5, 6600010.75, -3.5]]
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   ").replace("\n6", "\n  6"),
    "spaced": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "decimal commas between blanks": EUROPEAN.replace(";", " "),
    "thousands": EUROPEAN.replace("6500", "650.0").replace("66000", "6.600.0"),
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title and empty rows": f"Relevé 2021,,,\n\n{HEADER}\n,,,\n{BODY}\n,,,\n",
    "units row": f"{HEADER}\nm,m,m,\n{BODY}",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "comments": f"# File format: x y z label\n# other\n{BODY}# end\n".replace(",", " "),
    "cloudcompare": f"//X,Y,Z,Classification\n2\n{BODY}".replace(",2\n", ",2.000000\n"),
    "other names": f"Easting (m),Northing (m),Height,Class\n{BODY}",
    "reordered": "label,z,y,x\n2,12.125,6600000.5,650000.25\n6,-3.5,6600010.75,650030.5\n",
}


def read(path, **options):
    cloud = read_points(path, ["label"], ReadOptions(**options))
    return (cloud.origin + cloud.offsets).tolist(), cloud.attributes["label"].tolist()


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="in.txt"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", VARIANTS)
def test_every_dialect_reads_the_same_and_is_written_back(saved, tmp_path, name, encoding):
    path, output = saved(VARIANTS[name], encoding), tmp_path / "out.txt"
    assert read(path) == (XYZ, [2, 6])
    fields = {"label": np.array([5, 9], np.uint8), "confidence": np.array([0.5, 1], np.float32)}
    write_points(path, output, fields, ReadOptions())
    assert read(output) == (XYZ, [5, 9])
    assert read_points(output, ["confidence"]).attributes["confidence"].tolist() == [0.5, 1]


def test_other_cells_keep_their_spelling(saved, tmp_path):
    path = saved('Forêt\r\nid;x;y;z;note\r\n007;500,10;600;7;"a;b"\r\n', "cp1252")
    write_points(path, tmp_path / "out.txt", {"confidence": np.array([0.5])}, ReadOptions())
    expected = 'Forêt\r\nid;x;y;z;note;confidence\r\n007;500,10;600;7;"a;b";0,5\r\n'
    assert (tmp_path / "out.txt").read_bytes() == expected.encode("cp1252")


def test_text_labels_stay_text(saved, tmp_path):
    labels = np.array(["=SUM(A1)", "None"])
    write_points(saved(CLEAN), tmp_path / "out.csv", {"label": labels}, ReadOptions())
    assert ",'=SUM(A1)\n" in (tmp_path / "out.csv").read_text()
    assert read(tmp_path / "out.csv")[1] == labels.tolist()


def test_a_file_without_header_needs_its_labels_named(saved, tmp_path):
    path = saved(BODY.replace(",", " "))
    with pytest.raises(UserError, match=r"data\.label_field to one of: column4"):
        read(path)
    assert read(path, label_field="column4") == (XYZ, [2, 6])
    assert read(path, columns=("x", "y", "z", "label")) == (XYZ, [2, 6])
    for source, name in ((path, "once.txt"), (tmp_path / "once.txt", "twice.txt")):
        write_points(source, tmp_path / name, {"label": np.array([1, 3])}, ReadOptions())
    assert np.loadtxt(tmp_path / "twice.txt")[:, 3:].tolist() == [[2, 1], [6, 3]]


def test_labels_beside_a_scan_must_match_its_length(saved):
    path = saved(BODY)
    saved("4\n5\n", name="in.labels")
    assert read(path) == (XYZ, [4, 5])
    saved("4\n5\n6\n", name="in.labels")
    with pytest.raises(UserError, match=r"has 2 points, but .* has 3 labels"):
        read(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("6600000.5", "north"), "line 2, column y: 'north'"),
        (CLEAN.replace(",-3.5,6", ""), "line 3 has 2 values, not 4"),
        (CLEAN.replace("-3.5", "-3,5"), "line 3 has 5 values, not 4"),
        (CLEAN.replace(",6\n", ",0.37\n"), "0.37 in label"),
        (f"a,b,c,d\n{BODY}", "data.columns"),
        (f"3\n{BODY}", "2 of the 3 points"),
        ("Dear colleague,\nhere are the tiles.\n", "not a point file"),
        ("\0\1\2\3\0\0\7" * 9, "not a point file"),
    ],
)
def test_broken_text_is_refused_with_its_cause(saved, text, words):
    with pytest.raises(UserError, match=words):
        read(saved(text))


ROWS = "500.5 600 7\n510 630 8\n520 610 9\n"
NUMBERED = "".join(f"{n} {row}\n" for n, row in enumerate(ROWS.splitlines(), start=1))


@pytest.mark.parametrize(
    "text",
    [
        '"x" "y" "z"\n' + NUMBERED,
        "name x y z\n" + "".join(f"#{row}\n" for row in NUMBERED.splitlines()[:2]) + "c 520 610 9",
        "N X_L93 Y_L93 Z_NGF\n" + NUMBERED,
        "height x y altitude\n" + NUMBERED,
    ],
    ids=["R", "names like comments", "qualified", "two heights"],
)
def test_the_right_columns_are_the_coordinates(saved, text):
    cloud = read_points(saved(text))
    assert np.array_equal(cloud.origin + cloud.offsets, np.loadtxt(ROWS.splitlines()))


def test_row_numbers_are_not_taken_for_x(saved):
    with pytest.raises(UserError, match="row numbers"):
        read_points(saved(NUMBERED))
