"""The orbits of a phase portrait: from given starts, along separatrices, and wherever the picture is still empty."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import sympy

from rxn.arguments import checked_span, exact
from rxn.arrays import Array, Mask, Window
from rxn.errors import OptionError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.stability.autonomous import confined, dynamics_of
from rxn.stability.equilibria.results import Equilibrium, Found, apart_from
from rxn.stability.portraits.closed_orbits import DrawnCycle, cycles_in
from rxn.stability.portraits.framing import Frame
from rxn.stability.portraits.view import Start, View, listed_starts
from rxn.stability.quadrant import kept_nonnegative
from rxn.stability.wording import readable

_MOST_STEPS = 3000
_FINE = 0.004  # The longest straight piece, as a share of the window.
_MOST_CHOSEN = 9
_MOST_FRAMED = 12
_EMPTY = 0.12  # A place so far from every orbit, as a share of the window, gets one.
_ON_A_CONTINUUM = 400  # points


class Portrait:
    """The window and orbits of a phase portrait. An orbit is an array of states; `window` has a row for each axis.

    `found` are the equilibria of `net`, or of the part of it that is drawn. The `populations` are the variables that
    are shown only where they are not negative.
    """

    def __init__(
        self,
        net: Network,
        found: Found[Equilibrium],
        species: Sequence[str] | None = None,
        starts: Sequence[Start] | None = None,
        window: Mapping[str, Sequence[float]] | None = None,
        logarithmic: tuple[bool, bool] = (False, False),
    ) -> None:
        if window is not None and not isinstance(window, Mapping):
            raise OptionError('the window must give a range for a species, as in {"x": (0, 4)}')
        spans = {text: checked_span(span, text) for text, span in (window or {}).items()}
        self.net, self.found, self._fill, self._logarithmic = net, found, starts is None, (False, False)
        asked = [*spans.values(), *(list(x.values()) if isinstance(x, Mapping) else x for x in listed_starts(starts))]
        is_wider = any(exact(value, "a start") < 0 for values in asked for value in np.ravel(values))
        self.populations = () if is_wider else kept_nonnegative(found._network)
        dynamics, _ = confined(dynamics_of(with_nonnegative(found._network, self.populations)))
        self.view = view = View(dynamics, [species] if isinstance(species, str) else species)
        self.equilibria = [one for one in found if all(one.state[x] >= 0 for x in self.populations)]
        states = [[one.state[x] for x in dynamics.species] for one in self.equilibria]
        self.fixed_points = np.reshape(states, (-1, view.flow.size))
        self.starts = list(map(view.start, listed_starts(starts)))
        if starts is None and view.allowed(view.initial):
            self.starts = [view.initial]
        self.cycles: list[DrawnCycle] = []
        frame = self._frame()
        self._loops = frame.loops
        self._set_window(frame, spans, logarithmic)

    def _frame(self) -> Frame:
        """What the window must hold: the equilibria, the bounded orbits from the starts, and closed ones."""
        view, found, pairs = self.view, self.found, list(zip(self.equilibria, self.fixed_points, strict=True))
        if len(pairs) > _MOST_FRAMED and not found.complete:  # They may go on for ever, as a pendulum's do.
            pairs = sorted(pairs, key=lambda pair: np.abs(pair[1] - view.initial).sum())[:5]
        samples = [np.array([part.sample[x] for x in view.dynamics.species]) for part in found.continua if part.sample]
        samples = [sample for sample in samples if len(view.axes) == 1 and view.allowed(sample)]
        points = np.reshape([*(state for _, state in pairs), *samples], (-1, view.flow.size))
        frame = Frame(view, points, self.starts or [view.initial] * (not len(points)), self._traced)
        everything = np.abs(np.vstack([points, frame.paths]))
        self._sizes = np.where(everything.any(axis=0), everything.max(axis=0), everything.max() or 1.0)
        if len(view.axes) == 1:
            return frame
        orbits = [orbit for orbit in map(frame.bounded, self.starts) if orbit is not None]
        if not view.faithful and not orbits:
            orbits = [orbit for orbit in map(frame.bounded, self._departures()[:3]) if orbit is not None]
        frame.add(*orbits)
        if view.faithful:
            self.window = frame.window()
            near = [orbit for orbit in self._separatrices() if np.abs(self.relative(orbit) - 0.5).max() < 1.2]
            frame.add(*(orbit for orbit in near if self._joins(orbit, points)))
            frame.add_loops(pairs)
        spans = np.ptp(np.vstack([frame.points, frame.paths]), axis=0)
        spans[view.axes] = np.ptp(frame.window(), axis=1) / 2
        starts = [*self.starts, view.initial][:_MOST_CHOSEN]
        self.cycles = cycles_in(view, [state for _, state in pairs], starts, np.maximum(spans, self._sizes / 2))
        frame.add(*(cycle.states for cycle in self.cycles))
        return frame

    def _traced(self, start: Array, window: Array) -> Array:
        self.window = window
        return self.orbit(start, reach=30, length=50)

    def _joins(self, orbit: Array, points: Array) -> bool:
        """Whether both ends are at these equilibria."""
        gaps = np.abs(self.relative(points) - self.relative(orbit[[0, -1], None])).max(axis=2)
        return bool((gaps.min(axis=1) < 0.02).all())

    def _set_window(self, frame: Frame, spans: Mapping[str, tuple[float, float]], logs: tuple[bool, bool]) -> None:
        view, self.window, self._logarithmic = self.view, frame.window(), logs
        if logs[1] and len(view.axes) == 1:
            raise OptionError("a rate has both signs, so its axis cannot be logarithmic")
        for axis in np.flatnonzero(logs):
            self.window[axis] = frame.logarithmic(int(axis))
        for text, span in spans.items():
            if (index := view.index(text)) not in view.axes:
                raise OptionError(f"the window names {text}, but the portrait shows {listing(view.names)}")
            if logs[view.axes.index(index)] and span[0] <= 0:
                raise OptionError(f"a logarithmic axis needs a range of {text} above zero")
            self.window[view.axes.index(index)] = span

    @property
    def shown(self) -> Window:
        return Window(self.window, self._logarithmic)

    def table(self) -> tuple[list[str], list[list[float]]]:
        """The states along each orbit, which are numbered from 1."""
        species = self.view.dynamics.species
        orbits = [*self.given, *self.chosen, *self.separatrices] if len(self.view.axes) > 1 else self.given
        rows = [[*state, position] for position, orbit in enumerate(orbits, start=1) for state in orbit.tolist()]
        return [*species, *apart_from(species, ["orbit"])], rows

    def relative(self, states: Array) -> Array:
        """Places in the window, from 0 to 1."""
        return self.shown.relative(states[..., self.view.axes])

    def orbit(
        self, start: Array, direction: int = 1, reach: float = 1.5, length: float = 12, joins: bool = False
    ) -> Array:
        """The orbit until it closes, stops, is `reach` windows from the middle, or has gone `length` windows.

        One that `joins` equilibria also ends at a saddle, which any other orbit goes on past.
        """
        view, sizes = self.view, self._sizes.copy()
        sizes[view.axes] = np.ptp(self.window, axis=1)
        states, gone, furthest = [start], 0.0, 0.0
        with np.errstate(all="ignore"):
            if not np.isfinite(speed := np.abs(view.flow.rates(start) / sizes).max()) or not speed:
                return np.array(states)
            for step in islice(view.flow.steps(start, direction, 1e9 / speed, 1e-13 * sizes), _MOST_STEPS):
                (end,) = step(np.ones(1))
                stride = float(np.linalg.norm((end - states[-1]) / sizes))
                pieces = int(min(stride / _FINE, 200)) + 1
                new = step(np.arange(1, pieces + 1) / pieces)
                distances = np.linalg.norm((new - start) / sizes, axis=1)
                if distances.min() < min(0.7 * _FINE, 0.02 * furthest) and view.faithful:
                    return np.array([*states, *new[: distances.argmin()], start])
                states += list(new)
                gone, furthest = gone + stride, max(furthest, distances.max())
                escaped = np.abs(self.relative(end) - 0.5).max() > reach or not view.allowed(end, 1e-6 * sizes)
                rests = furthest > 0.01 and self._is_at_rest(end, sizes, 0 if joins else direction)
                if escaped or rests or gone > length:
                    break
        orbit = np.array(states)
        return orbit[view.allowed(orbit, 1e-6 * sizes)] if view.allowed(start) else orbit

    def _is_at_rest(self, state: Array, sizes: Array, direction: int) -> bool:
        near = np.flatnonzero(np.abs((self.fixed_points - state) / sizes).max(axis=1, initial=0) < _FINE / 2)
        return any((direction * self.equilibria[int(index)].eigenvalues.real <= 0).all() for index in near)

    def _leaving(self, state: Array) -> Iterator[tuple[int, Array]]:
        """Starts beside an equilibrium along each eigenvector, with the direction of time in which they leave it."""
        values, modes = self.view.flow.modes(state)
        for value, vector in zip(values, modes.real.T, strict=True):
            for side in (1, -1) if value.real and value.imag >= 0 and vector.any() else ():
                start = state + side * 1e-4 * vector / np.abs(vector / self._sizes).max()
                start = np.where((state == 0) & (np.abs(start) < 1e-14 * self._sizes), 0, start)
                if self.view.allowed(start):
                    yield int(np.sign(value.real)), start

    def _departures(self) -> list[Array]:
        starts = [start for state in self.fixed_points[:6] for way, start in self._leaving(state) if way > 0]
        return starts[:_MOST_CHOSEN]

    @cached_property
    def separatrices(self) -> list[Array]:
        return self._separatrices()

    def _separatrices(self) -> list[Array]:
        """The orbits that enter and leave each saddle in the window, each in the order of time."""
        saddles = [state for one, state in zip(self.equilibria, self.fixed_points, strict=True) if one.kind == "saddle"]
        saddles = [state for state in saddles if np.abs(self.relative(state) - 0.5).max() < 1]
        leaving = [pair for state in saddles[:_MOST_FRAMED] if self.view.faithful for pair in self._leaving(state)]
        return [self.orbit(start, direction, length=6, joins=True)[::direction] for direction, start in leaving]

    @cached_property
    def given(self) -> list[Array]:
        return [self.orbit(start, reach=30, length=20 if self.view.faithful else 100) for start in self.starts]

    @cached_property
    def chosen(self) -> list[Array]:
        """Orbits that fill the picture, each furthest from those so far. In a projection: from unstable equilibria."""
        if not self._fill:
            return []
        if not self.view.faithful:
            has_orbit = any(len(orbit) > 1 for orbit in self.given)
            return [self.orbit(start, length=8 if has_orbit else 30) for start in self._departures()]
        shares = np.stack(np.meshgrid(*[np.linspace(0.09, 0.91, 24)] * 2), axis=-1).reshape(-1, 2)
        states = self.view.states(self.shown.at(shares))
        room = np.where(self.view.allowed(states) & np.isfinite(self.view.flow.rates(states)).all(axis=1), 1.0, 0.0)
        found = list(self._loops)
        new = [*self.given, *self.separatrices, *found, *(cycle.states for cycle in self.cycles), self.fixed_points]
        while len(found) < _MOST_CHOSEN + len(self._loops):
            if len(drawn := self.relative(np.vstack([orbit[:: 1 + len(orbit) // 400] for orbit in new]))):
                room = np.minimum(room, np.linalg.norm(shares[:, None] - drawn, axis=2).min(axis=1))
            if room.max() < _EMPTY / (1 if len(found) > 2 else 1.8):
                break
            start = states[room.argmax()]
            onward = self.orbit(start, length=4)
            closed = len(onward) > 1 and (onward[-1] == start).all()
            new = [onward if closed else np.vstack([self.orbit(start, -1, reach=0.55, length=1.5)[:0:-1], onward])]
            found += new
        return found

    def resting(self) -> list[tuple[Array, Mask]]:
        """States on each curve of equilibria that has a formula, and whether it is stable at each."""
        dynamics, curves = self.view.dynamics, []
        for part in self.found.continua:
            free = [index for index, x in enumerate(dynamics.species) if str(part.state[x]) == x]
            if part.dimension != 1 or len(free) != 1 or part.exists is None:
                continue
            ends = self.window[self.view.axes.index(free[0])] if free[0] in self.view.axes else None
            if ends is None:
                corners = np.stack(np.meshgrid(*self.window), axis=-1)
                reached = self.view.states(corners)[:, free[0]] if self.view.faithful else [0, 2 * self._sizes[free[0]]]
                ends = np.array([np.min(reached), np.max(reached)])
            states = np.zeros((_ON_A_CONTINUUM, len(dynamics.species)))
            states[:, free[0]] = np.linspace(ends[0], ends[1], _ON_A_CONTINUUM)
            stable = sympy.false if part.stable is None else part.stable
            formulas = [*(part.state[x] for x in dynamics.species), part.exists, stable]
            rows = self.view.flow.evaluate([from_sympy(readable(formula)) for formula in formulas], states)
            exists = (rows[:, -2] == 1) & self.view.allowed(rows[:, :-2], 1e-9 * self._sizes)
            curves.append((np.where(exists[:, None], rows[:, :-2], np.nan), rows[:, -1] == 1))
        return curves
