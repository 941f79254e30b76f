import os
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch

from geolearn.cli import main


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA GPU")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("GEOLEARN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set GEOLEARN_TEST_DATA to the folder of real sample data")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["GEOLEARN_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder. With `refused`, checks its one-line error instead."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, refused=None):
        capsys.readouterr()
        outcome = Outcome(main([str(a) for a in arguments]), *capsys.readouterr())
        if refused is None:
            assert outcome.code == 0, outcome.err
        else:
            assert outcome.code == 2, outcome.err
            (message,) = [line for line in outcome.err.splitlines() if line.startswith("error: ")]
            for words in [refused] if isinstance(refused, str) else refused:
                assert words in message
        return outcome

    return run


@pytest.fixture(scope="session")
def trained(tmp_path_factory, own_cache):
    """The run folder of the embedded default, trained briefly."""
    folder = tmp_path_factory.mktemp("trained") / "run"
    command = ["train", "experiment=spg", "seed=0", "trainer.max_epochs=12", "data.thinning=[0.3]"]
    assert main([*command, "data.batches.subgraphs=3", f"output_dir={folder}"]) == 0
    return folder
