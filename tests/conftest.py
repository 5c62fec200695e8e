import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import pvhil

settings.register_profile(
    "seeded", derandomize=True, max_examples=100, deadline=None, database=None
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def own_environment():
    """Tests never reach a user's board, and keep their builds in the tree."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PVHIL_PORT", raising=False)
        patch.setenv("PVHIL_CACHE", str(ROOT / "build" / "cache"))
        yield


def lacking(reason):
    pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    return folder if (folder / "data").is_dir() else lacking("the outside data is not in ../shared")


@pytest.fixture
def tool():
    return lambda name: shutil.which(name) or lacking(f"{name} is not installed")


@pytest.fixture(scope="session")
def sim(own_environment):
    with pvhil.connect("sim") as board:
        yield board


@pytest.fixture(scope="session")
def detector(own_environment):
    with pvhil.connect("sim", instruments=["detector"]) as board:
        yield board


@pytest.fixture(scope="session")
def model():
    return pvhil.connect("model")


@pytest.fixture
def command(tmp_path):
    """Run the installed `pvhil` in an empty folder."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [Path(sys.executable).with_name("pvhil"), *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=4000,
        )
        assert "Traceback" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
