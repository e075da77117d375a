"""An equilibrium in words. That of a large model is cut to its largest values and its leading eigenvalues."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from rxn.errors import listing
from rxn.model.equations import equations_of
from rxn.model.network import Network
from rxn.stability.equilibria.linearisation import finer_kind
from rxn.stability.equilibria.results import Equilibrium
from rxn.stability.wording import LARGEST_MATRIX, Wording, assignments, largest, matrix, wrapped

_MOST_QUANTITIES = 12
_MOST_EIGENVALUES = 6


def entry(net: Network, lead: str, one: Equilibrium, is_brief: bool, most: int) -> list[str]:
    """The lines on one equilibrium, with the values of no more than `most` species."""
    state, kind = wrapped(largest(one.state, most), lead, "   "), kind_and_stability(one)
    if negative := negative_concentrations(net, one.state):
        kind += f"; not physical, with a negative concentration of {listing(negative, most=4)}"
    if is_brief:
        return [f"{state}: {kind}"]
    lines, quantities = [state], equations_of(net.scheme).quantities
    if 0 < len(quantities) <= _MOST_QUANTITIES:
        lines.append(wrapped(assignments({x: one[x] for x in quantities}), "   where ", " " * 9))
    lines.append(f"   {kind}")
    if len(one.eigenvalues) and one.eigenvalues[0] == one.eigenvalues[0]:
        lines += _linear_analysis(one)
    return lines + [wrapped(one.note, "   ", "   ")] * bool(one.note)


def kind_and_stability(one: Equilibrium) -> str:
    return one.kind if "stable" in one.kind else f"{one.kind}, {one._stability()}"


def negative_concentrations(net: Network, state: Mapping[str, float]) -> list[str]:
    """The species of reactions, or of compartments, that start at zero or above and are below it here."""
    scheme = net.scheme
    contained = {*scheme.amounts, *(x for members in scheme.compartments.values() for x in members)}
    below = [x for x, value in state.items() if value < 0 <= (net.initial[x] or 0)]
    return [x for x in below if x in contained or x not in scheme.equations]


def _linear_analysis(one: Equilibrium) -> list[str]:
    count, lines = len(one.eigenvalues), []
    if 1 < len(one.state) <= LARGEST_MATRIX and not math.isnan(one.trace):
        lines += matrix("   Jacobian", [[f"{entry + 0.0:.6g}" for entry in row] for row in one.jacobian])
    texts = written_eigenvalues(one.eigenvalues)
    if len(texts) > _MOST_EIGENVALUES + 2:
        leading = ", ".join(texts[:_MOST_EIGENVALUES]) + f", of {count} in all" * (count <= len(one.state))
        lines.append(wrapped(leading, "   leading eigenvalues ", " " * 23))
    else:
        lines.append(wrapped(", ".join(texts), f"   eigenvalue{'s' * (count > 1)} ", " " * 15))
    if 1 < len(one.state) <= LARGEST_MATRIX:
        # As in textbooks, the first component that is not zero is 1.
        pairs = [
            (z.real, v.real / v.real[v != 0][0])
            for z, v in zip(one.eigenvalues, one.eigenvectors.T, strict=True)
            if not z.imag
        ]
        texts = [f"({', '.join(f'{x + 0.0:.6g}' for x in vector)}) for {value:.6g}" for value, vector in pairs]
        if texts := list(dict.fromkeys(texts)):
            lines += Wording.listed(f"   eigenvector{'s' * (len(texts) > 1)}", texts)
    if count == 2 and not math.isnan(one.trace):
        lines.append(f"   trace {one.trace:.6g}, determinant {one.determinant:.6g}")
    finer = finer_kind(one.kind, one.eigenvalues, lambda: one.eigenvectors)
    return lines + [f"   {finer}"] * bool(finer)


def written_eigenvalues(values: Iterable[complex], digits: int = 6) -> list[str]:
    parts = []
    for value in values:
        if value.imag > 0:
            parts.append((f"{value.real:.{digits}g} ± " if value.real else "±") + f"{value.imag:.{digits}g}i")
        elif not value.imag:
            parts.append(f"{value.real:.{digits}g}")
    return parts
