import json
import os
import warnings
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

import romlsvt
from romlsvt.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
os.environ |= {"MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}


@pytest.fixture(scope="session")
def perform():
    """The folder of PERFORM's reference cases, which are not part of this repository."""
    default = Path(__file__).parents[2] / "shared" / "perform"
    folder = Path(os.environ.get("ROMLSVT_PERFORM_CASES", default))
    if not folder.is_dir():
        pytest.skip("PERFORM's reference cases are absent: set ROMLSVT_PERFORM_CASES")
    return folder


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which are not part of this repository."""
    default = Path(__file__).parents[2] / "shared" / "measured"
    folder = Path(os.environ.get("ROMLSVT_MEASUREMENTS", default))
    if not folder.is_dir():
        pytest.skip("the measured burners are absent: set ROMLSVT_MEASUREMENTS")
    return folder


@pytest.fixture(scope="session")
def once(tmp_path_factory, worker_id):
    """Gives the result that `make(path)` stores, which one worker makes for all."""
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent

    def stored(name, make):
        with FileLock(folder / f"{name}.once"):
            if not (done := folder / f"{name}.done").exists():
                make(folder / f"{name}.h5")
                done.touch()
        return romlsvt.load(folder / f"{name}.h5")

    return stored


@pytest.fixture(scope="session")
def flame():
    return romlsvt.run_fom("flame1d")


@pytest.fixture(scope="session")
def flame_basis(flame):
    return romlsvt.build_basis(flame)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder; gives its exit code, its JSON and its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            code = main([*map(str, words), "--json"])
        out, err = capsys.readouterr()
        return code, json.loads(out, parse_constant=pytest.fail), err

    return run
