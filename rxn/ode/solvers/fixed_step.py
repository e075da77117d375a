"""Euler's method and the classical Runge-Kutta method, on the grid start + n*step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.ode.failures import failure, largest
from rxn.ode.solvers.steps import Step
from rxn.ode.state import State


def fixed_steps(state: State, stop: float, method: str, step: float) -> Iterator[Step]:
    """A stop between two points of the grid splits that one step."""
    t, y = state.t, state.y.copy()

    def undefined(time: float, values: Array) -> Array:
        hint = f"try a step smaller than {step:g}, or the default method"
        if not np.all(np.abs(values) < 1e100):
            raise RxnError(
                f"{largest(state, values)} grows without bound near t = {time:.6g} under {method}", hint=hint
            )
        raise failure(state, time, values, hint)

    rates = state.mode.rates.bind(state.p).callable(0.0, undefined)
    count = math.floor((t - state.start) / step + 1e-9)
    while t < stop:
        count += 1
        ahead = state.start + count * step
        ahead = stop if ahead > stop - 1e-9 * step else ahead
        h = ahead - t
        k1 = rates(t, y)
        if method == "euler":
            series = [y, h * k1]
        else:
            k2 = rates(t + h / 2, y + h / 2 * k1)
            k3 = rates(t + h / 2, y + h / 2 * k2)
            k4 = rates(ahead, y + h * k3)
            # The method's continuous extension of third order (Hairer, Nørsett and Wanner, section II.6).
            series = [y, h * k1, h * (k2 + k3 - 1.5 * k1 - 0.5 * k4), h * 2 / 3 * (k1 - k2 - k3 + k4)]
        y = y + sum(series[2:], series[1])
        if not np.isfinite(y).all():
            undefined(ahead, y)
        yield Step(t, 0.0, h, y, partial(_polynomial, series, h), ahead == stop)
        t = ahead


def _polynomial(series: list[Array], h: float, times: Array) -> Array:
    return np.asarray(np.vander(times / h, len(series), increasing=True) @ np.array(series))
