"""Native code for the state within a step, which every method leaves as one polynomial in Newton's form.

With s the fraction of the step, y(s) = d₀ + a₀(s - x₀)(d₁ + a₁(s - x₁)(d₂ + …)), for the rows d of `run.dense`, the
`run.nodes` x and the `run.scales` a.
"""

from __future__ import annotations

from rxn.codegen.native import Doubles, simd
from rxn.ode.structs import Run

HIGHEST_DEGREE = 12  # LSODA's


def interpolate(run: Run, elapsed: float, count: int, out: Doubles) -> None:
    s, row = elapsed / run.h, run.dense[run.degree * run.width :]
    for i in simd(count):
        out[i] = row[i]
    for k in range(run.degree - 1, -1, -1):
        factor, row = run.scales[k] * (s - run.nodes[k]), run.dense[k * run.width :]
        for i in simd(count):
            out[i] = row[i] + factor * out[i]
