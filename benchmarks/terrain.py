"""The terrain found without classes, against the delivered ground of real tiles."""

import tempfile
from pathlib import Path

import laspy
import numpy as np
import rasterio
from common import geolearn, parser
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree


def errors(source: Path, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """In metres at each pixel: of the raster, and of the lowest point within half a metre."""
    las = laspy.read(source)
    points = las.xyz - [*las.header.mins[:2], 0]
    ground = points[np.asarray(las.classification) == 2]
    with rasterio.open(folder / source.stem / "terrain.tif") as raster:
        xy = np.column_stack(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
        found, xy = raster.read(1).ravel(), xy - las.header.mins[:2]
    truth = LinearNDInterpolator(ground[:, :2], ground[:, 2])(xy)
    kept = ~np.isnan(truth + found)
    distances, near = KDTree(points[:, :2]).query(xy[kept], 64)
    reached = distances <= np.maximum(distances[:, :1], 0.5)
    lowest = np.where(reached, points[near, 2], np.inf).min(axis=1)
    return abs(found - truth)[kept], abs(lowest - truth[kept])


def main() -> None:
    data = parser(__doc__).parse_args().data
    sources = [*sorted(data.glob("aerial/*/*.laz")), *sorted(data.glob("forest/*.laz"))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for source in sources:
            las = laspy.read(source)
            las.classification = np.ones(len(las.points), np.uint8)
            las.write(folder / source.name)
        geolearn("solve", "solver=terrain", f"input={folder}", f"output={folder / 'out'}")
        print("Median and 95th percentile of the error, then the same for the lowest point:")
        for source in sources:
            figures = np.concatenate(
                [np.percentile(e, [50, 95]) for e in errors(source, folder / "out")]
            )
            print(
                f"{source.parent.name + '/' + source.stem[:32]:40}", *(f"{x:7.3f}" for x in figures)
            )


if __name__ == "__main__":
    main()
