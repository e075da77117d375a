"""Delay equations and measured inputs: the order of convergence, and the cost of a long table beside SciPy's."""

import math
import tempfile
import time
from pathlib import Path

import mpmath
import numpy as np
import pandas
from scipy.integrate import solve_ivp

import rxn

SOIL = """t [day]
input T, rain from "weather.csv"
P -> M @ 0.02*2.58^((T - 20)/10)*k
M -> 0 @ (0.01*2.58^((T - 20)/10) + 0.001*rain)*k
k = 1; P = 100
"""


def by_steps(t: float) -> float:
    """The solution of dx/dt = -1.3 x(t - 0.73), where x is 1 until t = 0."""
    with mpmath.workdps(60):
        rate, lag = mpmath.mpf("1.3"), mpmath.mpf("0.73")
        return float(sum((-rate * (t - (k - 1) * lag)) ** k / mpmath.factorial(k) for k in range(int(t / lag) + 2)))


def orders() -> None:
    net, times = rxn.parse("dx/dt = -1.3*delay(x, 0.73); x(0) = 1"), np.arange(8.0, 20)
    wanted = np.array(list(map(by_steps, times)))
    options = {method: [{"step": 0.73 / parts} for parts in (16, 128)] for method in ("euler", "rk4")}
    options["auto"] = [{"rtol": tolerance, "atol": tolerance} for tolerance in (1e-7, 1e-12)]
    print("| method | steps | errors | order |\n|---|---|---|---|")
    for method, pair in options.items():
        runs = [rxn.simulate(net, times=times, method=method, **one) for one in pair]
        (few, many), (large, small) = [x.solver.steps for x in runs], [np.abs(x["x"] - wanted).max() for x in runs]
        order = math.log(large / small) / math.log(many / few)
        print(f"| {method} | {few}, {many} | {large:.1e}, {small:.1e} | {order:.2f} |")


def with_scipy(path: Path, days: int) -> float:
    table = pandas.read_csv(path, parse_dates=["date"])
    rows, warmth, rain = (
        (table["date"] - table["date"][0]).dt.days.to_numpy(float),
        table["T"].values,
        table["rain"].values,
    )

    def rates(t: float, y: np.ndarray) -> list[float]:
        factor = 2.58 ** ((np.interp(t, rows, warmth) - 20) / 10)
        return [-0.02 * factor * y[0], 0.02 * factor * y[0] - (0.01 * factor + 0.001 * np.interp(t, rows, rain)) * y[1]]

    return solve_ivp(rates, (0, days), [100, 0], rtol=1e-7, atol=1e-300, max_step=1, first_step=0.1).y[1, -1]


def weather() -> None:
    print("\n| years | load, s | run, s | pandas and SciPy, s | ratio | difference |\n|---|---|---|---|---|---|")
    for years in (1, 1, 10, 40):  # The first pays for the imports.
        days, draw = 365 * years, np.random.default_rng(0)
        warmth = 10 + 9 * np.sin(np.arange(days + 1) / 58.1) + 3 * draw.normal(size=days + 1)
        rain = draw.exponential(3, days + 1) * (draw.random(days + 1) < 0.4)
        table = pandas.DataFrame({"date": pandas.date_range("1980-01-01", periods=days + 1), "T": warmth, "rain": rain})
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(Path(folder, "weather.csv"), index=False, float_format="%.1f")
            Path(folder, "soil.rxn").write_text(SOIL)
            marks = [time.perf_counter()]
            net = rxn.load(Path(folder, "soil.rxn"))
            marks.append(time.perf_counter())
            ours = rxn.simulate(net, until=days)["M"][-1]
            marks.append(time.perf_counter())
            theirs = with_scipy(Path(folder, "weather.csv"), days)
        load, run, peer = np.diff([*marks, time.perf_counter()])
        print(
            f"| {years} | {load:.2f} | {run:.3f} | {peer:.2f} | {peer / (load + run):.1f} | {theirs / ours - 1:.0e} |"
        )


if __name__ == "__main__":
    orders()
    weather()
