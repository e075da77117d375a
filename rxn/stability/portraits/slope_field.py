"""The slope field of dy/dt = f(t, y), with solutions through it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rxn.arguments import checked_span, exact
from rxn.arrays import Array, Window
from rxn.errors import OptionError, listing
from rxn.model.expression import COMPARISONS, ONE, TIME, ZERO, Expr, name, substitute, variables, walk
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import abridged, quoted, typed_name
from rxn.model.network import Network, require_ordinary, require_values
from rxn.model.symbolic.symbols import values_but
from rxn.stability.autonomous import AutonomousSystem, simplified, warn_of_events
from rxn.stability.portraits.picture import arrows_at, grid_of
from rxn.stability.portraits.view import Start, listed_starts
from rxn.stability.quadrant import kept_nonnegative
from rxn.stability.subsystem import right_sides_of
from rxn.stability.vector_field import Flow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLOCK = "`t"  # The backquote keeps it apart from any name of a user's.
_POINTS = 600
_CURVES = 7


def has_slope_field(net: Network, species: Sequence[str] | None) -> bool:
    """Whether the picture is against time: t is asked for, or the model's one species has a rate that depends on it."""
    if "t" in ([species] if isinstance(species, str) else species or ()):
        if len(net.species) != 1:
            raise OptionError(f"a slope field is for one species, and this model has {len(net.species)}")
        return True
    return len(net.species) == 1 and TIME in variables([_rate(net)])


def _rate(net: Network) -> Expr:
    require_values(net)
    return simplified(substitute([*right_sides_of(net).values()], values_but(net)))[0]


class SlopeField:
    """The `window` on t and the species, and the solutions through it: from the starts, and others that fill it."""

    def __init__(
        self,
        net: Network,
        starts: Sequence[Start] | None = None,
        window: Mapping[str, Sequence[float]] | None = None,
        logarithmic: tuple[bool, bool] = (False, False),
    ) -> None:
        if any(logarithmic):
            raise OptionError("a slope field has no logarithmic axes")
        warn_of_events(require_ordinary(net, "a slope field"))
        self.net, self.names, rate = net, ["t", *net.species], _rate(net)
        spans = {typed_name(text, self.names): checked_span(span, text) for text, span in (window or {}).items()}
        if others := [text for text in spans if text not in self.names]:
            raise OptionError(f"the window names {listing(others)}, but the picture shows {listing(self.names)}")
        species, sides = (_CLOCK, *net.species), (ONE, substitute([rate], {TIME: name(_CLOCK)})[0])
        self._flow = Flow(AutonomousSystem(species, sides, (ZERO, ZERO), (False, False), (), (), {}, species))
        self.starts = [np.array([0.0, *net.initial.values()])] if starts is None else []
        self.starts += map(self._start, listed_starts(starts))
        times = [start[0] for start in self.starts] or [0.0]
        self.window = np.array([spans.get("t", (min(0, *times), max(times) + self._duration(rate))), (-1, 1)])
        self.window[1] = spans.get(self.names[1]) or self._heights()
        self.given = list(map(self._solution, self.starts))
        (first, last), (low, high) = self.window
        heights = np.linspace(low, high, 2 * _CURVES + 1)[1::2]
        filling = [(first, y) for y in heights] + [(first + 0.6 * (last - first), y) for y in heights[[0, 2, -3, -1]]]
        self.chosen = [self._solution(np.array(start)) for start in filling] if starts is None else []

    def __str__(self) -> str:
        (species, side), (first, last) = *right_sides_of(self.net).items(), self.window[0]
        return f"The slope field of d{quoted(species)}/dt = {abridged(side)}, for t from {first:g} to {last:g}"

    def _start(self, start: Start) -> Array:
        if isinstance(start, Mapping):
            named = {typed_name(text, self.names): value for text, value in start.items()}
            start = [named.pop("t", 0), *named.values()] if set(named) - {"t"} == {self.names[1]} else []
        if len(values := list(np.ravel(start))) not in (1, 2):
            raise OptionError(f"a start needs a value for {self.names[1]}, or for {listing(self.names)}")
        return np.array([float(exact(value, "a start")) for value in (0, *values)[-2:]])

    def _duration(self, rate: Expr) -> float:
        """Three periods of a wave; or else a few times the longest of the formula's own times."""
        inner = [(node.op, node.args[0]) for node in walk([rate]) if node.op in ("sin", "cos", "exp")]
        speeds = [(op, evaluate(gradients([part], [TIME])[0].get(TIME, ZERO))) for op, part in inner]
        if waves := [abs(float(speed)) for op, speed in speeds if speed and op != "exp"]:
            return float(6 * np.pi / min(waves))
        switches = [
            evaluate(part)
            for node in walk([rate])
            if node.op in COMPARISONS and TIME in node.args
            for part in node.args
        ]
        own = abs(self._flow.jacobian(self.starts[0] if self.starts else np.zeros(2))[1, 1])
        times = [4 / abs(speed) for speed in (own, *(speed for _, speed in speeds)) if speed and abs(speed) < 1e99]
        return float(max([*times, *(2 * time for time in switches if time and time > 0)], default=4.0))

    def _heights(self) -> tuple[float, float]:
        """A range that holds the starts' solutions; of one that runs away, only the beginning."""
        values = [0.0]
        for start in self.starts:
            heights = self._solution(start)[:, 1]
            usual = 5 * max(np.abs(heights[: 1 + len(heights) // 2]).max(), 0.2)
            values += [
                start[1],
                *(heights if np.abs(heights).max() < usual else heights[np.abs(heights) < usual / 2.5]),
            ]
        low, high = min(values), max(values)
        size = high - low or 2.0
        is_population = low >= 0 and (self.names[1] not in self.net.scheme.equations or kept_nonnegative(self.net))
        return -0.04 * size if is_population else low - 0.45 * size, high + 0.45 * size

    def _solution(self, start: Array) -> Array:
        """Rows t, y, backwards and forwards from the start to the edges of the window."""
        scales, halves = np.ptp(self.window, axis=1) * 1e-3, []
        for way, reach in ((1, self.window[0, 1] - start[0]), (-1, start[0] - self.window[0, 0])):
            times = np.linspace(0, reach, _POINTS)
            halves.append(self._flow.orbit(start, times, scales, direction=way) if reach > 0 else start[None])
        return np.vstack([halves[1][:0:-1], halves[0]])

    def table(self) -> tuple[list[str], list[list[float]]]:
        """The points along each solution, which are numbered from 1."""
        curves = enumerate([*self.given, *self.chosen], start=1)
        return [*self.names, "orbit"], [[*row, position] for position, curve in curves for row in curve.tolist()]

    def draw(self, ax: Axes | None = None) -> Axes:
        from rxn.plotting.phase import PhasePlane, draw_phase_plane

        window, flow = Window(self.window), self._flow
        x, y, points = grid_of(window)
        rates = flow.rates(points).T.reshape(2, *x.shape)
        field = arrows_at(window, flow.rates), (x, y, None, [[], [rates[1]]], rates)
        plane = PhasePlane(
            self.names, window, {"solution": self.given, "other solutions": self.chosen}, self.starts, field
        )
        return draw_phase_plane(self.net, plane, ax)
