"""Make the manual's pictures: run geolearn, and lay out what its reports and outputs hold.

A run that the folder already has is not made again. Pictures of real tiles need `--data`.
"""

import argparse
import base64
import contextlib
import html
import io
import os
import re
from pathlib import Path

import laspy
import numpy as np
import rasterio
import torch
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image, ImageOps

from geolearn import ops
from geolearn.cli import main

PICTURES = Path(__file__).resolve().parents[1] / "pictures"
REAL_TILE = "DATA/aerial/val/test_data_77055_627755_LA93_IGN69.laz"
TOWN = "spt/simulated/test/town_3.laz"
CLASSES = "data.classes={ground:[2],vegetation:[5,4,3],building:[6]}"
EMBEDDED = {
    **dict.fromkeys(["spt", "ssp_spg", "forest_layers", "forest_weak", "dgnn", "dap_forest"], ""),
    **dict.fromkeys(["helix4d", "deepviewagg", "crossmodal"], ""),
    **dict.fromkeys(["ltae", "utae"], "task.members=1"),
}
# By the folder that each writes.
RUNS = {name: f"train experiment={name} seed=0 {more}" for name, more in EMBEDDED.items()} | {
    "tuned": "train experiment=spt seed=0 pretrained=aerial trainer.max_epochs=1 data.thinning=[]",
    "aerial": "evaluate checkpoint=aerial data.test=DATA/aerial/test",
    "sweep": f"solve solver=partition_sweep input={REAL_TILE} {CLASSES}",
    "terrain": f"solve solver=terrain input={TOWN} data.ground=null",
    "planes": f"solve solver=planes input={TOWN} data.only=[6]",
    "xbragg": "solve solver=xbragg solver.incidence=40 preprocess.boxcar.size=7 input=T3.tif",
}
# A picture's run, and how the captions of its parts begin in that run's report.
REPORTED = {
    "prediction": ("aerial", ["Input", "Prediction"]),
    "sweep": ("sweep", ["Oracle mIoU"]),
    "town": ("spt", ["Input", "Prediction", "Errors"]),
    "learned": ("ssp_spg", ["Superpoints", "Prediction"]),
    "tuned": ("tuned", ["Prediction", "Errors"]),
    "stand": ("forest_layers", ["Prediction", "True classes"]),
    "covers": ("forest_weak", ["Classes", "low:", "medium:", "high:"]),
    "street": ("helix4d", ["Prediction", "True classes"]),
    "room": ("deepviewagg", ["Prediction", "Prediction over"]),
    "mesh": ("dgnn", ["Scan", "Reconstruction", "Truth"]),
    "season": ("ltae", ["S2-nir", "By class"]),
    "map": ("utae", ["Median", "Prediction", "True classes"]),
    "suburb": ("dap_forest", ["Bands", "Prediction", "True classes"]),
    "soil": ("xbragg", ["Pauli", "Moisture", "Roughness"]),
    "embeddings": ("crossmodal", [f"Embeddings of {s}" for s in ("lidar", "ortho", "radar")]),
}


def run(name: str, data: str | None) -> bool:
    """Whether the run is there now."""
    if Path(name).exists():
        return True
    if "DATA" in RUNS[name] and not data:
        return False
    command = [word.replace("DATA", data or "") for word in RUNS[name].split()]
    output = "output" if RUNS[name].startswith("solve") else "output_dir"
    if main([*command, f"{output}={name}"]):
        raise SystemExit(f"The run {name} failed.")
    return True


def write_radar_scene(path: str) -> None:
    """Bare fields of differing permittivity and roughness, with the speckle of four looks."""
    torch.manual_seed(0)
    pixels = torch.cartesian_prod(torch.arange(240.0), torch.arange(300.0))
    field = torch.cdist(pixels, 300 * torch.rand(30, 2), p=1).argmin(dim=1).view(240, 300)
    permittivity, slope = 4 + 20 * torch.rand(30), 15 + 50 * torch.rand(30)
    t3 = ops.forward.xbragg(permittivity[field], slope=slope[field], incidence=40)
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    with rasterio.open(path, "w", width=300, height=240, count=9, dtype="float32", **place) as file:
        file.write(ops.forward.speckled(t3, looks=4).numpy())
        pairs = [f"T{ij}_{part}" for ij in (12, 13, 23) for part in ("real", "imag")]
        file.descriptions = ["T11", *pairs[:4], "T22", *pairs[4:], "T33"]


