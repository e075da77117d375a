"""The orbits of a phase portrait: from given starts, along separatrices, and wherever the picture is still empty."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import sympy

from rxn.arrays import Array, Mask
from rxn.errors import OptionError
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.stability.autonomous import dynamics_of
from rxn.stability.equilibria.results import Equilibrium, Found, apart_from
from rxn.stability.portraits.view import Start, View
from rxn.stability.wording import readable

_MOST_STEPS = 3000
_FINE = 0.004  # The longest straight piece, as a share of the window.
_MOST_CHOSEN = 9
_MOST_FRAMED = 12
_EMPTY = 0.12


class Portrait:
    """The window and orbits of a phase portrait. An orbit is an array of states; `window` has a row for each axis."""

    def __init__(
        self,
        net: Network,
        equilibria: Found[Equilibrium],
        species: Sequence[str] | None = None,
        starts: Sequence[Start] | None = None,
        window: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        if window is not None and not isinstance(window, Mapping):
            raise OptionError('the window must give a range for a species, as in {"x": (0, 4)}')
        self.net, self.equilibria = net, equilibria
        self.view = view = View(dynamics_of(net), [species] if isinstance(species, str) else species)
        states = [[one.state[x] for x in view.dynamics.species] for one in equilibria]
        self.fixed_points = np.reshape(states, (-1, view.flow.size))
        self._fill = starts is None
        starts = [starts] if isinstance(starts, Mapping) else starts
        self.starts = [view.initial] if starts is None else list(map(view.start, starts))
        self._frame(window)

    def _frame(self, given: Mapping[str, Sequence[float]] | None) -> None:
        """Set the window around the equilibria and the starts, and then around the orbits that come back."""
        view, equilibria = self.view, self.equilibria
        samples = [[part.sample[x] for x in view.dynamics.species] for part in equilibria.continua if part.sample]
        fixed_points = self.fixed_points
        if len(fixed_points) > _MOST_FRAMED and not equilibria.complete:  # They may go on for ever, as a pendulum's do.
            fixed_points = fixed_points[np.argsort(np.abs(fixed_points - view.initial).sum(axis=1))[:5]]
        points = np.vstack([fixed_points, *(self.starts or [view.initial]), *samples * (len(view.axes) == 1)])
        self._sizes = np.where(points.any(axis=0), np.abs(points).max(axis=0), np.abs(points).max() or 1.0)
        self.window = view.window(points[:, view.axes])
        kept = []
        for reach, orbits in ((30, self._trial_orbits), (1, self._separatrices)) if len(view.axes) > 1 else ():
            kept += [orbit for orbit in orbits() if np.abs(self.relative(orbit) - 0.5).max() < 0.95 * reach]
        tight, loose = view.window(points[:, view.axes], given), np.vstack([points, *kept])[:, view.axes]
        both = np.hstack([tight, view.window(loose, given, spare=0.12)])
        self.window = np.column_stack([both.min(axis=1), both.max(axis=1)])

    def _trial_orbits(self) -> list[Array]:
        return [self.orbit(start, reach=30, length=150) for start in self.starts]

    def table(self) -> tuple[list[str], list[list[float]]]:
        """The states along each orbit, which are numbered from 1."""
        species = self.view.dynamics.species
        orbits = [*self.given, *self.chosen, *self.separatrices] if len(self.view.axes) > 1 else self.given
        rows = [[*state, position] for position, orbit in enumerate(orbits, start=1) for state in orbit.tolist()]
        return [*species, *apart_from(species, ["orbit"])], rows

    def relative(self, states: Array) -> Array:
        """Places in the window, from 0 to 1."""
        return np.asarray((states[..., self.view.axes] - self.window[:, 0]) / np.ptp(self.window, axis=1))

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
                escaped = np.abs(self.relative(end) - 0.5).max() > reach or not view.allowed(end + 1e-6 * sizes)
                if (
                    escaped
                    or gone > length
                    or (furthest > 0.01 and self._is_at_rest(end, sizes, 0 if joins else direction))
                ):
                    break
        orbit = np.array(states)
        return orbit[view.allowed(orbit + 1e-6 * sizes)] if view.allowed(start) else orbit

    def _is_at_rest(self, state: Array, sizes: Array, direction: int) -> bool:
        near = np.flatnonzero(np.abs((self.fixed_points - state) / sizes).max(axis=1, initial=0) < _FINE / 2)
        return any((direction * self.equilibria[int(index)].eigenvalues.real <= 0).all() for index in near)

    def _leaving(self, state: Array) -> Iterator[tuple[int, Array]]:
        """Starts beside an equilibrium along each eigenvector, with the direction of time in which they leave it."""
        flow = self.view.flow
        values, vectors = np.linalg.eig(flow.reduced_jacobian(flow.linearised(state)[1][0]))
        for value, vector in zip(values, (self.view.tangents @ vectors).real.T, strict=True):
            for side in (1, -1) if value.real and value.imag >= 0 and vector.any() else ():
                start = state + side * 1e-4 * vector / np.abs(vector / self._sizes).max()
                start = np.where((state == 0) & (np.abs(start) < 1e-14 * self._sizes), 0, start)
                if self.view.allowed(start):
                    yield int(np.sign(value.real)), start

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
            leaving = [start for state in self.fixed_points[:6] for way, start in self._leaving(state) if way > 0]
            return [self.orbit(start, length=8) for start in leaving[:_MOST_CHOSEN]]
        shares = np.stack(np.meshgrid(*[np.linspace(0.09, 0.91, 24)] * 2), axis=-1).reshape(-1, 2)
        states = self.view.states(self.window[:, 0] + shares * np.ptp(self.window, axis=1))
        room = np.where(self.view.allowed(states) & np.isfinite(self.view.flow.rates(states)).all(axis=1), 1.0, 0.0)
        found, new = list[Array](), [*self.given, *self.separatrices, self.fixed_points]
        while len(found) < _MOST_CHOSEN:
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

    def resting(self, samples: int = 400) -> list[tuple[Array, Mask]]:
        """States on each curve of equilibria that has a formula, and whether it is stable at each."""
        dynamics, curves = self.view.dynamics, []
        for part in self.equilibria.continua:
            free = [index for index, x in enumerate(dynamics.species) if str(part.state[x]) == x]
            if part.dimension != 1 or len(free) != 1 or part.exists is None:
                continue
            ends = self.window[self.view.axes.index(free[0])] if free[0] in self.view.axes else None
            if ends is None:
                corners = np.stack(np.meshgrid(*self.window), axis=-1)
                reached = self.view.states(corners)[:, free[0]] if self.view.faithful else [0, 2 * self._sizes[free[0]]]
                ends = np.array([np.min(reached), np.max(reached)])
            states = np.zeros((samples, len(dynamics.species)))
            states[:, free[0]] = np.linspace(ends[0], ends[1], samples)
            stable = sympy.false if part.stable is None else part.stable
            formulas = [*(part.state[x] for x in dynamics.species), part.exists, stable]
            rows = self.view.flow.evaluate([from_sympy(readable(formula)) for formula in formulas], states)
            curves.append((np.where(rows[:, -2:-1] == 1, rows[:, :-2], np.nan), rows[:, -1] == 1))
        return curves
