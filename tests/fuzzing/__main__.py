"""From tests/: python -m fuzzing FOLDER [--cases N] [--seed S] [--only PATTERN]

Prints as JSON the outcome of each bomb, and of N mutations of each sample. The damaged file of each
finding is kept in FOLDER/findings. This is a process of its own, since the threads of the LAZ
decompressor, once started, do not survive a fork.
"""

import argparse
import json
import logging
import os
import random
import re
import tempfile
import warnings
from functools import cache
from pathlib import Path

# Each thread takes address space.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="2")

from fuzzing.bombs import BOMBS
from fuzzing.mutations import mutated
from fuzzing.samples import SAMPLES
from fuzzing.sandbox import run_capped


def fuzz(root, names, count, seed):
    @cache
    def sample(name):
        folder = Path(tempfile.mkdtemp(dir=root))
        files, read = SAMPLES[name](folder)
        read()
        return folder, {file: file.read_bytes() for file in files}, read

    def prepare(case):
        folder, originals, read = sample(case[0])
        rng = random.Random(f"{seed} {case}")
        target = rng.choice(list(originals))
        damaged = mutated(originals[target], rng)
        for file, content in (originals | {target: damaged}).items():
            file.write_bytes(content)
        if case in keep:
            (root / "findings").mkdir(exist_ok=True)
            (root / "findings" / f"{case[0]}-{case[1]}-{target.name}").write_bytes(damaged)
            return int, folder
        return read, folder

    cases, keep = [(name, number) for name in names for number in range(count)], []
    outcomes = run_capped(cases, prepare, megabytes=1500, seconds=4)
    results = {name: {"read": 0, "refused": 0, "failed": {}} for name in names}
    for (name, number), (kind, text) in zip(cases, outcomes, strict=True):
        if kind == "failed":
            results[name]["failed"][number] = text
            keep.append((name, number))
        else:
            results[name][kind] += 1
    run_capped(keep, prepare, megabytes=1500, seconds=4)
    return results


def defuse(root, names):
    def prepare(name):
        folder = Path(tempfile.mkdtemp(dir=root))
        return BOMBS[name][0](folder), folder

    return dict(zip(names, run_capped(names, prepare, megabytes=300, seconds=2), strict=True))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    logging.disable()
    samples, bombs = ([n for n in own if re.search(given.only, n)] for own in (SAMPLES, BOMBS))
    root = given.folder.absolute()
    results = {"bombs": defuse(root, bombs), "fuzz": fuzz(root, samples, given.cases, given.seed)}
    print(json.dumps(results, indent=1))


main()
