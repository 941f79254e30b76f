"""Every parser on damaged and oversized files. GEOLEARN_FUZZ_CASES=1000 makes it a long round."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from fuzzing.bombs import BOMBS
from fuzzing.sandbox import run_capped
from PIL import Image

from geolearn.errors import UserError
from geolearn.io.cameras.photographs import photograph_size

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
CASES = int(os.environ.get("GEOLEARN_FUZZ_CASES", "10"))


def test_each_file_is_read_or_refused_by_name_in_bounded_time_and_memory(tmp_path):
    command = [sys.executable, "-m", "fuzzing", tmp_path, f"--cases={CASES}"]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    bombs, samples = json.loads(done.stdout).values()
    assert {name: own["failed"] for name, own in samples.items() if own["failed"]} == {}
    for kind in "read", "refused":
        assert sum(own[kind] for own in samples.values()) > 0.2 * CASES * len(samples)
    assert bombs.keys() == BOMBS.keys()
    missed = {
        name: text
        for name, (kind, text) in bombs.items()
        if kind != "refused" or BOMBS[name][1] not in text
    }
    assert missed == {}


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_sandbox_tells_each_kind_of_failure(tmp_path):
    def refuse(message):
        raise UserError(message)

    def refuse_late():
        try:
            bytearray(2**31)
        except MemoryError:
            refuse(f"{tmp_path} is damaged")

    cases = {
        "read": int,
        "refused": lambda: refuse(f"{tmp_path} is damaged"),
        "names no file": lambda: refuse("damaged"),
        "ZeroDivisionError": lambda: 1 / 0,
        "lack of memory": refuse_late,
        "crash": lambda: os.kill(os.getpid(), 9),
        "hang": lambda: sum(range(2**60)),
    }
    outcomes = run_capped(list(cases), lambda name: (cases[name], tmp_path), 100, seconds=0.3)
    assert all(name in " ".join(own) for name, own in zip(cases, outcomes, strict=True))


def test_postscript_named_as_a_photograph_reaches_no_interpreter(tmp_path):
    Image.new("RGB", (4, 3)).save(path := tmp_path / "a.png", "EPS")
    with pytest.raises(UserError, match=r"a\.png is damaged, or is no image"):
        photograph_size(path)
