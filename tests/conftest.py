import gc
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import shortcuts
import torch
from filelock import FileLock

from geolearn.cli import main


def pytest_configure():
    # The libraries make millions of objects that stay, and each full collection visits them all.
    gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA GPU")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("GEOLEARN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set GEOLEARN_TEST_DATA to the folder of real sample data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """The same for all processes of this test run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def tiny_data(shared_folder):
    """The folder to give to `experiments.tiny`."""
    return shared_folder / "tiny_data"


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["GEOLEARN_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def fixed_costs_cut():
    with pytest.MonkeyPatch.context() as patch:
        shortcuts.compose_once(patch)
        # Unless no collected test trains, when the import would only cost seconds.
        if "lightning" in sys.modules:
            shortcuts.draw_roughly(patch)
            shortcuts.draw_curves_once(patch)
        yield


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
def trained(shared_folder, own_cache):
    """The run folder of the embedded default, trained briefly. No test may change it."""
    folder = shared_folder / "trained/run"
    command = ["train", "experiment=spg", "seed=0", "trainer.max_epochs=12", "data.thinning=[0.3]"]
    with FileLock(shared_folder / "trained.lock"):
        if not (folder / "metrics.json").exists():
            shutil.rmtree(folder, ignore_errors=True)
            assert main([*command, "data.batches.size=3", f"output_dir={folder}"]) == 0
    return folder
