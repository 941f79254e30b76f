"""Train a point model on the aerial sample as a user would, and score the files that it writes.

The peer is a random forest on the same voxels and features, trained in the same run.
"""

import json
import tempfile
from pathlib import Path

from aerial import ALTERATIONS, aerial_settings, codes_in, scores, write_altered
from common import geolearn, parser, seconds
from random_forest import aerial_forest

from geolearn import load


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--experiment", default="spt")
    arguments.add_argument("--run", type=Path, required=True, help="a new folder for the run")
    arguments.add_argument("--seed", type=int, default=0)
    given = arguments.parse_args()
    aerial, run = given.data / "aerial", given.run
    with tempfile.TemporaryDirectory() as cache:
        settings = [f"experiment={given.experiment}", *aerial_settings(given.data)]
        settings += [f"seed={given.seed}", f"output_dir={run}", f"cache_dir={cache}"]
        taken = seconds(lambda: geolearn("train", *settings))
    reported = json.loads((run / "metrics.json").read_text())["test"]["miou"]
    print(f"training, with an empty cache: {taken / 60:.1f} min; metrics.json: {reported:.6f}")

    sets = {"test": sorted(aerial.glob("test/*")), "St Barth": [*aerial.glob("other/St_Barth*")]}
    for alteration in ALTERATIONS:
        (run / alteration).mkdir()
        sets[alteration] = [run / alteration / path.name for path in sets["test"]]
        for source, path in zip(sets["test"], sets[alteration], strict=True):
            write_altered(source, alteration, path)
    model, forest = load(run / "best.ckpt"), aerial_forest(given.data)
    for name, paths in sets.items():
        own = scores(paths, lambda path: codes_in(*model.predict(path, run / "out.laz")))
        peer = scores(paths, forest)
        print(
            f"{name}: mIoU {own.mean():.6f} {own.round(3)}, forest {peer.mean():.3f} "
            f"{peer.round(3)}, ratio {own.mean() / peer.mean():.3f}"
        )


if __name__ == "__main__":
    main()
