"""What PEtab's tables mean, against closed forms. Every gradient is checked against differences."""

import math
from math import exp

import numpy as np
import pytest
from petab_files import load, observables, parameters, write
from pytest import approx
from scipy import stats

import rxn

DECAY = "species A = 10; k = 1; A -> : V*k*A"
EXCHANGE = "species A = 3; species B = 1; k = 1; r = 1; A -> B : V*k*A; B -> A : V*r*B"
V1 = "observableId|preequilibrationConditionId|simulationConditionId|time|measurement"
CONDITIONS, EXPERIMENTS = "conditionId|targetId|targetValue", "experimentId|time|conditionId"


def check(problem, wanted):
    assert list(problem.simulate().simulation) == approx(wanted, rel=1e-7, abs=1e-9)
    for name, slope in problem.gradient().items():
        above, below = (problem.loglik({name: problem.parameters[name] + step}) for step in (1e-5, -1e-5))
        assert slope == approx((above - below) / 2e-5, rel=1e-4, abs=1e-3), name


def course(folder, model, conditions, periods, formula, times, **nominal):
    """A problem of version 2 with one experiment and one observable."""
    return load(
        folder,
        2,
        model,
        parameter=parameters(**nominal),
        condition=f"{CONDITIONS} / {conditions}",
        experiment=" / ".join([EXPERIMENTS, *(f"e|{period}" for period in periods.split())]),
        observable=observables(y=formula),
        measurement=" / ".join(["observableId|experimentId|time|measurement", *(f"y|e|{t}|1" for t in times)]),
    )


@pytest.mark.parametrize(
    ("version", "distribution", "transformation"),
    [(1, family, scale) for family in ("normal", "laplace") for scale in ("lin", "log", "log10")]
    + [(2, family, "") for family in ("normal", "log-normal", "laplace", "log-laplace")],
)
def test_each_kind_of_noise_with_overrides(tmp_path, version, distribution, transformation):
    gain, offset, share = ("observableParameter1_y", "observableParameter2_y", "noiseParameter1_y")
    columns, listed = "", ""
    if version == 2:
        (gain, offset, share), columns, listed = "gbs", "|observablePlaceholders|noisePlaceholders", "|g;b|s"
    problem = load(
        tmp_path,
        version,
        DECAY,
        parameter=parameters(k=0.3, gain=2, share=0.1),
        condition="conditionId / c" if version == 1 else CONDITIONS,
        observable=f"observableId|observableFormula|noiseFormula|noiseDistribution|observableTransformation{columns} / "
        f"y|{gain}*A + {offset}|0.2 + {share}*y|{distribution}|{transformation}{listed}",
        measurement="observableId|simulationConditionId|time|measurement|observableParameters|noiseParameters / "
        "y|c|2|9|gain;1|share / y|c|2|17|3;k|0.05 / y|c|0|21|gain;0|share",
    )
    y, measured = np.array([20 * exp(-0.6) + 1, 30 * exp(-0.6) + 0.3, 20]), np.array([9, 17, 21])
    sigma, base = 0.2 + np.array([0.1, 0.05, 0.1]) * y, math.log(10) if transformation == "log10" else 1
    if "log" in distribution + transformation:
        family = (
            stats.lognorm(sigma * base, 0, y) if "normal" in distribution else stats.loglaplace(1 / sigma / base, 0, y)
        )
        z = np.log(y / measured) / base / sigma
    else:
        family, z = (stats.norm if distribution == "normal" else stats.laplace)(y, sigma), (y - measured) / sigma
    check(problem, y)
    assert (problem.loglik(), problem.chi2()) == approx((family.logpdf(measured).sum(), z @ z), rel=1e-8)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2 + 2^-1 + 2^3^2 + 2**2", 512.5),
        ("1 - 2 - 3 + 8/4/2 - -k", -1),
        ("1.e1 + .5 + 1E-1 + +1", 11.6),
        ("(true || false && false) + 2*(!0 + 1) + 8*(1 < 2 == TRUE) + 16*(3 > 2 > 1)", 12),
        ("(k && 0.5) + (k != 2) + (k <= 2) + (k >= 3) + !k", 2),
        ("piecewise(1, k < 1, 5, k, 7) + piecewise(time, time > 3, 0)", 9),
        ("log(8, k) + log(exp(1)) + ln(1) + log2(4) + log10(1000) + sqrt(pow(k, 4))", 13),
        ("min(k, 1) + max(k, inf^-1) + abs(-k) + sign(-k)", 4),
        ("sec(k)*cos(k) + csc(k)*sin(k) + cot(k)*tan(k) + sech(k)*cosh(k) + csch(k)*sinh(k) + coth(k)*tanh(k)", 6),
        ("arcsec(k) + arccsc(k) + arccot(k) + arctan(k) + arcsin(1/k) + arccos(1/k)", 1.5 * math.pi),
        ("cosh(arcsech(1/k)) + sinh(arccsch(k)) + tanh(arccoth(k)) + arcsinh(sinh(k)) + cosh(arccosh(k))", 7),
        ("R1 + twice", 20 * exp(-8) + 4),
    ],
)
def test_formulas(tmp_path, formula, value):
    measurement = "observableId|time|measurement / y|4|1"
    table = "observableId\tobservableFormula\tnoiseFormula\ny\t" + formula + "\t1"
    tables = {"parameter": parameters(k=2), "observable": "", "measurement": measurement}
    path = write(tmp_path, 2, f"{DECAY}; twice := 2*k", **tables)
    (tmp_path / "observable.tsv").write_text(table, encoding="utf-8")
    assert rxn.load_petab(path).simulate().simulation[0] == approx(value, rel=1e-8)


