"""Rational functions on FLINT's polynomials, whose greatest common divisors take microseconds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class LowestTerms:
    """above/below. Make one with `of`."""

    above: Any
    below: Any

    @classmethod
    def of(cls, above: Any, below: Any = None) -> Self:
        if below is None:
            return cls(above, above.context().constant(1))
        if below.is_zero():
            raise ZeroDivisionError
        common = above.gcd(below) * below.leading_coefficient()
        return cls(above / common, below / common)

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __neg__(self) -> Self:
        return type(self)(-self.above, self.below)

    def __add__(self, other: Self) -> Self:
        common = self.below.gcd(other.below)
        mine, theirs = self.below / common, other.below / common
        return self.of(self.above * theirs + other.above * mine, mine * other.below)

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def __mul__(self, other: Self) -> Self:
        return self.of(self.above * other.above, self.below * other.below)

    def __truediv__(self, other: Self) -> Self:
        return self.of(self.above * other.below, self.below * other.above)
