"""`rxn.control`, and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError, listing
from rxn.memory import within_memory
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import label
from rxn.model.network import Network, columns_of, given
from rxn.ode.system import system_of
from rxn.simulation.ensemble import kept_columns
from rxn.simulation.sensitivity import all_keys, keys_named
from rxn.simulation.trajectory import UnknownNameError, name_list, resolved, values_in
from rxn.stability.equilibria.results import Equilibrium
from rxn.stability.steady.plateaus import Rest
from rxn.stability.steady.responses import differentiated, with_activities
from rxn.stability.steady.steady_state import Reached, checked_rest
from rxn.stability.wording import sentence
from rxn.text_tables import aligned

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_View = Literal["plain", "scaled", "coefficients", "elasticities"]
_TITLES: dict[_View, str] = {
    "plain": "Derivatives of the steady state by each value",
    "scaled": "Scaled sensitivities, d ln(quantity)/d ln(value)",
    "coefficients": "Control coefficients, d ln(quantity)/d ln(activity)",
    "elasticities": "Elasticities, ∂ ln(rate)/∂ ln(species)",
}
_MOST_ROWS, _MOST_COLUMNS, _MOST_DRAWN = 12, 7, 24


class _Matrix(NamedTuple):
    columns: tuple[str, ...]
    by: tuple[str, ...]
    values: Array


@within_memory
def control(net: Network, *, by: Sequence[str] | None = None, values: Mapping[str, object] | None = None) -> Control:
    """Metabolic control analysis: how the steady state that a run reaches responds to each value and named reaction.

    `by` names the parameters and initial values to differentiate by; by default, all. Values that are defined from
    one follow it, and so do the conserved totals.

    >>> c = rxn.control(rxn.parse("feed: 0 -> A @ 6; uptake: A -> 0 @ k; k = 2"))
    >>> c["A", "k"], c.scaled["A", "k"], c.coefficients["A", "feed"]
    (-1.5, -1.0, 1.0)
    """
    net = given(net, values)
    keys, (scaled, activities) = all_keys(net) if by is None else keys_named(net, by), with_activities(net)
    rest = checked_rest(scaled)
    point, columns = Reached(net, rest), columns_of(net)
    if np.isnan(point.eigenvalues).any():
        message = (
            "the steady state has no derivatives, since the rates have a jump, a corner or an infinite slope there"
        )
        raise RxnError(message, hint="smooth the switch, as in S/(S + K) with a small K; or compare states with --set")
    if not keys and not activities:
        raise RxnError("there is nothing to differentiate by", hint="name a value with --by (by= in Python)")
    with np.errstate(all="ignore"):
        derivatives = differentiated(rest, [*keys, *activities.values()]).derivatives(columns)[0]
        sizes = dict(zip(columns, _sizes(rest, columns), strict=True))
        relative = derivatives / np.array(list(sizes.values()))[:, None]
        labels, reactions, count = tuple(map(label, keys)), tuple(activities), len(keys)
        factors = np.array([float(net.known[key] or 0) for key in keys])
        divisors = np.array([sizes[x] for x in reactions]).reshape(-1, 1)
        matrices: dict[_View, _Matrix] = {
            "plain": _Matrix(columns, labels, derivatives[:, :count]),
            "scaled": _Matrix(columns, labels, relative[:, :count] * factors),
            "coefficients": _Matrix(columns, reactions, relative[:, count:]),
            "elasticities": _Matrix(reactions, net.species, _partials(rest, reactions) * rest.state / divisors),
        }
    return Control(net, point, matrices, "plain")


def _sizes(rest: Rest, names: Sequence[str]) -> Array:
    """Each quantity's value; NaN if that is zero as far as the state's digits tell, as a net rate at equilibrium is."""
    moves = (1e-13 if rest.is_regular else 1e-9) * np.sin(np.arange(1.0, len(rest.state) + 1))
    values, beside = (
        values_in(rest.system.record(state), names)[0] for state in (rest.state, rest.state * (1 + moves))
    )
    return np.where(np.abs(values) > np.abs(beside - values), values, np.nan)


def _partials(rest: Rest, reactions: tuple[str, ...]) -> Array:
    """Of each reaction's rate by each species."""
    system = system_of(rest.system.network.scheme)
    rows, partials = (
        gradients(system.formulas_of(reactions), system.species),
        np.zeros((len(reactions), len(rest.state))),
    )
    places = [(row, system.layout.state[x]) for row, gradient in enumerate(rows) for x in gradient]
    entries = rest.system.evaluate([entry for gradient in rows for entry in gradient.values()], rest.state)
    partials[[row for row, _ in places], [column for _, column in places]] = entries
    return partials


