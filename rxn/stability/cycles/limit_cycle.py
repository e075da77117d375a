"""`rxn.limit_cycle`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rxn.arrays import Array, Complex, Mask
from rxn.budget import checked_seconds, clock
from rxn.errors import RxnError, listing
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, substitute, variables
from rxn.model.network import Network, given, require_ordinary, require_values
from rxn.model.symbolic.symbols import values_but
from rxn.simulation.trajectory import resolved
from rxn.stability.autonomous import as_float, confined, dynamics_of, simplified, warn_of_events
from rxn.stability.cycles.floquet import UNDERFLOW
from rxn.stability.cycles.periodic import TimeSeries, unvaried
from rxn.stability.cycles.precision import refined
from rxn.stability.cycles.quantities import quantity_along
from rxn.stability.cycles.settling import Fate, Settling, beside
from rxn.stability.subsystem import without_end_products
from rxn.stability.wording import assignments, sentence, wrapped
from rxn.text_tables import aligned

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_ROUNDS = 13
_TIMES = 1001


@dataclass(frozen=True, eq=False, repr=False)
class LimitCycle:
    """An isolated periodic orbit, with its `period`, its Floquet `multipliers`, and whether it is `stable`.

    The multipliers are the factors by which disturbances change in one period, from the largest in size to the
    smallest. One is exactly 1, for a shift along the orbit. `t` runs from 0 to the period, more closely where the orbit
    is fast. `states` maps each species to its values then, and so does `cycle["X"]`, which also gives any derived
    quantity or named reaction. `notes` say what limits the result.
    """

    _network: Network
    period: float
    multipliers: Complex
    stable: bool
    t: Array
    states: Mapping[str, Array]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Array:
        return quantity_along(self._network, name, self.states)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each time. The first column is t."""
        import pandas

        return pandas.DataFrame({"t": self.t, **self.states})

    def plot(self, columns: Sequence[str] | None = None, *, ax: Axes | None = None, logy: bool = False) -> Axes:
        """Draw one period of the species, or else of `columns`. Returns the axes of the main panel."""
        from rxn.plotting.trajectory import plot_trajectory

        moving = [x for x, values in self.states.items() if np.ptp(values)]
        names = moving if columns is None else resolved(self._network, columns)
        if not names:
            raise RxnError("there is nothing to draw", hint="name a species or a derived quantity")
        table = np.column_stack([self[x] for x in names])
        return plot_trajectory(self._network, names, [], self.t, table, np.empty(0), False, ax, False, logy)

    def __repr__(self) -> str:
        rows = [[x, f"{values.min():.6g}", f"{values.max():.6g}"] for x, values in self.states.items()]
        parts = [
            f"{'A stable' if self.stable else 'An unstable'} limit cycle, of period {self.period:.8g}.",
            aligned([["", "lowest", "highest"], *rows]),
            wrapped(_written(self.multipliers), "Floquet multipliers: ", "   "),
            "\n".join(map(sentence, self.notes)),
        ]
        return "\n\n".join(filter(None, parts))


def _written(multipliers: Complex) -> str:
    shown = [z for z in multipliers if z and z.imag >= 0]
    texts = [f"{z.real:.6g} ± {z.imag:.6g}i" if z.imag else f"{z.real:.6g}" for z in shown]
    if zeros := int((multipliers == 0).sum()):
        texts.append(f"{'one' if zeros == 1 else zeros} too small to tell from 0")
    return ", ".join(texts)


def _multipliers(spectrum: Complex) -> Complex:
    """The multipliers with these logarithms, and the one that is always 1."""
    sizes, angles = np.where(spectrum.real < UNDERFLOW, 0, np.exp(spectrum.real)), spectrum.imag
    values = sizes * np.where(np.abs(np.sin(angles)) < 1e-7, np.sign(np.cos(angles)), np.exp(1j * angles))
    return np.array(sorted([1, *values], key=lambda z: (-float(f"{abs(z):.12g}"), -z.imag)), dtype=complex)


