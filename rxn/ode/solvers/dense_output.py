"""Native code for the state within a step, which every method leaves as one polynomial in Newton's form.

With s the fraction of the step, y(s) = d₀ + a₀(s - x₀)(d₁ + a₁(s - x₁)(d₂ + …)), for the rows d of `run.dense`, the
`run.nodes` x and the `run.scales` a.
"""

from __future__ import annotations

from rxn.codegen.native import Doubles, simd
from rxn.ode.structs import Run

HIGHEST_DEGREE = 12  # LSODA's


def interpolate(run: Run, elapsed: float, count: int, out: Doubles) -> None:
    s, degree, width, d = elapsed / run.h, run.degree, run.width, run.dense
    top = d[degree * width :]
    for k in range(degree - 1, 3 if degree > 3 else -1, -1):
        factor = run.scales[k] * (s - run.nodes[k])
        for i in simd(count):
            out[i] = d[k * width + i] + factor * top[i]
        top = out
    if degree > 3:  # The usual case is quicker in one pass.
        a, b = run.scales[0] * (s - run.nodes[0]), run.scales[1] * (s - run.nodes[1])
        c, e = run.scales[2] * (s - run.nodes[2]), run.scales[3] * (s - run.nodes[3])
        for i in simd(count):
            out[i] = d[i] + a * (d[width + i] + b * (d[2 * width + i] + c * (d[3 * width + i] + e * top[i])))
