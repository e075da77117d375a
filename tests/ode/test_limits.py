"""Work that would never end or never fit is refused, and so are options that make no sense."""

import math

import numpy as np
import pytest
from pytest import approx

import rxn
from rxn import memory

DECAY = rxn.parse("A -> B @ k; k = 1; A = 100")
MILLION = np.arange(1_000_000)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (rxn.simulate, {"points": 10**12}, "points must be a whole number from 2 to 10,000,000"),
        (rxn.simulate, {"times": range(10**12)}, "times must be at most 10,000,000"),
        (rxn.simulate, {"method": "euler", "step": 1e-15}, "lengthen step"),
        (rxn.simulate, {"points": 10**7}, "0.3 GB of memory.*\n.*--points"),
        (rxn.simulate, {"points": 4_000_000, "method": "ssa"}, "GB of memory.*\n.*--points"),
        (rxn.sensitivity, {"points": 2_000_000}, "GB of memory.*\n.*--points"),
        (rxn.ensemble, {"runs": 10**12, "keep_runs": False}, "runs must be a whole number from 1 to 1,000,000,000"),
        (rxn.ensemble, {"runs": 10**6}, "GB of memory.*\n.*--summary"),
        (rxn.ensemble, {"points": 10**5, "keep_runs": False}, "GB of memory.*\n.*--points"),
        (rxn.scan, {"vary": {"k": range(10**12)}}, "the values of k must be at most"),
        (rxn.scan, {"vary": {"k": MILLION, "A(0)": MILLION}, "grid": True}, "more than 1,000,000,000 runs"),
        (rxn.scan, {"vary": {"k": MILLION, "A(0)": range(100)}, "grid": True}, "GB of memory.*\n.*fewer values"),
        (rxn.scan, {"vary": {"k": MILLION}}, "GB of memory.*\n.*--final"),
        (rxn.simulate, {"method": "ssa", "every_firing": True, "values": {"A(0)": 5e6}}, "GB of memory.*\n.*firings"),
    ],
)
def test_too_much_is_refused_with_the_setting_to_change(function, options, message, monkeypatch):
    monkeypatch.setattr(memory, "_memory", lambda: 1e8)
    with pytest.raises(rxn.RxnError, match=message):
        function(DECAY, until=1, **options)


def test_the_limit_of_the_process_counts_as_its_memory(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("resource"), "getrlimit", lambda _: (200_000_000, -1))
    with pytest.raises(rxn.RxnError, match=r"there are 0\.2 GB"):
        rxn.ensemble(DECAY, until=1, runs=10**6)


def test_memory_that_runs_out_on_the_way_is_a_fault_like_any_other(monkeypatch):
    monkeypatch.setattr("rxn.ode.integration.Integration.record", lambda *_: np.empty(2**55))
    with pytest.raises(rxn.RxnError, match="not enough memory"):
        rxn.simulate(DECAY, until=1)


def test_a_million_workers_are_not_a_million_threads():
    result = rxn.scan(DECAY, {"k": np.ones(20_000)}, until=1, final=True, workers=10**6)
    assert result["A"] == approx(100 / math.e)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx/dt = 1; when x > 1e-9: x = 0", "this event fires so often that the end is more than 10,000,000 stops"),
        ("dx/dt = 1; when x > 1e-6: x = 0", "more than 1,000,000 stops"),
        ("dx/dt = 0; due = 1; when t > due: due = t + 1e-9", "this event fires so often"),
        ("dx/dt = 0; when x > 1, after 1e-9: x = -2; when x < -1, after 1e-9: x = 2; at 1: x = 2", "so often"),
        ("dT/dt = h - 0.5; h = 1; when T > 0.5 + 1e-8: h = 0; when T < 0.5, not at start: h = 1", "so often"),
        ("dx/dt = 1e9; dy/dt = floor(x)", "x passes a whole number so often"),
        ("dx/dt = 1 if sin(1e9*t) > 0 else 0", r"sin\(1e9\*t\) passes zero so often"),
    ],
)
def test_conditions_that_change_too_often_are_refused_by_their_pace(text, message):
    with pytest.raises(rxn.RxnError, match=message):
        rxn.simulate(rxn.parse(text), until=2)


@pytest.mark.parametrize(
    ("events", "count"),
    [("when x > 1e-9 and n < 3000: x = 0, n += 1", 3000), ("at 1e-9 every 1e-9 until 2e-5: n += 1", 20_000)],
)
def test_a_short_burst_or_a_scheduled_one_is_not_refused(events, count):
    assert rxn.simulate(rxn.parse(f"dx/dt = 1; n = 0; {events}"), until=2)["n"][-1] == count


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("A -> 0 @ 1; A = 100", {"method": "langevin", "step": 1e-15}),
        ("A <-> B @ 1e9, 1e9; A = 1e6", {"method": "tau"}),
        ("A -> 0 @ 1; due = 1; when t > due: due = t + 1e-9", {"method": "ssa"}),
    ],
)
def test_a_stochastic_run_is_refused_by_its_pace(text, options):
    with pytest.raises(rxn.RxnError, match=r"steps are so short.*\n.*--max-steps"):
        rxn.simulate(rxn.parse(text), until=2, seed=1, **options)


@pytest.mark.parametrize("bad", [math.nan, -1, "x", [], [2, 1], np.array([1j]), object(), 10**400], ids=lambda _: "")
@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (rxn.simulate, "until points times method rtol atol step"),
        (rxn.ensemble, "runs volume max_steps atol workers client"),
        (rxn.sensitivity, "by"),
    ],
)
def test_an_option_that_makes_no_sense(function, keys, bad):
    for key in keys.split():
        with pytest.raises(rxn.RxnError):
            function(DECAY, **{"until": 1, key: bad})


@pytest.mark.parametrize("bad", [0, ["A"], ("A", "k", "k"), None])
def test_a_result_asked_for_something_that_is_no_name(bad):
    for result in (rxn.simulate(DECAY, 1), rxn.scan(DECAY, {"k": [1]}, 1), rxn.sensitivity(DECAY, 1)):
        assert bad not in result and "A" in result
        with pytest.raises(rxn.RxnError):
            result[bad]
        with pytest.raises(rxn.RxnError, match="is not a name"):
            result.to_pandas([bad])


def test_a_volume_too_large_to_count_in():
    with pytest.raises(rxn.RxnError, match="too many molecules"):
        rxn.simulate(DECAY, 1, method="langevin", volume=1e308)