def from_report(folder: str, captions: list[str]) -> Figure:
    """The first picture that fits each caption, side by side, over their legend."""
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    parts, legend = [], {}
    for caption in captions:
        pattern = rf'<img alt="({re.escape(caption)}[^"]*)" src="[^,]+,([^"]+)"'
        found = re.search(pattern, page)
        image = Image.open(io.BytesIO(base64.b64decode(found[2]))).convert("RGB")
        parts.append((html.unescape(found[1]), image.crop(ImageOps.invert(image).getbbox())))
        key = page[: found.start()].rpartition('<div class="legend">')[2].partition("</div>")[0]
        legend |= {name: color for color, name in re.findall(r'd: ([^"]+)"></i>([^<]+)', key)}
    # A card's legend is that of all its pictures.
    if "valid" in legend:
        legend.clear()
    for name, caption in {"error": "Errors", "not scored": "True classes"}.items():
        if caption not in captions:
            legend.pop(name, None)
    shapes = [image.width / image.height for _, image in parts]
    height = min(11 / sum(shapes), 3.6)
    figure = Figure((height * sum(shapes), height + 0.3 + 0.3 * bool(legend)), layout="constrained")
    axes = figure.subplots(1, len(parts), width_ratios=shapes, squeeze=False)[0]
    for axis, (title, image) in zip(axes, parts, strict=True):
        axis.imshow(image)
        axis.set_title(title, fontsize=10)
        axis.set_axis_off()
    if legend:
        swatches = [Patch(color=color, label=html.unescape(name)) for name, color in legend.items()]
        figure.legend(
            handles=swatches,
            loc="outside lower center",
            ncols=5 if len(legend) > 8 else 8,
            frameon=False,
        )
    return figure


def terrain() -> Figure:
    figure = Figure((11, 3.1), layout="constrained")
    names = "surface", "terrain", "canopy_height"
    for axis, name in zip(figure.subplots(1, 3), names, strict=True):
        with rasterio.open(f"terrain/{name}.tif") as file:
            figure.colorbar(axis.imshow(file.read(1, masked=True)), label="metres")
        axis.set_title(f"{name}.tif", fontsize=10)
        axis.set_axis_off()
    return figure


def planes() -> Figure:
    cloud = laspy.read(Path("planes", Path(TOWN).name))
    cloud = cloud[cloud.plane >= 0]
    figure = Figure((8, 3.8), layout="constrained")
    colors = {"height": (cloud.z, "viridis"), "plane": (cloud.plane % 20, "tab20")}
    for axis, (title, (values, scale)) in zip(figure.subplots(1, 2), colors.items(), strict=True):
        axis.scatter(cloud.x, cloud.y + 0.5 * np.array(cloud.z), 4, values, cmap=scale, lw=0)
        axis.set_title(title, fontsize=10)
        axis.set_aspect("equal")
        axis.set_axis_off()
    return figure


def save(figure: Figure, name: str) -> None:
    figure.savefig(buffer := io.BytesIO(), dpi=100, bbox_inches="tight")
    # With a palette, a picture is a third of the size.
    image = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, 2)
    image.save(PICTURES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, help="folder for the runs")
    parser.add_argument("--data", default=os.environ.get("GEOLEARN_TEST_DATA"))
    arguments = parser.parse_args()
    real = arguments.data and str(Path(arguments.data).resolve())
    arguments.runs.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(arguments.runs):
        write_radar_scene("T3.tif")
        made = {name for name in RUNS if run(name, real)}
        for name, (folder, captions) in REPORTED.items():
            if folder in made:
                save(from_report(folder, captions), name)
        save(terrain(), "terrain")
        save(planes(), "planes")