def limit_cycle(net: Network, *, values: Mapping[str, object] | None = None, seconds: float = 60.0) -> LimitCycle:
    """The limit cycle on which a run from the initial state settles, with six digits of its period and multipliers.

    If there is none, an `RxnError` says what the run does instead: it comes to rest, grows without bound, lies in a
    family of closed orbits, or is irregular. A run that would stay at an unstable steady state starts just beside it.
    `seconds` limits the search.

    >>> round(rxn.limit_cycle(rxn.parse("dx/dt = y; dy/dt = (1 - x^2)*y - x")).period, 6)
    6.663287
    """
    net, deadline = given(net, values), clock() + checked_seconds(seconds)
    require_values(require_ordinary(net, "a search for a limit cycle"))
    if TIME in variables(simplified(substitute(equations_of(net.scheme).right_sides, values_but(net, [])))):
        hint = "follow a forced oscillation with rxn simulate, or make the forcing an oscillator of its own"
        raise RxnError("a rate depends on t, and limit cycles are found only where none does", hint=hint)
    dynamics, held = confined(dynamics_of(net), always=True)
    dynamics, dropped = without_end_products(dynamics)
    notes = [*held, *dropped, *warn_of_events(net)]
    if len(dynamics.independent) < 2:
        raise RxnError(
            f"there is no limit cycle: {'only one species is' if dynamics.independent else 'no species is'} "
            "free to change, and an oscillation needs two",
            hint="rxn equilibria finds the states at which a run can come to rest",
        )
    field, start = unvaried(dynamics), np.array([as_float(x) for x in dynamics.start])
    with np.errstate(all="ignore"):
        run = Settling(field, 0.0, np.where(start == 0, 1e-6 * (np.abs(start).max() or 1.0), np.abs(start)))
        fate = run.fate(start, _ROUNDS, deadline)
        if starts := _ways_out(fate, run):
            where = assignments(dynamics.state(list(_last_state(fate, run))))
            notes.append(f"the run stays at an unstable steady state ({where}), so it was started just beside that")
            fate = run.fate(starts[0], _ROUNDS, deadline)
        if fate.cycle is None:
            raise _no_cycle(fate, run, notes, clock() > deadline)
        cycle, doubtful = refined(fate.cycle, deadline)
        course = _sampled(cycle.problem.course(cycle.point, 100_000))
    if doubtful is not None and len(field.switching_times(course, 0)):
        notes.append(
            "a rate has a jump or a corner on the cycle, so the multipliers are good only to about six decimal places"
        )
    elif doubtful is not None:
        notes.append(f"multipliers of size {max(doubtful, 1e-300):.2g} or less have fewer than six correct digits")
    states = field.flow.states(field.points(course.states, 0.0))
    multipliers = _multipliers(cycle.spectrum)
    return LimitCycle(net, course.period, multipliers, cycle.stable, course.times, states, tuple(notes))


def _sampled(course: TimeSeries) -> TimeSeries:
    """Some of many states: evenly spread in time, evenly along the path, and at each species' extremes.

    The period starts where the first species that moves is highest.
    """
    swings = np.ptp(course.states, axis=0)
    first = int(course.states[:-1, np.argmax(swings > 1e-6 * np.abs(course.states).max(axis=0))].argmax())
    times = np.append(course.times[first:-1], course.times[: first + 1] + course.period) - course.times[first]
    times[-1], states = course.period, np.vstack([course.states[first:-1], course.states[: first + 1]])
    path = np.append(0, np.cumsum(np.abs(np.diff(states, axis=0) / (swings + 1e-300)).max(axis=1)))
    gone = times / times[-1] + path / path[-1]
    kept = [np.searchsorted(gone, np.linspace(0, 2, _TIMES)), states.argmin(axis=0), states.argmax(axis=0)]
    rows = np.unique(np.concatenate(kept))
    return TimeSeries(times[rows], states[rows])


def _ways_out(fate: Fate, run: Settling) -> list[Array]:
    """Starts beside the state at which a run has come to rest, if that is unstable."""
    last = fate.course.states[-1]  # What is left of a species far below its tolerance may have either sign.
    point = run.field.points(np.where(np.abs(last) < 1e-100 * run.peaks, 0, last), run.value)[0]
    return beside(run.flow, point, run.peaks, 1e-3) if fate.kind == "rest" else []


def _last_state(fate: Fate, run: Settling) -> Array:
    """With zero for each species that has all but died away."""
    states = fate.course.states
    return np.where(np.abs(states[-1]) < 1e-6 * np.abs(states).max(axis=0) + 1e-100 * run.peaks, 0, states[-1])


def _no_cycle(fate: Fate, run: Settling, notes: Sequence[str], is_late: bool) -> RxnError:
    states, dynamics, hint = fate.course.states, run.flow.dynamics, "rxn simulate shows the run"
    by_then = f"by t = {fate.time:.3g}"

    def names(chosen: Mask) -> str:
        return listing(np.compress(chosen, dynamics.species).tolist(), most=5)

    match fate.kind:
        case "rest":
            where = listing(assignments(dynamics.state(list(_last_state(fate, run))), 4).split(", "), most=8)
            if _ways_out(fate, run):
                message = f"the run ends at an unstable steady state, {where}"
                hint = "what would take it away is absent, or has fallen below 1e-150 as on a heteroclinic cycle"
            else:
                message = f"the run comes to rest, at {where}"
                hint = "another start may reach a cycle: rxn phase and rxn bifurcation try several"
        case "unbounded":
            message = f"the run grows without bound, in {names(np.abs(states[-1]) > 1e-3 * np.abs(states[-1]).max())}"
        case "failed":
            message, hint = f"the run cannot be continued beyond t = {fate.time:.6g}", "rxn simulate says why"
        case "family":
            period = fate.course.period
            message = f"the run lies in a family of closed orbits, as around a center; its period is {period:.4g}"
            hint = "a nearby start gives another orbit, so none of them is a limit cycle"
        case "irregular":
            message = f"the run is irregular, as in chaos or on a torus: it has not repeated itself {by_then}"
        case _:
            message = f"the run has neither come to rest nor repeated itself {by_then}"
            drifts = np.abs(states[-1] - states[0]) > 0.9 * np.ptp(states, axis=0) + 1e-6 * run.peaks
            if drifts.any():
                message += f", with {names(drifts)} still drifting"
            if is_late:
                hint = "allow more time with --seconds (seconds=)"
            elif not drifts.any():
                hint = "it may be very near a bifurcation"
    return RxnError("; ".join([f"no limit cycle was found: {message}", *notes]), hint=hint)
