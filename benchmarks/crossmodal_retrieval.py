"""Cross-sensor retrieval between real LiDAR and photographs, on a drive never trained on.

It trains on the sequences 00 and 05 without their labels, validates on 07 and tests on 08. Two
controls show what is left without the content: a model that has not learnt, and the trained one
given the photograph of another drive, read at the same pixels. Further arguments are settings.
"""

import json
import shutil
import tempfile
from pathlib import Path

from common import geolearn, parser, seconds
from PIL import Image, ImageOps

# Two places are learnt by heart by anything larger.
SMALL = ["model.widths=[24,32]"]
FROZEN = ["model.image_widths=[64,64,128,256]", "model.image_rate=0"]


def copy_drives(source: Path, root: Path) -> None:
    """Without labels. `swapped_08` has the points of 08 and the photograph of 07, and `swapped_07`
    its own mirrored: never one that was trained on, whose pixels a model knows by heart."""
    shutil.copytree(source, root, ignore=shutil.ignore_patterns("labels"))
    sequences = root / "sequences"
    other = Image.open(sequences / "07/image_2/000000.png")
    for own, image in (("07", ImageOps.mirror(other)), ("08", other)):
        swapped = shutil.copytree(sequences / own, sequences / f"swapped_{own}")
        for photograph in swapped.glob("image_2/*.png"):
            photograph.unlink()
            image.save(photograph)


def show(title: str, run: Path) -> None:
    for split, scores in json.loads((run / "metrics.json").read_text()).items():
        if scores:
            found, chance = scores["retrieval"], scores["chance"]
            print(f"{title}, {split}: {found:.2%} for {chance:.3%}, {found / chance:.1f} times")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--weights", help="a ResNet-18 for the photographs, kept frozen")
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--tune", action="store_true", help="leave the test drive alone")
    given, settings = arguments.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_drives(given.data / "driving", folder / "drives")
        splits = {"val": "07"} | ({} if given.tune else {"test": "08"})
        train = ["train", "experiment=crossmodal", f"data.root={folder / 'drives'}"]
        train += ["data.train=[00,05]", *(f"data.{split}={own}" for split, own in splits.items())]
        train += [f"model.image_weights={given.weights}", *FROZEN] if given.weights else []
        train += [f"seed={given.seed}", "trainer.check_val_every_n_epoch=5", *SMALL, *settings]
        taken = seconds(lambda: geolearn(*train, f"output_dir={folder / 'trained'}"))
        swapped = [f"data.{split}=swapped_{own}" for split, own in splits.items()]
        checkpoint = f"checkpoint={folder / 'trained/best.ckpt'}"
        geolearn("evaluate", checkpoint, *swapped, f"output_dir={folder / 'swapped'}")
        if not given.tune:
            idle = "data.steps=1", "trainer.max_epochs=5", "task.optimizer.lr=1e-12"
            geolearn(*train, *idle, f"output_dir={folder / 'untrained'}")
            show("untrained", folder / "untrained")
        show("other photographs", folder / "swapped")
        show(f"trained in {taken / 60:.1f} min", folder / "trained")


if __name__ == "__main__":
    main()
