"""Native code for intervals of real numbers, rounded outward.

An interval is three doubles: its ends, which may be infinite though its members are not, and its flags. Each result of
+, * and / is moved out by a unit in its last place, and each of C's library by hundreds. A zero that is exact stays so,
and so does a sign, since many proofs turn on a species being absent.
"""

from __future__ import annotations

import math

from rxn.codegen.native import EPSILON, Doubles, floor, inlined

LOW, HIGH, FLAGS, WORDS = range(4)
# At every root in the box it is not zero; it has a value throughout the box; a root needs it to have a value.
NONZERO, DEFINED, NEEDED = 1, 2, 4
TINY, HUGE = 1e-290, 1.7e308
_MOST_FACTORS = 6
_LIBRARY_ERROR = 3e-13  # It also covers the rounding of an exponent q, which moves x^q by less than 710 units.


@inlined
def flags(x: Doubles) -> int:
    return int(x[FLAGS])


@inlined
def is_nonzero(x: Doubles) -> bool:
    return x[LOW] > 0 or x[HIGH] < 0 or (flags(x) & NONZERO) != 0


@inlined
def is_zero(x: Doubles) -> bool:
    return x[LOW] == 0 and x[HIGH] == 0


@inlined
def put(out: Doubles, low: float, high: float, nonzero: bool) -> None:
    out[LOW], out[HIGH], out[FLAGS] = low, high, nonzero


@inlined
def down(x: float) -> float:
    return HUGE if x > HUGE else x - abs(x) * EPSILON


@inlined
def sum_down(a: float, b: float) -> float:
    """Of two lower ends."""
    return a + b if a == 0 or b == 0 else down(a + b)


@inlined
def sum_up(a: float, b: float) -> float:
    return -sum_down(-a, -b)


@inlined
def product_down(a: float, b: float) -> float:
    if a == 0 or b == 0:
        return 0.0
    if abs(a * b) < TINY:
        return 0.0 if (a > 0) == (b > 0) else -TINY
    return down(a * b)


@inlined
def product_up(a: float, b: float) -> float:
    return -product_down(-a, b)


@inlined
def inverse_down(a: float) -> float:
    """Of a >= 0."""
    return HUGE if a == 0 else 0.0 if a * TINY > 1 else down(1 / a)


@inlined
def inverse_up(a: float) -> float:
    return math.inf if a == 0 else 2 * TINY if a * TINY > 1 else -down(-1 / a)


def library_down(x: float) -> float:
    return HUGE * 0.99 if x > HUGE else x - abs(x) * _LIBRARY_ERROR - TINY


def library_up(x: float) -> float:
    return -library_down(-x)


def power_down(a: float, q: float) -> float:
    """Of a >= 0, for q > 0."""
    if a == 0 or q == 1:
        return a
    if q <= _MOST_FACTORS and q == floor(q):
        return product_down(a, power_down(a, q - 1))
    return max(library_down(math.sqrt(a) if q == 0.5 else math.pow(a, q)), 0.0)


def power_up(a: float, q: float) -> float:
    if a == 0 or q == 1:
        return a
    if q <= _MOST_FACTORS and q == floor(q):
        return product_up(a, power_up(a, q - 1))
    return library_up(math.sqrt(a) if q == 0.5 else math.pow(a, q))


@inlined
def add(a: Doubles, b: Doubles, sign: float, out: Doubles) -> None:
    """a + sign·b"""
    low, high = b[LOW] if sign > 0 else -b[HIGH], b[HIGH] if sign > 0 else -b[LOW]
    has_one_sign = (a[LOW] >= 0 and low >= 0) or (a[HIGH] <= 0 and high <= 0) or is_zero(a) or is_zero(b)
    put(out, sum_down(a[LOW], low), sum_up(a[HIGH], high), has_one_sign and (is_nonzero(a) or is_nonzero(b)))


