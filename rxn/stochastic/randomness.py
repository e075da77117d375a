"""Random numbers: a stream of Blackman and Vigna's xoshiro256++ for each run, and the laws drawn from it."""

from __future__ import annotations

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array
from rxn.stochastic.arrays import inlined, inner

Stream = NDArray[np.uint64]

_GOLDEN, _MIX_1, _MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
# Above this mean the logarithms in the test of acceptance cancel, and the law's skewness is below 1e-5.
_AS_GOOD_AS_NORMAL = 1e10
_TAIL = 7.69711747013104972  # Where the tail must begin for the top layer to end at 0


def key_of(seed: int) -> Stream:
    """A key of 256 bits, in which neighbouring seeds have nothing in common."""
    return np.frombuffer(hashlib.sha256(hex(seed).encode()).digest(), dtype="<u8").astype(np.uint64)


@inner
def begin_stream(stream: Stream, key: Stream, index: int) -> None:
    """Each word is SplitMix64's output number `index`, from a word of the seed's key."""
    for word in range(4):
        bits = key[word] + np.uint64(index) * _GOLDEN
        bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
        bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
        stream[word] = bits ^ (bits >> np.uint64(31))


@inlined
def _bits(stream: Stream) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    bits: np.uint64 = (((a + d) << np.uint64(23)) | ((a + d) >> np.uint64(41))) + a
    c, d = c ^ a, d ^ b
    stream[0], stream[1], stream[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    stream[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return bits


@inlined
def _fraction(bits: np.uint64) -> float:
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@inlined
def uniform(stream: Stream) -> float:
    """A uniform random number, strictly between 0 and 1."""
    return _fraction(_bits(stream))


def _ziggurat() -> Array:
    """The widths of 256 layers of equal area that cover exp(-x). The lowest stands for the tail too."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
_HEIGHTS = np.exp(-_WIDTHS)


@inlined
def exponential(stream: Stream) -> float:
    """Marsaglia and Tsang's ziggurat, which seldom needs a logarithm."""
    while True:
        bits = _bits(stream)
        layer = np.int64(bits & np.uint64(255))
        x = float(_fraction(bits) * _WIDTHS[layer])
        if x < _WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return _TAIL - math.log(uniform(stream))
        if _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
            return x


@inner
def normal(stream: Stream) -> float:
    """Box and Muller's method"""
    return math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))


@inner
def poisson(stream: Stream, mean: float) -> float:
    """By inversion for a small mean, and otherwise by Hörmann's transformed rejection (PTRS)."""
    if mean < 10:
        count, term, left = 0.0, math.exp(-mean), uniform(stream)
        while left > term > 1e-17:
            count += 1
            left, term = left - term, term * mean / count
        return count
    if not mean < _AS_GOOD_AS_NORMAL:
        return float(np.rint(mean + math.sqrt(mean) * normal(stream)))
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = float(np.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count