def test_version_1_goes_on_from_rest_with_the_second_conditions_constants(tmp_path):
    """A gap leaves a species as it was, but a parameter takes the model's own value."""
    problem = load(
        tmp_path,
        1,
        f"{EXCHANGE}; r = 2*half; half = 0.5".replace("r = 1; ", ""),
        parameter=parameters(fast=3, b=2, q=0.25),
        condition="conditionId|conditionName|k|half|B|extra / pre||fast|q|b|1 / one||NaN|NaN|NaN|b / two||fast|1|7|0",
        observable=observables(a="A", total="A + B + extra"),
        measurement=f"{V1} / a|pre|one|0|1 / a|pre|one|0.5|1 / a|pre|two|inf|1 / total|pre|one|1|1 / a||two|0|1",
    )
    rest = 5 * 0.5 / 3.5
    check(problem, [rest, 2.5 + (rest - 2.5) * exp(-1), (rest + 7) * 2 / 5, 7, 3])


def test_a_condition_comes_before_the_initial_assignments(tmp_path):
    model = "volume V = 1; k = 1; dose = 4; species A = dose/V; amount B = A*V*k; A -> : V*k*A"
    problem = load(
        tmp_path,
        1,
        model,
        parameter=parameters(size=2, k=0.5),
        condition="conditionId|V|dose / c|size|6",
        observable=observables(a="A", b="B"),
        measurement=f"{V1} / a||c|2|1 / b||c|2|1",
    )
    check(problem, [3 * exp(-1), 3])


def test_a_rule_follows_a_change_and_an_initial_assignment_does_not(tmp_path):
    model = "k = 1; once = 2*k; always := 3*k; x = 0; x' = once + always"
    problem = course(tmp_path, model, "c|k|p / d|k|k + p*time", "1|c 3|d", "x + 100*always", [1, 3, 4], p=2)
    check(problem, [600, 20 + 2400, 20 + 28 + 2400])


def test_changes_are_simultaneous_and_keep_concentrations(tmp_path):
    model = "volume V = 2; species A = 3; species B = 5; amount C = 7; k = 1; -> B : k"
    conditions = "c|V|A*p / c|A|B / d|C|C + A"
    problem = course(tmp_path, model, conditions, "0| 2|c 2|d", "V + 10*A + 100*B + 1000*C", [2, 8], p=2, k=1)
    check(problem, [6 + 60 + 600 + 10_000, 6 + 60 + 700 + 10_000])


