"""Checks of the numbers that users pass as arguments. `what` is an argument's name in the message."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from rxn.errors import OptionError

ErrorModel = Literal["constant", "by-quantity", "two-component"]
DeterministicMethod = Literal["auto", "lsoda", "bdf", "radau", "dop853", "euler", "rk4"]
StochasticMethod = Literal["ssa", "tau", "langevin"]
_Hyperbolic = Literal["stable node", "stable spiral", "unstable node", "unstable spiral", "saddle"]
EquilibriumKind = Literal[_Hyperbolic, "center", "semi-stable", "non-hyperbolic"]
PictureKind = Literal["band", "paths", "histogram"]


def exact(value: object, what: str) -> Fraction:
    """A finite number as a rational. A float is the decimal that it prints as: 0.1 is 1/10."""
    if type(value) is int and abs(value) < 2**53:
        return Fraction(value)
    try:
        if isinstance(value, str | bytes) or not math.isfinite(rounded := float(value)):  # type: ignore[arg-type]
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise OptionError(f"{what} must be a finite number, not {value!r}") from None
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(value if isinstance(value, Decimal) and rounded else repr(rounded))


def whole_number(value: float, what: str, most: float = math.inf) -> int:
    """A count from 1 to `most`. 1e6 is taken for one."""
    if not 1 <= (number := exact(value, what)) <= most or number.denominator != 1:
        span = ", 1 or more" if most == math.inf else f" from 1 to {most:,}"
        raise OptionError(f"{what} must be a whole number{span}, not {value!r}")
    return int(number)


def positive(value: float | None, what: str) -> float | None:
    is_plain = isinstance(value, float) and 0 < value < math.inf
    if value is not None and not is_plain and exact(value, what) <= 0:
        raise OptionError(f"{what} must be positive, not {value}")
    return None if value is None else float(value)


def checked_span(span: Sequence[float], what: str) -> tuple[float, float]:
    """The lower and the upper end of a range."""
    try:
        low, high = sorted(float(exact(end, f"an end of the range of {what}")) for end in span)
    except (TypeError, ValueError):
        raise OptionError(f"the range of {what} must be two numbers, such as (0, 4), not {span!r}") from None
    if not 1e-10 * max(abs(low), abs(high)) < high - low < math.inf:
        raise OptionError(f"the range of {what} must have two different ends, not {low:g} and {high:g}")
    return low, high
