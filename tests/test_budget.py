import math
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import pytest

import rxn
from rxn.budget import OutOfTimeError, as_far_as, within

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="uses functions that cannot be pickled")


def test_returns_the_result_however_long():
    assert within(30, math.comb, 10, 3) == 120
    assert within(30, bytes, 5_000_000) == bytes(5_000_000)


@forks
def test_stops_work_inside_a_c_library_and_leaves_no_process():
    def factor():
        yield os.getpid()
        yield flint.fmpz((2**521 - 1) * (2**607 - 1)).factor()

    (child,), finished = as_far_as(0.5, factor)
    assert not finished
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_says_that_time_ran_out():
    with pytest.raises(OutOfTimeError, match=r"within 0\.05 s"):
        within(0.05, time.sleep, 60)


def test_an_error_keeps_its_place():
    with pytest.raises(rxn.RxnError) as caught:
        within(30, rxn.parse, "A -> B @ 1\nB -> @")
    assert caught.value.line == 2


def test_a_warning_reaches_the_caller():
    with pytest.warns(rxn.RxnWarning, match="doubt"):
        within(30, warnings.warn, rxn.RxnWarning("doubt"))


def test_a_crash_is_no_result():
    with pytest.raises(OutOfTimeError):
        within(30, os._exit, 1)


def test_from_threads_and_nested():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda n: within(30, within, 30, pow, n, 2), range(12))) == [n * n for n in range(12)]


def test_from_a_daemonic_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(within, (30, pow, 2, 5)) == 32


def test_from_a_script_with_no_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from rxn.budget import within\nprint('once')\nprint(within(30, pow, 2, 5))\n")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout.split() == ["once", "32"]


def test_where_the_system_cannot_fork(monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)
    assert within(30, pow, 2, 5) == 32
    with pytest.raises(OutOfTimeError):
        within(0.2, time.sleep, 60)
