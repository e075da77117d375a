"""Output is whole, or there is an error; and its size costs no memory."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from rxn.cli.output import print_columns


def test_a_read_only_file_is_not_replaced(command, tmp_path):
    (kept := tmp_path / "kept.csv").write_text("old")
    kept.chmod(0o444)
    outcome = command("simulate", "malthus", "--until", 1, "--out", kept)
    assert (outcome.status, "read-only" in outcome.err, kept.read_text()) == (1, True, "old")


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot limit the size of a file")
@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_output_that_is_cut_short_is_an_error(tmp_path, unbuffered):
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)); "
        "from rxn.cli.main import main; main(['examples', 'chemostat'])"
    )
    with (tmp_path / "out").open("w") as out:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        ended = subprocess.run([sys.executable, "-Bc", program], stdout=out, stderr=subprocess.PIPE, env=environment)
    assert (ended.returncode, ended.stderr.count(b"\n"), ended.stderr[:6]) == (1, 1, b"error:")


def test_a_long_table_is_written_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("rxn.cli.output._CELLS_AT_ONCE", 1000)
    t = np.arange(50_001) / 3
    tracemalloc.start()
    print_columns({"t": t, "A": t[::-1]}, tmp_path / "out.csv", {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert np.array_equal(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T, [t, t[::-1]])


@pytest.mark.parametrize(
    ("count", "status", "phrase"),
    [("1000000001", 2, "from 1 to 1,000,000,000"), ("1e10", 2, "from 1 to 1,000,000,000"), ("20000000", 1, "memory")],
)
def test_a_range_is_limited_as_the_manual_says(command, monkeypatch, count, status, phrase):
    monkeypatch.setattr("rxn.memory._memory", lambda: 1e8)
    outcome = command("scan", "malthus", "--vary", f"K=0:1:{count}", "--until", 1)
    assert outcome.status == status and phrase in outcome.err
