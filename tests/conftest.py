import io
import os
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # Idle threads of linear algebra would spin on the other tests' cores.


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `rxn ...` in this process, in an empty folder."""
    from rxn.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        out, err, status = io.StringIO(), io.StringIO(), 0
        with redirect_stdout(out), redirect_stderr(err):
            try:
                main([str(argument) for argument in arguments])
            except SystemExit as ending:
                status = ending.code or 0
        return Outcome(status, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def data():
    """The folder of third-party cases, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party cases are not beside the checkout")
    return folder
