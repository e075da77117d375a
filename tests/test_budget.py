import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import pytest

import rxn
from rxn import budget
from rxn.budget import CrashError, OutOfTimeError, as_far_as, clock, within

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


@pytest.fixture
def no_fork(monkeypatch):
    budget._dismiss_idle()
    monkeypatch.delattr(os, "fork", raising=False)


@pytest.mark.parametrize("can_fork", [True, False])
def test_a_crash_is_not_called_a_time_out(can_fork, request):
    if not can_fork:
        request.getfixturevalue("no_fork")
    with pytest.raises(CrashError, match="crashed"):
        within(30, os._exit, 1)
    with pytest.warns(rxn.RxnWarning, match="crashed"):
        assert as_far_as(30, map, os._exit, [1]) == ([], False)


@forks
def test_no_function_calls_a_crash_a_time_out(monkeypatch):
    net = rxn.parse("dx/dt = x^2 - 2*x + 1")  # Intervals cannot prove a double root.
    for work in ("stability.equilibria.methods._attempts", "algebra.closed_forms.solve._results"):
        monkeypatch.setattr(f"rxn.{work}", lambda *_: os._exit(1))
    assert "crashed" in str(rxn.equilibria(net))
    with pytest.raises(rxn.RxnError, match="crashed"):
        rxn.solve(net)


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


def test_where_the_system_cannot_fork(no_fork, tmp_path, monkeypatch):
    for module in ("struct", "selectors"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    assert within(30, bytes, 5_000_000) == bytes(5_000_000)
    assert within(30, os.write, 1, b"noise") == 5
    with pytest.raises(OutOfTimeError, match="within"):
        within(0.2, time.sleep, 60)
    assert as_far_as(0.5, map, time.sleep, [0, 60]) == ([None], False)


def test_a_child_that_was_not_forked_is_used_again_unless_it_was_late(no_fork):
    first = within(30, os.getpid)
    assert within(30, os.getpid) == first != os.getpid()
    with pytest.raises(OutOfTimeError):
        within(0.1, time.sleep, 30)
    assert within(30, os.getpid) != first


def test_a_slow_start_is_not_charged(no_fork, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(1.5)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    began = clock()
    assert within(1, pow, 2, 5) == 32
    assert clock() - began < 1


def test_nor_is_that_of_a_childs_child(no_fork, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os, time; vars(os).pop('fork', None); time.sleep(2.5)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert within(1, within, 1, pow, 2, 5) == 32


def running(tmp_path, setting, **options):
    """A script whose child and grandchild each wait for long, and which share its standard error."""
    waiting = "import sys, time; print('waiting', file=sys.stderr, flush=True); time.sleep(100)"
    script = f"import os, sys, rxn.budget as b\n{setting}\ntry: b.within(100, b.within, 100, exec, {waiting!r})\n"
    (tmp_path / "script.py").write_text(script + "except KeyboardInterrupt: pass")
    parent = subprocess.Popen([sys.executable, tmp_path / "script.py"], stderr=subprocess.PIPE, text=True, **options)
    assert parent.stderr.readline() == "waiting\n"
    return parent


NO_FORK = "vars(os).pop('fork', None)"


@pytest.mark.parametrize("setting", ["", NO_FORK, "b.dies_with_parent = bool"])
def test_no_process_outlives_a_killed_parent(tmp_path, setting):
    (parent := running(tmp_path, setting)).kill()
    assert parent.communicate(timeout=20) == (None, "")


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="a test cannot press Ctrl-C on Windows")
@pytest.mark.parametrize("setting", ["", NO_FORK])
def test_ctrl_c_leaves_no_traceback(tmp_path, setting):
    listening = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    parent = running(tmp_path, f"{listening}\n{setting}", start_new_session=True)
    os.killpg(parent.pid, signal.SIGINT)
    assert parent.communicate(timeout=20) == (None, "")
