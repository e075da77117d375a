import math
import pickle

import numpy as np
import pandas
import pytest
from pytest import approx

import rxn


@pytest.fixture
def model(tmp_path):
    def load(text, table="t,T\n0,0\n2,4\n4,0\n"):
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data" / "w.csv").write_text(table, encoding="utf-8")
        (tmp_path / "m.rxn").write_text(text.replace("FILE", '"data/w.csv"'), encoding="utf-8")
        return rxn.load(tmp_path / "m.rxn")

    return load


@pytest.mark.parametrize("method", ["auto", "radau", "rk4"])
@pytest.mark.parametrize("points", [2, 4, 101])
def test_an_input_is_straight_between_rows_on_any_grid(model, method, points):
    net = model("dx/dt = T; input T from FILE")
    run = rxn.simulate(net, until=4, points=points, method=method, step=0.7 if method == "rk4" else None)
    assert run["x"][-1] == approx(8, rel=1e-12)
    assert run["T"] == approx(np.interp(run.t, [0, 2, 4], [0, 4, 0]))


def test_it_is_level_beyond_the_ends_and_may_be_stepwise(model):
    table, times = "t,T\n2,5\n1,3\n3,1\n", [0, 1.5, 2, 5]
    assert rxn.simulate(model("input T from FILE", table), times=times)["T"].tolist() == [3, 4, 5, 1]
    run = rxn.simulate(model("input T from FILE, stepwise; dx/dt = T; x(0) = 2*T", table), times=times)
    assert run["T"].tolist() == [3, 3, 5, 1]
    assert run["x"] == approx([6, 10.5, 12, 19])


def test_no_row_is_stepped_over_and_the_cost_is_in_proportion(model):
    def rain(days):
        table = "day,wind,rain\n" + "".join(f"{day},3.5,{7 * (day % 365 == 200)}\n" for day in range(days))
        return rxn.simulate(model("dx/dt = rain; input rain from FILE", table), times=[days])

    one, ten = rain(365), rain(3650)
    assert (one["x"][0], ten["x"][0]) == approx((7, 70), rel=1e-12)
    assert ten.solver.steps <= 11 * one.solver.steps


def test_a_threshold_that_a_row_only_touches_is_not_crossed(model):
    table = "t,T\n" + "".join(f"{k / 10},{value}\n" for k, value in enumerate([0.3, 0.1, 0.7, 0.1, 0.1, 0.9, 0, 0.2]))
    run = rxn.simulate(model("input T from FILE; dx/dt = 0; when T < 0.1: x += 1", table), until=1)
    assert run.event_times == approx([0.5 + 0.08 / 0.9])


def test_dates_units_and_gaps_go_through_the_table_reader(model):
    table = "Date;Rain (cm);T (°C);Station\n2024-02-28;1,5;10;X\n2024-02-29;;12;X\n2024-03-01;2,5;20;X\n"
    net = model("t [h]; input T, rain from FILE; rain [mm]; T [degC]", table)
    run = rxn.simulate(net, times=[24, 36])
    assert run["rain"] == approx([20, 22.5])
    assert run["T"] == approx([12, 16])


@pytest.mark.parametrize("suffix", [".rxn", ".xml", ".pickle"])
@pytest.mark.parametrize("option", ["", ", stepwise"])
def test_saved_models_carry_the_numbers(model, tmp_path, suffix, option):
    rows = np.random.default_rng(0).normal(size=(300, 2)) * [1e3, 1e-7]
    table = pandas.DataFrame(rows, columns=["t", "T"]).to_csv(index=False)
    net = model(f"0 -> A @ rate(T^2 if t > 5 else T^2/2); input T from FILE{option}", table)
    saved = tmp_path / f"saved{suffix}"
    saved.write_bytes(pickle.dumps(net)) if suffix == ".pickle" else rxn.save(net, saved)
    (tmp_path / "data" / "w.csv").unlink()
    again = pickle.loads(saved.read_bytes()) if suffix == ".pickle" else rxn.load(saved)
    ours, theirs = (one.scheme.derived["T"].value for one in (net, again))
    assert ours == theirs or (suffix == ".xml" and np.allclose(ours.values, theirs.values, 1e-15, 0))
    assert rxn.simulate(again, until=900)["A"] == approx(rxn.simulate(net, until=900)["A"], rel=1e-9, abs=0)