@inlined
def multiply(a: Doubles, b: Doubles, out: Doubles) -> None:
    p, q, r, s, nonzero = a[LOW], a[HIGH], b[LOW], b[HIGH], is_nonzero(a) and is_nonzero(b)
    if p >= 0 and r >= 0:
        put(out, product_down(p, r), product_up(q, s), nonzero)
    else:
        low = min(product_down(p, r), product_down(p, s), product_down(q, r), product_down(q, s))
        put(out, low, max(product_up(p, r), product_up(p, s), product_up(q, r), product_up(q, s)), nonzero)


@inlined
def invert(a: Doubles, out: Doubles) -> None:
    """1/a, where that has a value."""
    if a[LOW] >= 0:
        put(out, inverse_down(a[HIGH]), inverse_up(a[LOW]), True)
    elif a[HIGH] <= 0:
        put(out, -inverse_up(-a[HIGH]), -inverse_down(-a[LOW]), True)
    else:
        put(out, -math.inf, math.inf, True)


def raise_to(a: Doubles, q: float, out: Doubles) -> None:
    """a^q for q > 0, where that has a value."""
    low, high = a[LOW], a[HIGH]
    if low >= 0 or q != math.floor(q):
        put(out, power_down(max(low, 0.0), q), power_up(max(high, 0.0), q), is_nonzero(a))
    elif math.fmod(q, 2.0) == 0:
        put(out, power_down(max(-high, 0.0), q), power_up(max(-low, high), q), is_nonzero(a))
    else:
        put(out, -power_up(-low, q), power_up(high, q) if high > 0 else -power_down(-high, q), is_nonzero(a))


def exponential(a: Doubles, out: Doubles) -> None:
    low, high = max(library_down(math.exp(a[LOW])), 0.0), library_up(math.exp(a[HIGH]))
    put(out, max(low, 1.0) if a[LOW] >= 0 else low, min(high, 1.0) if a[HIGH] <= 0 else high, True)


def logarithm(a: Doubles, out: Doubles) -> None:
    """Where it has a value."""
    low = library_down(math.log(a[LOW])) if a[LOW] > 0 else -math.inf
    high = library_up(math.log(max(a[HIGH], TINY)))
    put(out, max(low, 0.0) if a[LOW] >= 1 else low, min(high, 0.0) if a[HIGH] <= 1 else high, False)


def wave(a: Doubles, is_cosine: bool, out: Doubles) -> None:
    """The sine or the cosine. A crest or a trough counts if it may be inside."""
    if not a[HIGH] - a[LOW] < 7 or abs(a[LOW]) > 1e12:
        put(out, -1.0, 1.0, False)
        return
    first = math.cos(a[LOW]) if is_cosine else math.sin(a[LOW])
    last = math.cos(a[HIGH]) if is_cosine else math.sin(a[HIGH])
    low, high, margin = library_down(min(first, last)), library_up(max(first, last)), 1e-14 * (abs(a[LOW]) + 10)
    crest = 0.0 if is_cosine else 0.5
    for turn in range(-int(floor(crest + margin - a[LOW] / math.pi)), int(a[HIGH] / math.pi + 3)):
        if turn <= a[HIGH] / math.pi - crest + margin:
            low, high = (-1.0 if turn & 1 else low), (high if turn & 1 else 1.0)
    put(out, max(low, -1.0), min(high, 1.0), False)


def bernoulli_at(x: float) -> float:
    """x/(exp(x) - 1), which falls from infinity to 0, and is 1 at 0."""
    return 1.0 if x == 0 else 0.0 if x > 700 else x / math.expm1(x)


def bernoulli_slope_at(x: float) -> float:
    """To within 1e-9 of itself. It rises from -1 to 0."""
    if abs(x) < 1e-3 or abs(x) > 700:
        return x / 6 - 0.5 if abs(x) < 1 else -1.0 if x < 0 else 0.0
    return bernoulli_at(x) * (1 - bernoulli_at(-x)) / x
