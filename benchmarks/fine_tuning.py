"""Fine-tuning the ready model against training anew, on a tenth of a new site.

The tenth is five of fifty equally full blocks, and the other forty-five are the test. Both runs
have the same network, seed and number of steps.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from aerial import CLASSES
from common import geolearn, parser, seconds
from graph_problems import STREET_CLASSES, street_files

from geolearn.io.points import LABEL, ReadOptions, read_points

EPOCHS = 10


def write_split(path: Path, options: ReadOptions, seed: int, folder: Path) -> None:
    """Both files have all points; each has its own labels only."""
    cloud = read_points(path, [LABEL], options)
    long, wide = np.argsort(-cloud.offsets[:, :2].std(axis=0))
    strips = np.array_split(cloud.offsets[:, long].argsort(), 10)
    blocks = [b for s in strips for b in np.array_split(s[cloud.offsets[s, wide].argsort()], 5)]
    chosen = np.zeros(len(cloud), bool)
    for block in np.random.default_rng(seed).choice(50, 5, replace=False):
        chosen[blocks[block]] = True
    for name, labelled in (("train", chosen), ("test", ~chosen)):
        rows = np.column_stack([cloud.offsets, np.where(labelled, cloud.attributes[LABEL], -1)])
        np.savetxt(
            folder / f"{name}.txt", rows, "%.3f %.3f %.3f %d", header="x y z label", comments=""
        )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=3)
    given = arguments.parse_args()
    street = f"data.classes={STREET_CLASSES}".replace(" ", "").replace("'", "")
    sites = {
        "St Barth": (next(given.data.glob("aerial/other/St_Barth*")), CLASSES),
        "street": (street_files(given.data)[0], street),
    }
    for site, (path, classes) in sites.items():
        found: dict[str, list[tuple[float, float]]] = {"null": [], "aerial": []}
        for seed in range(given.seeds):
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                write_split(path, ReadOptions(), seed, folder)
                for start, results in found.items():
                    settings = [classes, f"pretrained={start}", f"seed={seed}"]
                    settings += [
                        f"data.{split}={folder / split}.txt" for split in ("train", "test")
                    ]
                    settings += [f"{k}_dir={folder / start / k}" for k in ("output", "cache")]
                    settings += [f"trainer.max_epochs={EPOCHS}", "choose_smoothing=false"]
                    taken = seconds(lambda s=settings: geolearn("train", "experiment=spt", *s))
                    metrics = json.loads((folder / start / "output/metrics.json").read_text())
                    results.append((metrics["test"]["miou"], taken))
        anew, tuned = (np.array(own) for own in found.values())
        for title, own in (("anew", anew), ("fine-tuned", tuned)):
            miou, taken = own.mean(axis=0)
            print(f"{site}, {title}: mIoU {miou:.3f} {own[:, 0].round(3)} in {taken:.0f} s")
        print(f"{site}: ratio {tuned[:, 0].mean() / anew[:, 0].mean():.3f}")


if __name__ == "__main__":
    main()
