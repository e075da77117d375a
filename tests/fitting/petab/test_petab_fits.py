"""Fits, profiles and posteriors of PEtab problems, against closed forms and quadrature."""

import json
import math
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from petab_files import load, observables, write
from pytest import approx
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

import rxn
from rxn.fitting.predictions import FINE

T = np.arange(1.0, 13)
Y = 2 * T + np.random.default_rng(4).normal(size=len(T))
LINE = "x = 0; k = 1; x' = k"
PARAMETERS = "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate"


def line(parameters, noise="1", distribution="normal", version=1):
    """The arguments of a problem that fits k·t to Y."""
    rows = (f"y|c|{t}|{y!r}" for t, y in zip(T.tolist(), Y.tolist(), strict=True))
    return {
        "parameter": parameters,
        "observable": f"observableId|observableFormula|noiseFormula|noiseDistribution / y|x|{noise}|{distribution}",
        "measurement": " / ".join(["observableId|simulationConditionId|time|measurement", *rows]),
    } | ({"condition": "conditionId / c"} if version == 1 else {})


WITH_SIGMA = line(f"{PARAMETERS} / k|log10|1e-3|1e3||1 / s|log|1e-4|1e4||1", "s")
BEST = T @ Y / (T @ T)
SIGMA = math.sqrt(np.mean((Y - BEST * T) ** 2))


def test_a_line_and_its_noise(tmp_path):
    problem = load(tmp_path, 1, LINE, **WITH_SIGMA)
    fit = problem.fit(starts=4, profile=True)
    assert fit.converged and fit.values == approx({"k": BEST, "s": SIGMA}, rel=1e-6)
    assert fit.stderr == approx({"k": SIGMA / math.sqrt(T @ T), "s": SIGMA / math.sqrt(24)}, rel=1e-5)
    assert fit.loglik == approx(stats.norm(BEST * T, SIGMA).logpdf(Y).sum()) == problem.loglik(fit.values)
    assert (fit.rss, fit.aic, fit.network.parameters["k"]) == approx((12, 4 - 2 * fit.loglik, BEST), rel=1e-5)
    limit = stats.chi2.ppf(0.95, 1)
    reach = SIGMA * math.sqrt(12 * math.expm1(limit / 12) / (T @ T))
    assert fit.intervals["k"] == approx((BEST - reach, BEST + reach), rel=1e-5)

    def excess(s):
        return 24 * math.log(s / SIGMA) + 12 * (SIGMA / s) ** 2 - 12 - limit

    assert fit.intervals["s"] == approx((brentq(excess, 0.01, SIGMA), brentq(excess, SIGMA, 9)), rel=1e-4)
    assert list(fit.residuals.residual) == approx((Y - BEST * T) / SIGMA, abs=1e-4) and not fit.dt50

    axes = pickle.loads(pickle.dumps(fit)).plot()
    assert axes.lines[0].get_ydata() == approx(BEST * axes.lines[0].get_xdata(), rel=1e-5)
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in axes.collections]
    spreads = np.hypot(12 * fit.stderr["k"], [0, SIGMA])
    assert tops == approx(12 * BEST + stats.norm.ppf(0.975) * spreads, rel=1e-5)
    pyplot.close("all")


def test_the_better_of_two_close_optima_wins_among_many_measurements(tmp_path):
    problem = load(
        tmp_path,
        2,
        LINE,
        parameter=f"{PARAMETERS} / a|lin|-5|5||1",
        observable="observableId|observableFormula|noiseFormula / square|a^2|0.5 / itself|a|3.5",
        measurement=" / ".join(["observableId|time|measurement", "itself|0|2", *["square|0|4"] * 3000]),
    )
    fit = problem.fit(starts=8, seed=3)
    assert fit.values["a"] == approx(2)
    assert "a = -2" in fit.notes[0] and "8 of 8" not in str(fit)


