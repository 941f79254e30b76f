"""Rebuild the model that `checkpoint=aerial` names, from the aerial sample's training tiles."""

from pathlib import Path

import torch
from aerial import aerial_settings
from common import geolearn, parser

from geolearn._shipped import shipped_folder

KEPT = ("experiment", "seed", "data", "preprocess", "model", "task", "writer", "report", "trainer")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--run", type=Path, required=True, help="its folder, or a finished run")
    given = arguments.parse_args()
    if not (given.run / "metrics.json").exists():
        settings = *aerial_settings(given.data), "seed=0", f"output_dir={given.run}"
        geolearn("train", "experiment=spt", *settings)
    content = torch.load(given.run / "best.ckpt", weights_only=True)
    # Without the optimiser's state, and without any path.
    own = content["geolearn"]
    own["config"] = {key: own["config"][key] for key in KEPT}
    own["config"]["data"] |= dict.fromkeys(("train", "val", "test"))
    path = shipped_folder("pretrained") / "aerial.ckpt"
    torch.save({key: content[key] for key in ("state_dict", "geolearn")}, path)
    print(f"{path}: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
