"""The options of a run, checked."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import DeterministicMethod, PictureKind, StochasticMethod, exact, positive
from rxn.arrays import Array
from rxn.errors import Diagnostic, OptionError, did_you_mean, listing, warn

FIXED_STEP = ("euler", "rk4")
METHODS, STOCHASTIC, _PICTURES = get_args(DeterministicMethod), get_args(StochasticMethod), get_args(PictureKind)
Method = Literal[DeterministicMethod, StochasticMethod]

MOST_OUTPUTS = 10_000_000
MOST_RUNS = 1_000_000_000
MOST_FIXED_STEPS = 100_000_000
_PLAIN = (int, float)
_LARGEST_LEAP = 0.3
_SMALLEST_RTOL = 2.3e-14  # SciPy's limit, a hundred times the machine's precision


@dataclass(frozen=True)
class Settings:
    """`step` is set for the fixed-step methods, and for no other deterministic one."""

    start: float
    times: Array
    method: Method
    rtol: float | None
    atol: float | None
    step: float | None
    seed: int | None
    # For runs that are only tried, as in a fit. Such a run is also not handed to SciPy if it fails.
    most_steps: float = math.inf


def settings_for(
    start: float,
    times: Array,
    method: str,
    rtol: float | None,
    atol: float | None,
    step: float | None,
    seed: int | None,
) -> Settings:
    """For a deterministic run."""
    method, seed = _known_method(method), None if seed is None else checked_seed(seed)
    if method in STOCHASTIC:
        raise OptionError(
            f"{method} is a stochastic method, and this needs a deterministic one",
            hint="for random runs use rxn simulate --runs (rxn.ensemble in Python), once for each set of values",
        )
    rtol, atol, step = positive(rtol, "rtol"), _checked_atol(atol), positive(step, "step")
    if rtol and rtol >= 1:
        raise OptionError(f"rtol is a fraction of each value, so {rtol:g} would allow any answer", hint="try 1e-6")
    if rtol and rtol < _SMALLEST_RTOL:
        warn(Diagnostic(f"rtol {rtol:g} is finer than the arithmetic allows; {_SMALLEST_RTOL:g} is used"))
        rtol = _SMALLEST_RTOL
    if method not in FIXED_STEP:
        if step:
            warn(Diagnostic(f"step is not used: method {method} chooses its own steps", hint="euler and rk4 take one"))
        return Settings(float(start), times, method, rtol, atol, None, seed)
    if rtol or atol:
        warn(Diagnostic(f"rtol and atol are not used: {method} does not control its error", hint="set its step"))
    span = times[-1] - start
    if not step:
        step = float(span / max(1, np.count_nonzero(times > start))) or 1.0
        warn(
            Diagnostic(
                f"{method} was given no step, and takes that of the outputs, {step:g}",
                hint="give --step (step= in Python)",
            )
        )
    if span / step > MOST_FIXED_STEPS:
        raise OptionError(
            f"a step of {step:g} needs more than {MOST_FIXED_STEPS:,} steps",
            hint="lengthen step, or use the default method",
        )
    return Settings(float(start), times, method, None, None, step, seed)


def is_stochastic(method: str) -> bool:
    return str(method).lower() in STOCHASTIC


def stochastic_settings(
    start: float,
    times: Array,
    method: str,
    rtol: float | None,
    atol: float | None,
    step: float | None,
    seed: int | None,
) -> Settings:
    """`rtol` is the fraction by which a leap may change a propensity, and `step` the longest leap."""
    method, rtol, atol, step = (
        _known_method(method),
        positive(rtol, "rtol"),
        _checked_atol(atol),
        positive(step, "step"),
    )
    if method not in STOCHASTIC:
        message = f"{method} is a deterministic method, so all its runs would be the same"
        raise OptionError(message, hint=f"the stochastic methods are {listing(STOCHASTIC)}")
    if method == "ssa" and (rtol or atol or step):
        warn(Diagnostic("rtol, atol and step are not used: ssa is exact"))
        rtol = step = None
    elif atol:
        warn(Diagnostic(f"atol is not used: {method} chooses its steps by rtol"))
    if rtol and rtol > _LARGEST_LEAP:
        message = f"rtol is the fraction by which a step of {method} may change a count, and {rtol:g} is too much"
        raise OptionError(message, hint=f"use {_LARGEST_LEAP} or less")
    return Settings(float(start), times, method, rtol, None, step, None if seed is None else checked_seed(seed))


def picture_row(kind: str, at: float | None, times: Array) -> int:
    """Checks the options of a picture of many runs, and gives the output that a histogram shows."""
    if kind not in _PICTURES:
        raise OptionError(f"there is no picture of the kind {kind}", hint=f"there are {listing(_PICTURES)}")
    if at is None:
        return len(times) - 1
    if kind != "histogram":
        raise OptionError(f"at is the time of a histogram, but the kind of picture is {kind}")
    row = int(np.abs(times - float(exact(at, "at"))).argmin())
    if abs(times[row] - at) > 1e-9 * abs(times[row]):
        raise OptionError(f"there is no output at t = {at:g}", hint=f"the nearest is at {times[row]:.10g}")
    return row


def _known_method(method: str) -> Method:
    method, known = str(method).lower(), (*METHODS, *STOCHASTIC)
    if method not in known:
        hint = "did you mean ssa?" if method == "gillespie" else did_you_mean(method, known)
        raise OptionError(f"there is no method {method}", hint=hint or f"there are {listing(known)}")
    return cast(Method, method)


def _checked_atol(atol: float | None) -> float | None:
    """0 is as good as none."""
    return None if atol is None or (isinstance(atol, Real) and atol == 0) else positive(atol, "atol")


def checked_seed(seed: int) -> int:
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise OptionError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)


def number_list(values: ArrayLike, what: str, most: int) -> Array:
    try:
        if operator.length_hint(values) > most:
            raise OverflowError
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, ndmin=1)
    except OverflowError:
        raise OptionError(f"{what} must be at most {most:,} finite numbers") from None
    except (TypeError, ValueError):
        raise OptionError(f"{what} must be a list of numbers") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise OptionError(f"{what} must be a flat list of one or more finite numbers")
    return array


def output_times(start: float, until: float | None, points: int, times: ArrayLike | None) -> Array:
    if times is None and type(start) in _PLAIN and type(until) in _PLAIN and type(points) is int:
        return _last_even_times(start, until, points).copy()
    first = exact(start, "start")
    if times is not None:
        return _given_times(times, float(first), None if until is None else float(exact(until, "until")))
    if until is None:
        raise OptionError("a simulation needs an end", hint="give --until (until= or times= in Python)")
    return _even_times(first, exact(until, "until"), exact(points, "points"))


@lru_cache(maxsize=1, typed=True)  # The exact arithmetic would be a fifth of a small model's run.
def _last_even_times(start: float, until: float, points: int) -> Array:
    return _even_times(exact(start, "start"), exact(until, "until"), exact(points, "points"))


def _even_times(first: Fraction, last: Fraction, count: Fraction) -> Array:
    if float(last) <= float(first):
        raise OptionError(f"the end, {float(last):g}, must come after the start, {float(first):g}")
    if count.denominator != 1 or not 2 <= count <= MOST_OUTPUTS:
        raise OptionError(f"points must be a whole number from 2 to {MOST_OUTPUTS:,}, not {count}")
    # One division of whole numbers for each time gives 0.3 where repeated addition gives 0.30000000000000004.
    spacing = (last - first) / (count - 1)
    scale = first.denominator * spacing.denominator
    if max(abs(first), abs(last), Fraction(1)) * scale > 2**53:
        return np.linspace(float(first), float(last), int(count))
    return (int(first * scale) + int(spacing * scale) * np.arange(int(count), dtype=np.float64)) / scale


def _given_times(times: ArrayLike, start: float, until: float | None) -> Array:
    array = number_list(times, "times", MOST_OUTPUTS)
    if (np.diff(array) < 0).any():
        raise OptionError(
            f"times must not decrease, but they do after {array[(np.diff(array) < 0).argmax()]:g}", hint="sort them"
        )
    if array[0] < start:
        raise OptionError(
            f"the first time, {array[0]:g}, is before the start, {start:g}",
            hint="set start to when the initial values hold",
        )
    if until is not None and array[-1] > until:
        raise OptionError(
            f"the last time, {array[-1]:g}, is after until, {until:g}", hint="with times, leave out until"
        )
    return array