def test_the_posterior_of_a_line_is_students(tmp_path):
    posterior = load(tmp_path, 1, LINE, **WITH_SIGMA).fit(starts=2).sample(4000, seed=1)
    wanted = stats.t(11, BEST, SIGMA * math.sqrt(12 / 11 / (T @ T)))
    assert posterior.intervals["k"] == approx(wanted.interval(0.95), abs=0.2 * wanted.std())
    assert np.median(posterior.samples["s"]) == approx(SIGMA * math.sqrt(12 / stats.chi2.median(11)), rel=0.025)
    assert "uniform in logarithms" in posterior.notes[0]
    assert len(posterior.plot().collections) == 2
    pyplot.close("all")


def test_laplaces_noise_gives_a_weighted_median(tmp_path):
    fit = load(tmp_path, 1, LINE, **line(f"{PARAMETERS} / k|lin|0|9||1 / s|log|0.01|99||1", "s", "laplace")).fit(
        starts=3
    )
    median = min(Y / T, key=lambda k: np.abs(Y - k * T).sum())
    assert fit.converged and fit.values == approx({"k": median, "s": np.abs(Y - median * T).mean()}, rel=1e-3)


PRIORS = [
    (2, "normal", "1;0.5", stats.norm(1, 0.5)),
    (2, "laplace", "1;0.5", stats.laplace(1, 0.5)),
    (2, "cauchy", "1;0.2", stats.cauchy(1, 0.2)),
    (2, "uniform", "0.5;1.5", stats.uniform(0.5, 1)),
    (2, "log-normal", "-0.5;0.4", stats.lognorm(0.4, 0, math.exp(-0.5))),
    (2, "log-laplace", "-0.5;0.7", stats.loglaplace(1 / 0.7, 0, math.exp(-0.5))),
    (2, "log-uniform", "0.2;3", stats.loguniform(0.2, 3)),
    (2, "gamma", "3;0.2", stats.gamma(3, 0, 0.2)),
    (2, "chisquare", "1", stats.chi2(1)),
    (2, "exponential", "0.5", stats.expon(0, 0.5)),
    (2, "rayleigh", "0.6", stats.rayleigh(0, 0.6)),
    (1, "logNormal", "-0.5;0.4", stats.lognorm(0.4, 0, math.exp(-0.5))),
    (1, "normal", "1;0.5", stats.norm(1, 0.5)),
    (1, "parameterScaleNormal", "-0.2;0.2", stats.norm(-0.2, 0.2)),
    (1, "parameterScaleLaplace", "-0.2;0.3", stats.laplace(-0.2, 0.3)),
]


def with_prior(folder, version, kind, numbers):
    headings = "objectivePriorType|objectivePriorParameters" if version == 1 else "priorDistribution|priorParameters"
    table = f"{PARAMETERS}|{headings} / k|log10|0.02|4|1.2|1|{kind}|{numbers}"
    return load(folder, version, LINE, **line(table, "10", version=version))


@pytest.mark.parametrize(("version", "kind", "numbers", "prior"), PRIORS, ids=[row[1] for row in PRIORS])
def test_each_prior_is_cut_off_and_moves_the_estimate(tmp_path, version, kind, numbers, prior):
    problem, scaled = with_prior(tmp_path, version, kind, numbers), np.log10 if "Scale" in kind else np.asarray
    assert problem.logprior() == approx(prior.logpdf(scaled(1.2)) - np.log(np.ptp(prior.cdf(scaled([0.02, 4])))))
    best = minimize_scalar(
        lambda k: ((Y - k * T) ** 2).sum() / 200 - prior.logpdf(scaled(k)),
        bounds=(0.6, 1.5 if kind == "uniform" else 2.5),
        options={"xatol": 1e-8},
    )
    fit = problem.fit(starts=3)
    assert fit.converged and fit.values["k"] == approx(best.x, rel=1e-4)
    assert fit.loglik == approx(problem.loglik(fit.values))


@pytest.mark.parametrize("row", [0, 13])
def test_the_posterior_under_a_prior_against_quadrature(tmp_path, row):
    version, kind, numbers, prior = PRIORS[row]
    samples = with_prior(tmp_path, version, kind, numbers).fit(starts=1).sample(6000).samples["k"]
    k = np.linspace(0.02, 4, 4000)
    weights = stats.norm(k[:, None] * T, 10).pdf(Y).prod(axis=1) * (prior.pdf(np.log10(k)) / k if row else prior.pdf(k))
    assert samples.mean() == approx(np.average(k, weights=weights), abs=0.025)


