import logging
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from typer.testing import CliRunner

from splinepress._cli import app

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of real sample files, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip(f"the real sample files are not at {SHARED}")
    return SHARED


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli():
    """Run the command line in this process, and check its exit status."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments])
        logging.getLogger("splinepress").setLevel(logging.NOTSET)
        assert result.exit_code == status, result.stderr or result.exception
        assert "unexpected" not in result.stderr, result.stderr
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Work in a folder that has what a fresh clone offers: the samples and the configs."""
    for name in ("data", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path
