"""A diagram in two parameters, as the user gets it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from rxn.arrays import Array, Integers, Window
from rxn.continuation.equilibrium_results import BifurcationKind
from rxn.errors import OptionError, listing
from rxn.model.expression import Expr
from rxn.model.formulas.notation import label, typed_name
from rxn.model.network import Network
from rxn.stability.cycles.quantities import quantity_along
from rxn.stability.equilibria.results import apart_from
from rxn.stability.wording import assignments, counted, sentence, wrapped

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

PlaneKind = Literal["cusp", "bogdanov-takens", "bautin"]

_CURVES = {"fold": "saddle-node", "branch": "transcritical or pitchfork", "hopf": "Hopf"}
_POINTS = {
    "cusp": ("cusp", "two saddle-nodes meet, and the range between them closes"),
    "bogdanov-takens": ("Bogdanov-Takens", "a curve of Hopf points ends on the saddle-nodes, with frequency zero"),
    "bautin": ("Bautin", "the Hopf bifurcation changes between supercritical and subcritical"),
}
_SAMPLED = "an edge between shades that is no curve, as where a cycle vanishes, is placed by trial runs, and so roughly"


class Attractors(NamedTuple):
    """How many equilibria and cycles are stable, and whether some run is irregular."""

    equilibria: int
    cycles: int
    irregular: bool

    def __str__(self) -> str:
        parts = [counted(self.equilibria, "equilibrium", "equilibria")] * bool(self.equilibria)
        parts += [counted(self.cycles, "cycle", "cycles")] * bool(self.cycles)
        return listing(parts + ["an irregular oscillation"] * self.irregular or ["nothing"])


class Shading(NamedTuple):
    """For each pixel, its place among the `kinds`; and for each of those, values of the parameters that have it."""

    pixels: Integers
    kinds: list[Attractors]
    examples: list[Array]
    is_sampled: bool
    is_late: bool


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """A curve of bifurcations of one `kind`: "fold", "branch" or "hopf".

    `values` maps each of the two parameters to its values along the curve, and `states` each species. `curve["r"]`
    gives any of those, or a derived quantity or named reaction.
    """

    kind: BifurcationKind
    values: Mapping[str, Array]
    states: Mapping[str, Array]
    _network: Network
    _keys: tuple[Expr, ...]

    def __getitem__(self, name: str) -> Array:
        if (text := typed_name(name, self.values)) in self.values:
            return self.values[text]
        return quantity_along(self._network, name, self.states, {key: self.values[label(key)] for key in self._keys})

    def __repr__(self) -> str:
        return f"<{_CURVES[self.kind]} curve from {_ends(self)}>"


@dataclass(frozen=True, eq=False)
class CodimensionTwoPoint:
    """A point of a curve at which its bifurcation is degenerate, at these `values` of the parameters and this `state`.

    `kind` is "cusp", "bogdanov-takens" or "bautin" (generalised Hopf).
    """

    kind: PlaneKind
    values: Mapping[str, float]
    state: Mapping[str, float]

    def __repr__(self) -> str:
        return f"<{_POINTS[self.kind][0]} at {assignments(self.values, 7)}>"


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationCurves:
    """A diagram in two parameters: the `curves` of bifurcations within their `spans`, and the `points` on those.

    `regions` maps what is stable somewhere, such as "2 equilibria" or "1 cycle", to values at which it is so. They are
    found when first asked for. `notes` say what limits the diagram.
    """

    _network: Network
    spans: Mapping[str, tuple[float, float]]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[CodimensionTwoPoint, ...]
    _notes: tuple[str, ...]
    _window: Window
    _shade: Callable[[], Shading]

    @cached_property
    def _shading(self) -> Shading:
        return self._shade()

    @property
    def regions(self) -> Mapping[str, Mapping[str, float]]:
        """For each set of attractors, values of the parameters that have it."""
        pairs = zip(self._shading.kinds, self._shading.examples, strict=True)
        return {str(kind): dict(zip(self.spans, values.tolist(), strict=True)) for kind, values in pairs}

    @property
    def notes(self) -> tuple[str, ...]:
        """What limits the diagram."""
        late = "time ran out, so the shading may be wrong in places; --seconds (seconds=) allows more"
        return (*self._notes, *[_SAMPLED] * self._shading.is_sampled, *[late] * self._shading.is_late)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_shading": self._shading, "_shade": None}

    def plot(self, *, ax: Axes | None = None, logx: bool = False, logy: bool = False) -> Axes:
        """The curves and points, over regions that are shaded by what is stable there."""
        from rxn.plotting.diagrams.parameter_plane import ParameterPlane, draw_parameter_plane

        for is_logarithmic, (text, (low, _)) in zip((logx, logy), self.spans.items(), strict=True):
            if is_logarithmic and low <= 0:
                raise OptionError(f"a logarithmic axis needs a range of {text} above zero")
        shading, shares = self._shading, np.linspace(0, 1, len(self._shading.pixels) + 1)
        plane = ParameterPlane(
            list(self.spans),
            self._window.at(np.column_stack([shares, shares])),
            shading.pixels,
            [(str(kind), *kind) for kind in shading.kinds],
            [(_CURVES[curve.kind], *curve.values.values()) for curve in self.curves],
            [(_POINTS[point.kind][0], *point.values.values()) for point in self.points],
        )
        return draw_parameter_plane(self._network, plane, ax, (logx, logy))

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each computed point of a curve: the parameters, the state, the curve's number and its kind."""
        import pandas

        headings, rows = table_of(self)
        return pandas.DataFrame(rows, columns=headings)

    def __repr__(self) -> str:
        ranges = " and ".join(f"{text} from {low:g} to {high:g}" for text, (low, high) in self.spans.items())
        curves, points = counted(len(self.curves), "curve", "curves"), counted(len(self.points), "point", "points")
        parts = [f"For {ranges}: {curves} of bifurcations, and {points} of codimension two."]
        if not self.curves:
            parts.append("A closed curve that is less than 0.3 of each range across could have been missed.")
        parts.append("\n".join(f"{_CURVES[curve.kind]} bifurcations from {_ends(curve)}" for curve in self.curves))
        for point in self.points:
            title, meaning = _POINTS[point.kind]
            state = wrapped(assignments(point.state), "   ", "   ")
            parts.append(f"{title} point at {assignments(point.values, 7)}\n{state}\n   {meaning}")
        regions = [f"   {kind}, as at {assignments(values, 3)}" for kind, values in self.regions.items()]
        parts += ["\n".join(["What is stable, by region:", *regions]), "\n".join(map(sentence, self.notes))]
        return "\n\n".join(filter(None, parts))


def _ends(curve: BifurcationCurve) -> str:
    ends = [{x: values[row] for x, values in curve.values.items()} for row in (0, -1)]
    first, last = (f"({assignments(end, 4)})" for end in ends)
    return f"{first} to {last}" if first != last else f"{first} round to there"


def table_of(diagram: BifurcationCurves) -> tuple[list[str], list[list[Any]]]:
    names, rows = [*diagram.spans, *(diagram.curves[0].states if diagram.curves else diagram._network.species)], []
    for position, curve in enumerate(diagram.curves, start=1):
        table = np.column_stack([*curve.values.values(), *curve.states.values()]).tolist()
        rows += [[*row, position, curve.kind] for row in table]
    return [*names, *apart_from(names, ["curve", "kind"])], rows
