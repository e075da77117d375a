"""Native code that notices a population which would come back from below the floor of its tolerance.

It then grows from the solver's error, at a wrong time or with the wrong sign; or long implicit steps keep it down.
"""

from __future__ import annotations

from rxn.codegen.native import Doubles
from rxn.ode.rates import prepare, rates
from rxn.ode.structs import LOST_IN_TROUGH, TROUGH, Run
from rxn.ode.workspace import fail, log_warning

_FLOOR, _SUNK, _TRACE = 1e-205, 1e-190, 1e-100  # of a species' peak
_SWEEPS = 40


def watch_troughs(run: Run, is_end: bool) -> None:
    """During a run only a species that is passing its floor is looked at, since each look costs many rates."""
    for i in range(0 if run.given_atol or run.fixed_step else run.size):
        if run.has_lost_a_population:
            if run.problem.can_regrow[i] and run.problem.is_reacting[i] and run.y[i] < -_TRACE * run.peaks[i]:
                fail(run, LOST_IN_TROUGH, i, 0.0)
        elif _is_below(run, i, _SUNK) and (is_end or abs(run.y[i]) > _FLOOR * run.peaks[i]):
            run.has_lost_a_population = _would_grow(run, run.stages[run.width :])
            if run.has_lost_a_population:
                log_warning(run, TROUGH, run.t, i)
            return


def _is_below(run: Run, i: int, share: float) -> bool:
    """Whether the species can regrow, and is below this share of its peak."""
    return run.problem.can_regrow[i] != 0 and abs(run.y[i]) < share * run.peaks[i]


def _would_grow(run: Run, work: Doubles) -> bool:
    """Whether traces of the scarce species would multiply, with nothing else to make them.

    Each in turn is brought to where its gain from the others balances its own loss. That is Gauss and Seidel's
    iteration, which diverges just if they multiply.
    """
    traces, gains, net = work, work[run.width :], work[2 * run.width :]
    prepare(run, run.p)
    for i in range(run.size):
        traces[i] = 0.0 if _is_below(run, i, _TRACE) else run.y[i]
    rates(run, run.t, traces, gains)
    for i in range(run.size):
        if _is_below(run, i, _TRACE):
            if abs(gains[i]) * (run.end - run.start) > _TRACE * run.peaks[i]:
                return False
            traces[i] = _TRACE * run.peaks[i]
    halfway, total = 0.0, 0.0
    for sweep in range(_SWEEPS):
        halfway, total = total if sweep == _SWEEPS // 2 else halfway, 0.0
        for i in range(run.size):
            if _is_below(run, i, _TRACE) and traces[i]:
                rates(run, run.t, traces, net)
                trace, traces[i] = traces[i], 0.0
                rates(run, run.t, traces, gains)
                if net[i] > gains[i]:
                    return True
                traces[i] = trace * gains[i] / (gains[i] - net[i]) if gains[i] > max(net[i], 0.0) else 0.0
                total += traces[i]
    return total > 3 * halfway  # Traces that only spread out do not grow so much, so late.
