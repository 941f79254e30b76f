"""Forest prediction against scikit-learn's, on real pixels with their area profiles."""

from pathlib import Path

import numpy as np
import rasterio
import torch
from common import THREADS, parser, seconds
from sklearn.ensemble import RandomForestClassifier

from geolearn import ops

PIXELS, SAMPLES = 2_000_000, 15_000


def labelled_pixels(scene: Path) -> tuple[np.ndarray, np.ndarray]:
    """Features [N, F] of the pixels with a value, and their training labels, or 0."""
    bands = []
    for path in sorted((scene / "images").glob("*.tif"))[:5]:
        with rasterio.open(path) as image:
            bands += list(image.read(masked=True).astype(np.float32).filled(np.nan))
    profile = ops.attribute_profile(torch.from_numpy(bands[-1]), "area", [4, 16, 64, 256])
    features = np.vstack([bands, profile.numpy()]).reshape(len(bands) + 8, -1).T
    with rasterio.open(scene / "train.tif") as labels:
        known = np.isfinite(features).all(axis=1)
        return features[known], labels.read(1).ravel()[known]


def compare(scene: Path) -> None:
    features, labels = labelled_pixels(scene)
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(labels))[:SAMPLES]
    peer = RandomForestClassifier(100, n_jobs=THREADS, random_state=0)
    forest = ops.Forest.from_sklearn(peer.fit(features[chosen], labels[chosen]).estimators_)
    pixels = np.resize(features, (PIXELS, features.shape[1]))
    found = {}

    def ours() -> None:
        found["ours"] = ops.forest_probabilities(torch.from_numpy(pixels), forest).argmax(dim=1)

    theirs = min(seconds(lambda: found.update(theirs=peer.predict(pixels))) for _ in range(2))
    own = min(seconds(ours) for _ in range(2))
    print(
        f"{scene.name}: {features.shape[1]} features, {len(forest.feature):,} nodes; {own:.2f} s, "
        f"scikit-learn {theirs:.2f} s, {theirs / own:.1f} times as fast; "
        f"{np.count_nonzero(peer.classes_[found['ours']] != found['theirs'])} classes differ"
    )


def main() -> None:
    data = parser(__doc__).parse_args().data
    torch.set_num_threads(THREADS)
    for name in ("carolina", "atlanta", "amazon"):
        compare(data / "landcover" / name)


if __name__ == "__main__":
    main()
