"""What eigenvalues say about an equilibrium. A real or imaginary part that is zero must be exactly 0.0 here."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from rxn.arguments import EquilibriumKind

_CENTER = "a center by the linear test only: nonlinear terms decide whether orbits close, approach or leave"
_UNDECIDED = "an eigenvalue has real part zero, so the linear test cannot tell whether it is stable"
_NOT_SMOOTH = "the rates have a jump, a corner or an infinite slope here, so there are no eigenvalues"


class Verdict(NamedTuple):
    eigenvalues: tuple[complex, ...]
    kind: EquilibriumKind
    stable: bool | None
    note: str = ""


def leading_first(eigenvalues: Iterable[complex]) -> tuple[complex, ...]:
    return tuple(sorted(eigenvalues, key=lambda value: (-value.real, -abs(value.imag), -value.imag)))


def by_eigenvalues(found: Iterable[complex]) -> Verdict:
    eigenvalues = leading_first(found)
    if not eigenvalues:
        return Verdict((), "stable node", True, "the conserved totals leave no other state")
    highest, lowest = eigenvalues[0].real, eigenvalues[-1].real
    if highest < 0:
        return Verdict(eigenvalues, "stable spiral" if eigenvalues[0].imag else "stable node", True)
    if lowest > 0:
        return Verdict(eigenvalues, "unstable spiral" if eigenvalues[0].imag else "unstable node", False)
    if highest > 0:
        return Verdict(eigenvalues, "saddle" if lowest < 0 else "non-hyperbolic", False)
    if lowest == 0 and all(value.imag for value in eigenvalues):
        return Verdict(eigenvalues, "center", None, _CENTER)
    return Verdict(eigenvalues, "non-hyperbolic", None, _UNDECIDED)


def not_smooth(dimension: int) -> Verdict:
    return Verdict((complex(math.nan),) * dimension, "non-hyperbolic", None, _NOT_SMOOTH)


def by_sides(linear: Verdict, species: str, below: int | None, above: int | None) -> Verdict:
    """Classify a point on a line by the sign of the rate on each side. None is a side that cannot be entered."""
    attracts = [sign == inward for sign, inward in ((below, 1), (above, -1)) if sign is not None]
    if not attracts or 0 in (below, above):
        return linear
    if len(set(attracts)) == 2:
        near, far = ("below", "above") if attracts[0] else ("above", "below")
        note = f"it attracts {species} from {near} and repels it {far}"
        return Verdict(linear.eigenvalues, "semi-stable", False, note)
    sides = "on both sides" if len(attracts) == 2 else "on the one side that there is"
    note = f"the slope does not decide, but it {'attracts' if attracts[0] else 'repels'} {sides}"
    return Verdict(linear.eigenvalues, "non-hyperbolic", attracts[0], note)
