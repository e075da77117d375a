import pytest

import rxn
from rxn.errors import OptionError


@pytest.mark.parametrize("method", ["ssa", "tau"])
@pytest.mark.parametrize(
    ("statement", "says"),
    [
        ("dx/dt = -x", "dx/dt is an equation.*as a reaction"),
        ("A + X -> 0.35 X + 0.65 P @ 1", r"A \+ X -> 0.35 X \+ 0.65 P changes X by -0.65.*whole coefficients"),
        ("X(0) = 2.5", "X starts with 2.5 molecules.*volume"),
        ("X(0) = -1", "cannot be negative"),
        ("X(0) = 1e20", "too many to count.*langevin"),
        ("X(0) = 2 [mM]", "X is in mM.*volume"),
        ("A <-> X @ rate(tanh(A - X))", "only a net rate.*forward"),
        ("0 -> X @ rate(2.5 - A)", "0 -> X is negative.*max"),
        ("0 -> X @ -1", "negative"),
        ("0 -> X @ 1e-9*sin(t)", r"at t = 3\.1.*negative"),
        ("0 -> X @ 1/X", "infinite"),
        ("0 -> X @ k; k = 1; at 1: k = -1", "at t = 1 .*negative"),
        ("compartment c = 4 - t: Y; 0 -> Y @ rate(0)", "volume of c is 0 at t = 4,"),
        ("at 1: A = A/2", "leaves 2.5 molecules of A.*floor"),
        ("at 1: A -= 6", "leaves -1 molecules of A.*max"),
        ("at 1: k = 1/X; k = 1", "makes k infinite"),
        ("when t > 1, after X - 1: X = 1", "delay is -1"),
        ("at 1 every 1e-9: X = 1", "more than 1,000,000 times"),
        ("0 -> n X @ 1; n = 1; at 1: n = 2", "coefficient of X changes"),
        ("at 1: X = 1; when X > 0: X = 0; when X < 1, also at start: X = 1", "without end"),
    ],
)
def test_what_cannot_be_run_names_its_statement(method, statement, says):
    net = rxn.parse(f"X -> 0 @ 0; A -> 0 @ 0; A = 5\n{statement}")
    with pytest.raises(rxn.RxnError, match=f"(?s){says}") as caught:
        rxn.ensemble(net, 10, runs=3, seed=1, method=method)
    assert caught.value.line == 2


def test_an_explosion_stops_at_a_limit_that_can_be_raised():
    net = rxn.parse("X -> 2 X @ 1; X = 100")
    with pytest.raises(rxn.RxnError, match=r"(?s)limit of 1,000 firings, with 1101 molecules of X.*max_steps"):
        rxn.simulate(net, 4, method="ssa", seed=1, max_steps=1000)
    assert rxn.simulate(net, 4, method="ssa", seed=1, max_steps=1e5).firings > 1000


@pytest.mark.parametrize("method", ["tau", "langevin"])
def test_leaps_stop_where_counts_overflow(method):
    with pytest.raises(rxn.RxnError, match="too large to count"):
        rxn.simulate(rxn.parse("2 X -> 3 X @ 1; X = 100"), 4, method=method, seed=1)


def test_a_volume_rounds_and_says_so():
    with pytest.warns(rxn.RxnWarning, match="X from 3.3 to 3"):
        assert rxn.simulate(rxn.parse("X -> 0 @ 1; X = 0.33"), 1, method="ssa", volume=10, seed=1)["X"][0] == 0.3


@pytest.mark.parametrize(
    "call",
    [
        lambda net: rxn.ensemble(net, 1, runs=0),
        lambda net: rxn.ensemble(net, 1, runs=2.5),
        lambda net: rxn.ensemble(net, 1, method="lsoda"),
        lambda net: rxn.ensemble(net, 1, volume=-1),
        lambda net: rxn.ensemble(net, 1, max_steps=0),
        lambda net: rxn.ensemble(net, 1, method="tau", rtol=0.9),
        lambda net: rxn.ensemble(net, 1).quantile("X", 50),
        lambda net: rxn.simulate(net, 1, volume=10),
        lambda net: rxn.simulate(net, 1, method="tau", every_firing=True),
        lambda net: rxn.scan(net, {"k": [1, 2]}, 1, method="ssa"),
        lambda net: rxn.sensitivity(net, 1, method="langevin"),
    ],
)
def test_senseless_options(call):
    with pytest.raises(OptionError):
        call(rxn.parse("X -> 0 @ k; k = 1; X = 5"))