class Control:
    """The result of `rxn.control`: `c["A", "k"]` is dA/dk at the steady `state`, which is an `Equilibrium`.

    The quantities are the `columns`, and the values are those in `by`. Three more tables are read in the same way:
    `c.scaled["A", "k"]` is (k/A) dA/dk; `c.coefficients["A", "uptake"]` is the control coefficient of a named reaction
    over a species or a flux; and `c.elasticities["uptake", "A"]` is (A/v) ∂v/∂A for that reaction's rate v.
    What is scaled by a quantity that is 0 is NaN.
    """

    def __init__(self, net: Network, state: Equilibrium, matrices: Mapping[_View, _Matrix], view: _View) -> None:
        self._network, self.state, self._matrices, self._view = net, state, matrices, view
        self.columns, self.by, self._values = matrices[view]

    @property
    def scaled(self) -> Control:
        return Control(self._network, self.state, self._matrices, "scaled")

    @property
    def coefficients(self) -> Control:
        return Control(self._network, self.state, self._matrices, "coefficients")

    @property
    def elasticities(self) -> Control:
        return Control(self._network, self.state, self._matrices, "elasticities")

    def __getitem__(self, names: tuple[str, str]) -> float:
        if isinstance(names, str) or len(name_list(names)) != 2:
            raise UnknownNameError(f"{names!r} is not a pair of names", hint='dA/dk is c["A", "k"], and A c.state["A"]')
        net, by_values = self._network, self._view in ("plain", "scaled")
        (quantity,) = resolved(net, names[:1])
        (key,) = map(label, keys_named(net, names[1:])) if by_values else resolved(net, names[1:])
        if key not in self.by or quantity not in self.columns:
            hint = f"it has {listing(self.columns, most=8)} by {listing(self.by, most=8)}"
            hint = hint if self.by and self.columns else "name the reactions, as in uptake: A -> 0 @ k"
            raise UnknownNameError(f"this table has no entry for {quantity} by {key}", hint=hint)
        return float(self._values[self.columns.index(quantity), self.by.index(key)]) + 0.0

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each of the `columns`, and a column for each of `by`."""
        import pandas

        return pandas.DataFrame(self._values + 0.0, index=list(self.columns), columns=list(self.by))

    def plot(self, columns: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """A heat map of this table. That of the derivatives shows the control coefficients, or else the scaled ones."""
        from rxn.plotting.heat_map import draw_heat_map

        shown = self if self._view != "plain" else self.coefficients if self.coefficients.by else self.scaled
        rows, by, values = largest_part(shown, columns, _MOST_DRAWN, _MOST_DRAWN)
        if not values.size:
            raise RxnError("there is nothing to draw: no quantity that is not zero responds to anything")
        title = _TITLES[shown._view] + _extent(shown, rows, by, columns)
        return draw_heat_map(rows, by, values, title, ax)

    def __repr__(self) -> str:
        return report_of(self)


def entries_of(table: Control, columns: Sequence[str] | None) -> dict[str, dict[str, float]]:
    names = [x for x in kept_columns(table._network, columns) if x in table.columns]
    rows = dict(zip(table.columns, (table._values + 0.0).tolist(), strict=True))
    return {x: dict(zip(table.by, rows[x], strict=True)) for x in names}


def largest_part(
    table: Control, columns: Sequence[str] | None, most_rows: int, most_columns: int
) -> tuple[list[str], list[str], Array]:
    """The rows and columns with the largest entries, in their own order, and none that are all zero or NaN."""
    names = [x for x in kept_columns(table._network, columns) if x in table.columns]
    values = table._values[[table.columns.index(x) for x in names]].reshape(len(names), len(table.by))
    sizes = np.abs(np.nan_to_num(values))
    weights = np.where(np.isnan(values).all(axis=1) & (columns is None), -1, sizes.sum(axis=1))
    rows = sorted(x for x in np.argsort(-weights, kind="stable")[:most_rows] if weights[x] >= 0)
    weights, is_few = sizes[rows].sum(axis=0), len(table.by) <= most_columns and table._view != "scaled"
    kept = sorted(x for x in np.argsort(-weights, kind="stable")[:most_columns] if weights[x] > 1e-9 or is_few)
    return [names[x] for x in rows], [table.by[x] for x in kept], values[rows][:, kept]


def _extent(table: Control, rows: list[str], by: list[str], columns: Sequence[str] | None) -> str:
    """Nothing, if all that is left out is zero or NaN."""
    count = len(columns or table.columns)
    is_whole = largest_part(table, columns, count, len(table.by))[:2] == (rows, by)
    return "" if is_whole else f": the largest {len(rows)} of {count} rows and {len(by)} of {len(table.by)} columns"


def report_of(table: Control, columns: Sequence[str] | None = None) -> str:
    """The whole result has the state and the scaled tables; any other table is by itself."""
    is_whole, paragraphs = table._view == "plain", []
    for shown in (table.coefficients, table.scaled) if is_whole else (table,):
        rows, by, values = largest_part(shown, columns, _MOST_ROWS if columns is None else len(columns), _MOST_COLUMNS)
        if values.size:
            cells = [[f"{round(x, 6) + 0.0:.4g}" if x == x else "-" for x in row] for row in values.tolist()]
            text = aligned([["", *by], *([x, *row] for x, row in zip(rows, cells, strict=True))])
            paragraphs.append("\n".join([_TITLES[shown._view] + _extent(shown, rows, by, columns), text]))
    notes = []
    if is_whole and not table.coefficients.by:
        notes.append("only a reaction with a name, as in uptake: A -> 0 @ k, has control coefficients")
    if unsettled := [key for key, column in zip(table.by, table._values.T, strict=True) if np.isnan(column).any()]:
        notes += [f"the steady state has no derivative by {listing(unsettled, most=6)}"] * is_whole
    parts = [*[str(table.state)] * is_whole, *paragraphs, *map(sentence, notes)]
    return "\n\n".join(parts or [f"{_TITLES[table._view]}: there are none"])