@pytest.mark.parametrize(
    ("event", "wanted"),
    [
        ("at time >= 5 : n = n + x", [0, 15, 15]),
        ("at time > 5 : n = n + x", [0, 0, 15]),
        ("at x > 12 : n = n + x", [0, 15, 15]),
        ("at x > 2 : n = n + x", [2, 2, 2]),
        ("at x > 2 after 4 : n = n + k", [0, 0, 1]),
        ("at x >= 5 && x < 6 : n = 1", [0, 0, 0]),
    ],
)
def test_the_models_events_see_a_change_at_their_time(tmp_path, event, wanted):
    model = f"x = 0; x' = 1; n = 0; k = 1; {event}"
    check(course(tmp_path, model, "c|x|x + p / c|k|9", "0| 5|c", "n", [4, 5, 7], p=10), wanted)


def test_events_fire_on_the_way_to_rest_and_not_again(tmp_path):
    model = "x = 0; x' = level - x; n = 0; level = 1; at x > 1 : n = n + level; at time >= 0 at once : n = 100"
    problem = course(
        tmp_path, f"{model}; m = 0; at x > 5 : m = x", "a|level|p / b|x|3*x", "-inf|a 2|b", "n + m + x", [2, 3], p=2
    )
    check(problem, [102 + 6 + 6, 102 + 6 + 2 + 4 * exp(-1)])


def test_a_steady_state_is_that_of_the_last_period(tmp_path):
    check(course(tmp_path, EXCHANGE, "c|k|p", "0| 1e9|c", "A", ["inf"], p=3, r=1), [1])


def test_a_delay_looks_back_through_a_change(tmp_path):
    model = "x = 1; k = 1; x' = k; earlier := delay(x, 1)"
    check(course(tmp_path, model, "c|k|p", "0| 1|c", "earlier + k", [1.5, 3], p=2), [3.5, 6])


def test_a_value_that_only_a_delayed_quantity_has_moves_its_observable(tmp_path):
    model = f"{DECAY}; s = 1; tau = 1; earlier := s*delay(A, tau)"
    check(course(tmp_path, model, "c|A|10", "0|c", "earlier", [2.5], k=0.5, s=2, tau=1), [20 * exp(-0.75)])


def test_no_steady_state_is_an_error(tmp_path):
    with pytest.raises(rxn.RxnError, match="in e, no steady state is reached: x does not come to rest"):
        course(tmp_path, "x = 0; k = 1; x' = k", "c|x|0", "-inf| 0|c", "x", [1], k=1).loglik()


def test_two_models_share_the_table_and_a_local_parameter_is_mapped(tmp_path):
    local = "species A = 10; A -> : V*k*A where k = 5"
    problem = load(
        tmp_path,
        2,
        {"own": DECAY, "local": local, "unmapped": local.replace("A ->", "-> A : 0; A ->")},
        parameter=parameters(k=0.1, inner=0.2),
        mapping="petabEntityId|modelEntityId / inner|R1.k / y|",
        observable=observables(y="A + k"),
        measurement="observableId|modelId|time|measurement / y|own|1|1 / y|local|1|1 / y|unmapped|1|1",
    )
    check(problem, [10 * exp(-k) + 0.1 for k in (0.1, 0.2, 5)])
    assert problem.simulate({"k": 1}).simulation[0] == approx(10 * exp(-1) + 1)


def test_a_root_at_zero_has_a_gradient(tmp_path):
    check(course(tmp_path, "x = 0; k = 1; x' = k", "c|x|0", "0|c", "sqrt(x)", [0, 2], k=2), [0, 2])


def test_a_value_without_a_likelihood_names_its_row(tmp_path):
    problem = load(
        tmp_path,
        2,
        DECAY,
        parameter=parameters(k=1),
        observable="observableId|observableFormula|noiseFormula|noiseDistribution / y|A - 5|1|log-normal",
        measurement="observableId|time|measurement / y|0|1 / y|9|1",
    )
    with pytest.raises(rxn.RxnError, match=r"no likelihood, since y is -4\.99") as fault:
        problem.loglik()
    assert fault.value.line == 3
    with pytest.raises(rxn.RxnError, match="table has no K"):
        problem.loglik({"K": 1})
