"""`forest_layers`, trained on the aerial sample, on real stands of other sensors."""

import tempfile
from pathlib import Path

import laspy
import numpy as np
import rasterio
import trimesh
from aerial import CLASSES, aerial_settings, codes_in
from common import geolearn, parser, seconds

from geolearn import load
from geolearn.engine.predict import Predictor

LAYERS = {"low": 3, "medium": 4, "high": 5}


def show(predictor: Predictor, source: Path, folder: Path) -> np.ndarray:
    """Returns the predicted codes."""
    las, bare = laspy.read(source), folder / "stand.laz"
    ground = np.asarray(las.classification) == 2
    las.classification = np.ones(len(ground), np.uint8)
    las.write(bare)
    time = seconds(lambda: predictor.predict(bare, folder / "out"))
    codes, covered, closed = codes_in(folder / "out" / bare.name), [], []
    for name, code in LAYERS.items():
        with rasterio.open(folder / f"out/{name}_occupancy.tif") as raster:
            assert raster.crs.to_epsg() == las.header.parse_crs().to_epsg()
            pixels = raster.read(1)[rasterio.transform.rowcol(raster.transform, *las.xyz.T[:2])]
        assert (pixels != raster.nodata).all()
        covered.append(f"{np.mean(pixels[codes == code] == 1):.3f}")
        closed.append(trimesh.load(folder / f"out/{name}_mesh.ply").is_watertight)
    print(
        f"{source.stem}: {np.mean(codes[ground] == 2):.3f} of the ground found; "
        f"{np.mean(codes == 2):.3f} of the points called ground, against {ground.mean():.3f}; "
        f"pixels of {raster.res[0]:g} m hold {', '.join(covered)} of their layers' points; "
        f"meshes closed: {all(closed)}; {len(codes) / time:,.0f} points/s"
    )
    return codes


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--run", type=Path, required=True, help="trained if it does not exist")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if not given.run.exists():
            command = [
                *("train", "experiment=forest_layers", "seed=0", f"output_dir={given.run}"),
                *(own for own in aerial_settings(given.data) if own != CLASSES),
                "data.classes={ground:[2],low:[3],medium:[4],high:[5]}",
                f"cache_dir={folder / 'cache'}",
            ]
            print(f"Training took {seconds(lambda: geolearn(*command)) / 60:.1f} minutes.")
        predictor = load(given.run / "best.ckpt")
        found = {
            p.stem: show(predictor, p, folder) for p in sorted(given.data.glob("forest/*.laz"))
        }

        # The steep stand again, normalised by its delivered ground.
        steep = given.data / "forest/las_chablais3.laz"
        geolearn("solve", "solver=terrain", f"input={steep}", f"output={folder / 'terrain'}")
        las = laspy.read(folder / "terrain" / steep.name)
        las.z = np.where(codes_in(steep) == 2, 0, np.clip(las.height_above_ground, 0, None))
        las.write(folder / "normalised.laz")
        same = show(predictor, folder / "normalised.laz", folder) == found[steep.stem]
        print(f"{same.mean():.3f} of its points get the same class as with absolute heights.")


if __name__ == "__main__":
    main()
