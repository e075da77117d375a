import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest


@contextmanager
def _serving(*arguments):
    command = [sys.executable, "-m", "rxn", "explore", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
            try:
                _, errors = server.communicate(timeout=60)
            finally:
                server.kill()
    assert sys.platform == "win32" or (server.returncode == 0 and "Traceback" not in errors), errors


@pytest.fixture(scope="session")
def serving():
    """Runs `rxn explore ...`, and gives the page's address."""
    return _serving


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("page") / "models").mkdir()
    (folder / "model.rxn").write_text("A -> 0 @ 1")
    return folder / "model.rxn"


@pytest.fixture(scope="session")
def url(serving, model_file):
    """One server for all tests, each of which writes its own model into the file."""
    with serving(model_file) as address:
        yield address
