"""Classes, samples, bands and files that are named like markup or formulas."""

import csv
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import fields
import numpy as np
import rasterio
from towns import town, write_las

from geolearn.io import points
from geolearn.io.rasters.class_raster import Legend, class_raster
from geolearn.io.table import cleaned, write_table
from geolearn.structures import Grid

MARKUP = '"><script>alert(1)</script><img src=x onerror=alert(1)>'
FORMULA = '=HYPERLINK("x";"y")'
# Not valid as matplotlib's mathtext, nor as an interpolation of OmegaConf's.
DOLLARS = r"@$\x{$ ${"
NAMES = [MARKUP, FORMULA, DOLLARS]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def cells_of(path):
    """All of a table's, after making sure that a spreadsheet would run none."""
    with Path(path).open(newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    for cell in cells:
        if cell.lstrip().startswith(tuple("=+-@")):
            float(cell)
    return cells


def test_from_a_table_to_the_report_the_log_and_the_prediction(cli, tmp_path):
    samples, series = fields.tables(30)
    samples["label"] = samples.label.map(dict(zip(fields.PEAKS, NAMES, strict=True)))
    for table in samples, series:
        table["sample_id"] = "+1+" + table.sample_id + "<script>"
    series = series.rename(columns={"red": "<script>$\\x$", "nir": "=1+1"})
    table = fields.saved(tmp_path / "<img src=x onerror=y>.csv", series)
    data = f"data.samples={fields.saved(tmp_path / 'a.csv', samples)}", f"data.series={table}"
    brief = [setting for setting in fields.BRIEF if setting[0] != "~"]
    cli("train", "experiment=ltae", *brief, "data.batches.max_steps=2", *data, "output_dir=run")
    cli("predict", "checkpoint=run/best.ckpt", f"input={table}", "output=out.csv")

    page = Page("run/report.html")
    assert set(NAMES) <= set(page.texts) and table.name in "".join(page.texts)
    assert "script" not in page.tags and not any(n.startswith("on") for n, _ in page.attributes)
    assert all(v.startswith("data:image/") for n, v in page.attributes if n in ("src", "href"))
    assert "val/miou" in cells_of("run/logs/version_0/metrics.csv")
    written = set(map(cleaned, cells_of("out.csv")))
    assert written >= set(samples.sample_id) and written & set(NAMES)


def test_in_the_header_and_the_cells_of_a_table(tmp_path):
    write_table(tmp_path / "a.csv", [FORMULA, "b"], [[DOLLARS, "-1.5"], [" =1+1", "-A1"]])
    assert cells_of(tmp_path / "a.csv") == {
        f"'{FORMULA}",
        "b",
        f"'{DOLLARS}",
        "-1.5",
        "' =1+1",
        "'-A1",
    }


def test_in_points_as_text(tmp_path):
    write_las(source := tmp_path / "a.las", *town(0))
    labels = np.resize(NAMES, points.count_points(source, options := points.ReadOptions()))
    added = {"label": labels, FORMULA: np.ones(len(labels), np.float32)}
    points.write_points(source, tmp_path / "a.csv", added, options)
    assert cells_of(tmp_path / "a.csv") >= {MARKUP, f"'{FORMULA}", f"'{DOLLARS}"}
    found = points.read_points(tmp_path / "a.csv", ["label"]).attributes["label"]
    assert (found == labels).all()


def test_in_a_map_and_its_sidecar(tmp_path):
    names = [*NAMES, "]]></F>&x;\x01"]
    legend, path = Legend([1, 2, 3, 4], names, ["#102030"] * 4, 0), tmp_path / "a.tif"
    with class_raster(path, Grid((1, 0, 5, 0, -1, 5), 2, 2, "EPSG:2154"), legend) as write:
        write(0, 0, np.arange(4).reshape(2, 2), np.ones((2, 2)))
    sidecar = ElementTree.parse(f"{path}.aux.xml")
    assert [own.text for own in sidecar.iter("Category")][1:] == [*NAMES, "]]></F>&x; "]
    with rasterio.open(path) as data:
        assert [data.tags(1)[f"CLASS_{code}"] for code in (1, 2, 3)] == NAMES