def test_the_nominal_values_are_no_start_but_a_better_fit_there_is_told(tmp_path):
    """A frequency between wide bounds has a narrow optimum among many."""
    rows = " / ".join(f"y|{t}|{math.sin(77 * t)!r}" for t in (T**1.5).tolist())
    tables = {"observable": observables(y="sin(x)"), "measurement": f"observableId|time|measurement / {rows}"}
    problem = load(tmp_path, 2, LINE, parameter=f"{PARAMETERS} / k|lin|0|1000|77.001|true", **tables)
    assert problem.fit(starts=1).values["k"] == approx(77)
    with pytest.warns(rxn.RxnWarning, match="the nominal values fit better"):
        problem.fit(starts=2)


def test_threads_and_a_pickled_problem_give_the_same_numbers(tmp_path):
    problem = load(tmp_path, 1, LINE, **WITH_SIGMA)
    one, other = problem.fit(starts=28, workers=1), pickle.loads(pickle.dumps(problem)).fit(starts=28, workers=3)
    assert one.values == other.values and "28 starts" in repr(one)


def test_experiments_from_rest_are_sampled_and_drawn_in_a_grid(tmp_path):
    """x rests at p, and then relaxes to each dose."""
    doses, noise = range(1, 5), iter(np.random.default_rng(0).normal(0, 0.5, 99).tolist())
    rows = [
        (name, dose, t, size * (dose + (3 - dose) * math.exp(-t)) + next(noise))
        for name, size in (("y", 1), ("z", 2))
        for dose in doses
        for t in (0, 1, math.inf)
    ]
    fit = load(
        tmp_path,
        1,
        "x = 0; level = 0; x' = level - x",
        parameter=f"{PARAMETERS} / p|lin|0|9|1|1",
        condition=" / ".join(["conditionId|level / pre|p", *(f"d{dose}|{dose}" for dose in doses)]),
        observable=observables(y="x", z="2*x"),
        measurement=" / ".join(
            ["observableId|preequilibrationConditionId|simulationConditionId|time|measurement"]
            + [f"{name}|pre|d{dose}|{t}|{value!r}" for name, dose, t, value in rows]
        ),
    ).fit(starts=1)
    assert fit.stderr["p"] == approx(0.5 / math.sqrt(20 * (1 + math.exp(-2))), rel=1e-6)
    assert fit.networks["d2 after pre"].parameters["level"] == approx(fit.values["p"])
    assert [axes.get_ylabel() for axes in fit.plot().figure.axes] == ["y", "z", "residual / sd"]
    pyplot.close("all")
    problem, points = fit._problem(), np.array([[1.0], [2.5]])
    alone = [problem.predicted(point, FINE) for point in points]
    assert problem.together(points, FINE) == approx(np.array(alone), rel=1e-7)


def test_the_command(command, tmp_path):
    path = write(tmp_path, 1, LINE, **WITH_SIGMA)
    outcome = command("fit", path, "--starts", 2, "--json", "--save", "fitted.rxn")
    assert json.loads(outcome.out)["values"]["k"] == approx(BEST) == rxn.load("fitted.rxn").parameters["k"]
    for arguments, message in (
        ((path, "--free", "k"), "takes no --free"),
        ((path, "--save", "model.xml"), "is an input"),
        ((path, "--set", "q=1"), "table has no q"),
        (("model.xml",), "the measurements are missing"),
    ):
        outcome = command("fit", *arguments)
        assert outcome.status and message in outcome.err


def test_a_published_problem_from_random_starts(data):
    name = "Boehm_JProteomeRes2014"
    with pytest.warns(rxn.RxnWarning):
        fit = rxn.load_petab(data / "petab" / "problems" / name / f"{name}.yaml").fit(workers=1)
    assert fit.converged and fit.loglik == approx(-138.222, abs=0.05)