def test_another_simulator_runs_an_exported_input_and_an_edited_one_is_obeyed(model, tmp_path):
    import roadrunner

    rxn.save(model("dx/dt = T; input T from FILE"), tmp_path / "m.xml")
    text = (tmp_path / "m.xml").read_text(encoding="utf-8")
    assert roadrunner.RoadRunner(text).simulate(0, 4, 41, ["T"]).ravel() == approx(4 - np.abs(np.linspace(-4, 4, 41)))
    (tmp_path / "m.xml").write_text(text.replace("<otherwise><cn>0</cn>", "<otherwise><cn>1</cn>"), encoding="utf-8")
    assert rxn.simulate(rxn.load(tmp_path / "m.xml"), times=[6])["x"] == approx([10])


def test_an_input_in_a_scan_and_a_fit(model):
    days = np.arange(400)
    table = pandas.DataFrame({"t": days, "T": 10 + 8 * np.sin(days / 58)}).to_csv(index=False)
    net = model("A -> 0 @ k*T; k = 1e-3; A = 100; input T from FILE, stepwise", table)
    warmth = np.cumsum(10 + 8 * np.sin(days / 58))[[49, 149, 249, 399]]
    times = [50, 150, 250, 400]
    assert rxn.scan(net, {"k": [1e-4, 2e-4, 3e-4]}, times=times)["A"][2] == approx(100 * np.exp(-3e-4 * warmth))
    fit = rxn.fit(net, {"t": times, "A": 100 * np.exp(-4e-4 * warmth) + [1e-4, -1e-4, 1e-4, -1e-4]}, free=["k"])
    assert fit.values["k"] == approx(4e-4, rel=1e-4)
    assert "k" in str(fit)


def test_no_output_replaces_the_table(model, command):
    model("dx/dt = T; input T from FILE")
    assert "would be overwritten" in command("simulate", "m.rxn", "--until", 1, "--out", "data/w.csv").err


def test_a_measured_volume_dilutes(model):
    run = rxn.simulate(model("compartment V: A; A -> 0 @ 1; A = 1; input V from (0: 1, 1: 3, 2: 2)"), times=[0.5, 3])
    assert run["A"] == approx([math.exp(-0.5) / 2, math.exp(-3) / 2])


@pytest.mark.parametrize(
    ("text", "table", "message", "line"),
    [
        ('\ninput T from "none.csv"', "", "there is no file", 2),
        ("\ninput T, rain from FILE", "t,T\n0,1\n", "has no numbers for rain", 2),
        ("input T from FILE", "t,T\n0,1\n1,2\n1,3\n", "T has a second value at t = 1", 4),
        ("input T from FILE", "t,T\n0,1\n1,warm\n2,3\n", "warm", 3),
        ("input T from FILE", "t,T\n0,1\n1,<2\n", "needs a plain number", 3),
        ("input T from FILE", "t,T\n0,1\n1,-999\n2,3\n", "seems to mark a gap", 3),
        ("input T from FILE", "site,t,T\na,0,1\na,1,2\nb,0,3\nb,1,4\n", "one series", 1),
        ("input T from FILE", "t,wind\n0,1\n", "no (measurements|numbers)", 1),
        ("t [day]; input T from FILE", "date,T\n01/02/2024,1\n02/02/2024,2\n", "write the dates as 2024", 3),
        ("input T from FILE; T -> 0 @ 1", "t,T\n0,1\n", "both a species and an input", 1),
        ("input T from (0: 1,\n2: 3,\n1: 5)", "", "not the input's next row", 3),
        ("input T, U from (0: 1)", "", "those of one input", 1),
    ],
)
def test_faults_name_their_place(model, text, table, message, line):
    with pytest.raises(rxn.RxnError, match=message) as caught:
        model(text, table)
    assert caught.value.line == line
    assert "--" not in str(caught.value)


def test_the_new_keywords_still_work_as_names(tmp_path):
    net = rxn.parse(
        "input from -> delay @ assume*gamma; input = 1; assume = 2; gamma = 3; from(0) = stepwise\n"
        "stepwise = delay(0) + 1; delay(0) = 4; 0 => delay @ 1"
    )
    assert dict(net.initial) == {"from": 5, "delay": 4}
    rxn.save(net, tmp_path / "m.rxn")
    assert rxn.load(tmp_path / "m.rxn") == net
    assert rxn.parse("delay(a, b) = a*b; dx/dt = k; k = delay(2, 3)").parameters["k"] == 6


def test_only_what_the_reader_had_to_assume_is_a_warning(model):
    model("t [day]; input T from FILE", "A station\ndate,T,sky\n2024-03-01,1,clear\n2024-03-02,2,grey\n")
    with pytest.warns(rxn.RxnWarning, match="its footnote says") as caught:
        model("input T from FILE", "t,T\n0,1*\n1,2\n* in the shade\n")
    assert [warning.filename for warning in caught] == [__file__]
