"""The checkpoints, inputs and run folder that earlier releases left, and what they must give."""

import json
import zipfile
from pathlib import Path

import numpy as np
from outputs import arrays_in

from geolearn.cli import main

KEPT = Path(__file__).with_name("files")
RUN = KEPT / "run.zip"
# Another CPU rounds otherwise, which moves a value by far less than this share of its field's
# spread, and may tip a few points into another class or superpoint.
TOLERANCE, LEAST_AGREEMENT = 0.02, 0.95


def model_of(experiment):
    return KEPT / "models" / f"{experiment}.zip"


def inputs_of(kind):
    return KEPT / "inputs" / f"{kind}.zip"


def unpack(path, folder):
    assert path.exists(), f"{path.name} is not kept yet. Run tests/released/record.py."
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)


def predicted(folder, output="out"):
    """What the model that is unpacked in `folder` now gives; None if it is refused."""
    case = json.loads((folder / "case.json").read_text())
    unpack(inputs_of(case["data"]), folder / case["data"])
    paths = {"checkpoint": "best.ckpt", "input": case["input"], "output": output}
    files = [f"{key}={folder / path}" for key, path in paths.items()]
    if main(["predict", *files, *case["settings"], "device=cpu"]):
        return None
    return arrays_in(folder / output)


def _agreement(found, expected):
    if found is None or found.shape != expected.shape:
        return 0.0
    if not expected.size:
        return 1.0
    if expected.dtype.kind != "f":
        return np.mean(found == expected)
    known = expected[np.isfinite(expected)].astype(float)
    margin = TOLERANCE * known.std() if known.size else 0
    return np.mean(np.isclose(found, expected, rtol=1e-5, atol=margin + 1e-6, equal_nan=True))


def differences(found, expected):
    """The share of values that agree, for each field where it is too low. New fields may come."""
    shares = {name: _agreement((found or {}).get(name), expected[name]) for name in expected}
    return {name: float(share) for name, share in shares.items() if share < LEAST_AGREEMENT}
