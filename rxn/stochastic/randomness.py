"""Native code for random numbers: a stream of Blackman and Vigna's xoshiro256++ for each run, and laws from it."""

from __future__ import annotations

import hashlib
import math

import numpy as np

from rxn.arrays import Integers
from rxn.codegen.native import EPSILON, Ints, constants, floor, inlined, rint

# Above this mean the logarithms in the test of acceptance cancel, and the law's skewness is below 1e-5.
_AS_GOOD_AS_NORMAL = 1e10
_TAIL = 7.69711747013104972  # Where the tail must begin for the top layer to end at 0


def key_of(seed: int) -> Integers:
    """A key of 256 bits, in which neighbouring seeds have nothing in common."""
    return np.frombuffer(hashlib.sha256(hex(seed).encode()).digest(), dtype="<i8").astype(np.int64)


def begin_stream(stream: Ints, key: Ints, index: int) -> None:
    """Each word is SplitMix64's output number `index`, from a word of the seed's key."""
    for word in range(4):
        bits = key[word] + index * 0x9E3779B97F4A7C15
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
        stream[word] = bits ^ (bits >> 31)


def _bits(stream: Ints) -> int:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    bits = (((a + d) << 23) | ((a + d) >> 41)) + a
    c, d = c ^ a, d ^ b
    stream[0], stream[1], stream[2] = a ^ d, b ^ c, c ^ (b << 17)
    stream[3] = (d << 45) | (d >> 19)
    return bits


def _fraction(bits: int) -> float:
    return ((bits >> 12) + 0.5) * EPSILON


def uniform(stream: Ints) -> float:
    """A uniform random number, strictly between 0 and 1."""
    return _fraction(_bits(stream))


def _ziggurat() -> list[float]:
    """The widths of 256 layers of equal area that cover exp(-x). The lowest stands for the tail too."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = constants(*_ziggurat())
_HEIGHTS = constants(*(math.exp(-width) for width in _ziggurat()))


@inlined
def exponential(stream: Ints) -> float:
    """Marsaglia and Tsang's ziggurat, which seldom needs a logarithm."""
    while True:
        bits = _bits(stream)
        layer = bits & 255
        x = _fraction(bits) * _WIDTHS[layer]
        if x < _WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return _TAIL - math.log(uniform(stream))
        if _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
            return x


def normal(stream: Ints) -> float:
    """Box and Muller's method"""
    return math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))


def poisson(stream: Ints, mean: float) -> float:
    """By inversion for a small mean, and otherwise by Hörmann's transformed rejection (PTRS)."""
    if mean < 10:
        count, term, left = 0.0, math.exp(-mean), uniform(stream)
        while left > term > 1e-17:
            count += 1
            left, term = left - term, term * mean / count
        return count
    if not mean < _AS_GOOD_AS_NORMAL:
        return rint(mean + math.sqrt(mean) * normal(stream))
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count
