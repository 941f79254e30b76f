"""Train the crop models as a user would, and count their test scores from the written tables.

The peer is a random forest on the same training samples, with each band interpolated to one grid.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import geolearn, parser, seconds
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import jaccard_score

from geolearn import load
from geolearn.data.series.farmland import write_tables

NODATA = 65535
FUSION = "experiment=parcel_fusion", 'data.modalities={optical:"S2-*",radar:"S1-*"}'
Results = Iterator[tuple[str, dict[str, float]]]


class Trial:
    """One seed's runs on one pair of tables."""

    def __init__(self, samples: Path, series: Path, folder: Path, seed: int) -> None:
        self.samples, self.series, self.folder, self.seed = samples, series, folder, seed
        self.table = pd.read_csv(samples, dtype=str)
        self.test = self.table.query("split == 'test'")

    def train(self, name: str, *settings: str) -> float:
        """Minutes taken, start-up and report included."""
        data = f"data.samples={self.samples}", f"data.series={self.series}", f"data.nodata={NODATA}"
        run = f"seed={self.seed}", f"output_dir={self.folder / name}", f"cache_dir={self.folder}"
        return seconds(lambda: geolearn("train", *settings, *data, *run)) / 60

    def predict(self, name: str, series: Path | None = None) -> np.ndarray:
        """The test samples' classes. One that has no observation left is wrong."""
        model = load(self.folder / name / "best.ckpt", data={"samples": str(self.samples)})
        (output,) = model.predict(series or self.series, self.folder / "classes.csv")
        found = pd.read_csv(output, dtype=str, keep_default_na=False)
        return self.test.merge(found, how="left").prediction.to_numpy()

    def forest(self, series: Path | None = None) -> np.ndarray:
        training = self.table.query("split == 'train'")
        forest = RandomForestClassifier(500, random_state=self.seed, n_jobs=2)
        forest.fit(on_grid(self.series).loc[training.sample_id], training.label)
        return forest.predict(on_grid(series or self.series).loc[self.test.sample_id])

    def scores(self, found: np.ndarray, **others: float) -> dict[str, float]:
        truth = self.test.label.to_numpy()
        miou = jaccard_score(truth, found, average="macro")
        return {"oa": np.mean(truth == found), "miou": miou} | others


def on_grid(series: Path) -> pd.DataFrame:
    """A row per sample: each band on as many evenly spaced days as the longest series has."""
    table = pd.read_csv(series, dtype={"sample_id": str}, na_values=[NODATA], parse_dates=["date"])
    table = table.dropna(axis=1, how="all")
    table["date"] = (table.date - table.groupby("sample_id").date.transform("min")).dt.days
    grid = np.linspace(0, table.date.max(), table.sample_id.value_counts().max())
    rows = {}
    for name, own in table.groupby("sample_id"):
        bands = (own.set_index("date")[band].dropna() for band in table.columns[2:])
        rows[name] = np.concatenate(
            [np.interp(grid, b.index, b) if len(b) else grid * np.nan for b in bands]
        )
    return pd.DataFrame.from_dict(rows, orient="index")


def mato_grosso(data: Path, folder: Path, seed: int, few: int | None = None) -> Results:
    samples, series = (data / "series/mato_grosso" / f"{n}.csv" for n in ("samples", "series"))
    if few:
        table = pd.read_csv(samples)
        kept = table.query("split != 'test'").sample(few, random_state=seed)
        samples = folder / "few.csv"
        pd.concat([kept, table.query("split == 'test'")]).to_csv(samples, index=False)
    trial = Trial(samples, series, folder, seed)
    minutes = trial.train("ltae", "experiment=ltae")
    yield "ltae", trial.scores(trial.predict("ltae"), minutes=minutes)
    yield "forest", trial.scores(trial.forest())


def france(data: Path, folder: Path, seed: int) -> Results:
    source = data / "series/france_s1_s2"
    trial = Trial(source / "samples.csv", source / "series.csv", folder, seed)
    table = pd.read_csv(trial.series)
    optical = [column for column in table if column.startswith("S2-")]
    clear = table[(table[optical] != NODATA).any(axis=1)]
    table.loc[clear.groupby("sample_id").sample(frac=0.8, random_state=seed).index, optical] = (
        NODATA
    )
    table.to_csv(cloudy := folder / "cloudy.csv", index=False)

    runs = {
        "prototypes": (*FUSION, "data.hierarchy=[level_1,level_2,level_3]"),
        "fusion": FUSION,
        "optical": ("experiment=ltae", "data.bands=S2-*"),
        "radar": ("experiment=ltae", "data.bands=S1-*"),
    }
    minutes = {name: trial.train(name, *settings) for name, settings in runs.items()}
    config = yaml.safe_load((folder / "prototypes/config.yaml").read_text())
    paths = dict(paths_in(config["data"]["hierarchy"]))
    for name in [*runs, "forest"]:
        found, hidden = (
            trial.forest(series) if name == "forest" else trial.predict(name, series)
            for series in (None, cloudy)
        )
        costs = [len(paths[a] ^ paths[b]) for a, b in zip(trial.test.label, found, strict=True)]
        others = {"ahc": np.mean(costs), "oa, 80% hidden": trial.scores(hidden)["oa"]}
        yield name, trial.scores(found, **others, minutes=minutes.get(name, np.nan))


def paths_in(tree: dict, above: frozenset[str] = frozenset()) -> Iterator[tuple[str, frozenset]]:
    """Each node with the edges from the root down to it."""
    for name, below in tree.items():
        yield name, above | {name}
        yield from paths_in(below, above | {name})


def rotations(data: Path, folder: Path, seed: int) -> Results:
    # Other fields than the embedded ones. One model each, as the comparison needs no ensemble.
    trial = Trial(*write_tables(folder, years=4, seed=100 + seed), folder, seed)
    for history in ("none", "observations", "labels", "transitions"):
        settings = "experiment=crop_rotation", f"model.history={history}", "task.members=1"
        minutes = trial.train(history, *settings)
        yield history, trial.scores(trial.predict(history), minutes=minutes)


STUDIES = {
    "mato_grosso": mato_grosso,
    "mato_grosso_300": lambda *arguments: mato_grosso(*arguments, few=300),
    "france": france,
    "rotations": rotations,
}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    arguments.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    given = arguments.parse_args()
    for study in given.studies:
        results = defaultdict(list)
        for seed in given.seeds:
            with tempfile.TemporaryDirectory() as folder:
                for name, scores in STUDIES[study](given.data.resolve(), Path(folder), seed):
                    results[name].append(scores)
        for name, runs in results.items():
            columns = pd.DataFrame(runs).dropna(axis=1).items()
            figures = [f"{key} {c.mean():.3f} {c.round(3).tolist()}" for key, c in columns]
            print(f"{study}, {name}: {'; '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
