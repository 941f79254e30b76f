"""Small tables of series, written with pandas alone."""

import numpy as np
import pandas as pd

# Enough to exercise every part, and to learn the tables below.
BRIEF = (
    "seed=0",
    "trainer.max_epochs=2",
    "task.members=1",
    "data.batches.max_steps=15",
    "data.batches.size=24",
    "~report.pictures",
    "~report.attention",
)
PEAKS = {"blé": 90, "None": 180, "007": 270}


def tables(count=60, seed=0):
    """Samples and series of three crops that peak at different times, from October on."""
    rng = np.random.default_rng(seed)
    samples, rows = [], []
    for index in range(count):
        name, label = f"{index:03}", list(PEAKS)[index % 3]
        samples.append((name, label, ("train", "train", "train", "val", "test")[index % 5]))
        for day in np.sort(rng.choice(330, rng.integers(12, 20), replace=False)):
            green = np.exp(-(((day - PEAKS[label]) / 50) ** 2))
            values = np.array([0.2 - 0.1 * green, 0.2 + 0.3 * green, -15 + 4 * green])
            values += rng.normal(0, [0.01, 0.01, 0.3])
            rows.append((name, pd.Timestamp("2020-10-01") + pd.Timedelta(days=int(day)), *values))
    return (
        pd.DataFrame(samples, columns=["sample_id", "label", "split"]),
        pd.DataFrame(rows, columns=["sample_id", "date", "red", "nir", "vv"]).round(
            {"red": 4, "nir": 4, "vv": 2}
        ),
    )


def saved(path, table, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, **({"index": False} | options))
    return path


def data_settings(folder, samples, series):
    return (
        f"data.samples={saved(folder / 'samples.csv', samples)}",
        f"data.series={saved(folder / 'series.csv', series)}",
    )


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)
