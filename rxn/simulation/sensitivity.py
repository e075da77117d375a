"""`rxn.sensitivity`, and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import DeterministicMethod
from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, listing, warn
from rxn.memory import within_memory
from rxn.model.expression import Expr, name, start
from rxn.model.formulas.notation import label
from rxn.model.formulas.radicands import radicands
from rxn.model.network import Network, columns_of, given, require_values
from rxn.model.values import as_definitions, followers
from rxn.ode.integration import integrate
from rxn.ode.record import Record, SolverReport
from rxn.ode.settings import output_times, settings_for
from rxn.ode.system import system_of
from rxn.simulation.ensemble import kept_columns
from rxn.simulation.trajectory import Trajectory, UnknownNameError, name_list, resolved

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

MOST_EQUATIONS = 20_000


@within_memory
def sensitivity(
    net: Network,
    until: float | None = None,
    *,
    by: Sequence[str] | None = None,
    points: int = 101,
    times: ArrayLike | None = None,
    start: float = 0,
    method: DeterministicMethod = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    step: float | None = None,
    seed: int | None = None,
    values: Mapping[str, object] | None = None,
) -> Sensitivity:
    """Forward sensitivities, the derivatives of a run by its values: `result["A", "k"]` is dA/dk over time.

    `by` names the parameters and initial values to differentiate by; by default, all. Values that are defined from
    one follow it. The other options are those of `simulate`.

    >>> result = rxn.sensitivity(rxn.parse("A -> 0 @ k; k = 1; A = 100"), times=[1])
    >>> result["A", "k"].round(2).tolist()
    [-36.79]
    """
    net = given(net, values)
    require_values(net)
    settings = settings_for(start, output_times(start, until, points, times), method, rtol, atol, step, seed)
    keys = all_keys(net) if by is None else keys_named(net, by)
    if not keys or len(keys) * len(net.species) > MOST_EQUATIONS:
        problem = (
            f"this needs more than {MOST_EQUATIONS:,} equations" if keys else "there is nothing to differentiate by"
        )
        raise RxnError(problem, hint="name the values that matter, with --by (by= in Python)")
    record = integrate(net, settings, keys=keys)
    if steep := _steep_keys(record, keys, settings.start):
        message = f"the derivatives by {listing(steep, most=5)} are not reliable: a root of zero has an infinite slope"
        warn(Diagnostic(message, hint="start from a small positive value, or leave them out with --by (by= in Python)"))
    return Sensitivity(net, keys, record)


def _steep_keys(record: Record, keys: list[Expr], start: float) -> list[str]:
    """Those that are zero, and move something whose root is at zero."""
    system, is_zero = system_of(record.network.scheme), [not record.network.known[key] for key in keys]
    rooted = [side for side in system.right_sides if radicands([side], lambda _: True)] if any(is_zero) else []
    if not rooted:
        return []
    is_steep = ~np.isfinite(record.derivatives_of(system.clamped(rooted))[record.times > start]).all(axis=(0, 1))
    return [label(keys[index]) for index in np.flatnonzero(is_steep) if is_zero[index]]


def keys_named(net: Network, names: Sequence[str]) -> list[Expr]:
    return list(as_definitions(net.scheme, dict.fromkeys(name_list(names), 0)))


def all_keys(net: Network) -> list[Expr]:
    following = followers(net.scheme, net.definitions)
    parameters = [name(text) for text in net.parameters if text not in net.scheme.structural]
    return [key for key in parameters if key not in following] + [start(species) for species in net.species]


class Sensitivity:
    """The result of `rxn.sensitivity`: `result["A", "k"]` is dA/dk at the times `t`, and `result["A"]` is A itself.

    The quantities are the `columns`, and the values are those in `by`. `result.scaled["A", "k"]` is (k/A) dA/dk: the
    per cent by which A changes for each per cent of k. `solver` is as for a `Trajectory`.
    """

    def __init__(self, network: Network, keys: list[Expr], record: Record, is_scaled: bool = False) -> None:
        self._network, self._keys, self._record, self._is_scaled = network, keys, record, is_scaled
        self._run, self._derivatives = Trajectory(record), dict[str, Array]()

    @property
    def solver(self) -> SolverReport | None:
        return self._record.solver

    @property
    def t(self) -> Array:
        return self._run.t

    @property
    def columns(self) -> tuple[str, ...]:
        """The quantities that have derivatives."""
        return columns_of(self._network)

    @property
    def by(self) -> tuple[str, ...]:
        """The parameters and initial values that they are differentiated by."""
        return tuple(map(label, self._keys))

    @property
    def scaled(self) -> Sensitivity:
        """Where a quantity is 0, its scaled sensitivity is NaN."""
        return Sensitivity(self._network, self._keys, self._record, is_scaled=True)

    def __getitem__(self, names: str | tuple[str, str]) -> Array:
        if isinstance(names, str):
            return self._run[names]
        if len(name_list(names)) != 2:
            raise UnknownNameError(f"{names!r} is not a pair of names", hint='dA/dk is result["A", "k"]')
        (quantity,), (key,) = resolved(self._network, names[:1]), keys_named(self._network, names[1:])
        if key not in self._keys or quantity not in self.columns:
            hint = f"there are those of {listing(self.columns, most=8)} by {listing(self.by, most=8)}"
            raise UnknownNameError(f"there is no derivative of {quantity} by {label(key)}", hint=hint)
        if quantity not in self._derivatives:
            self._derivatives[quantity] = self._record.derivatives([quantity])[:, 0]
        derivative = self._derivatives[quantity][:, self._keys.index(key)].copy()
        if not self._is_scaled:
            return derivative
        values = self._run[quantity]
        return np.divide(
            derivative * float(self._network.known[key] or 0),
            values,
            out=np.full_like(derivative, np.nan),
            where=values != 0,
        )

    def __contains__(self, names: object) -> bool:
        if isinstance(names, tuple) and len(names) == 2:
            return names[0] in self.columns and names[1] in self.by
        return names in self._run

    def __repr__(self) -> str:
        return f"<Sensitivity of {listing(self.columns, most=8)} by {listing(self.by, most=8)}>"

    @within_memory
    def to_pandas(self, columns: Sequence[str] | None = None) -> pandas.DataFrame:
        """A row for each time: t, and then columns such as dA/dk."""
        import pandas

        return pandas.DataFrame(wide_table(self, columns))

    def plot(
        self, columns: Sequence[str] | None = None, *, ax: Axes | None = None, logx: bool = False, logy: bool = False
    ) -> Axes:
        """A panel for each quantity, with a curve for each of `by`. Returns the axes of the first."""
        from rxn.plotting.panels import finish_panels, panels_for
        from rxn.plotting.scan import plot_sensitivity

        panels = panels_for(self._network, kept_columns(self._network, columns), columns is not None, ax)
        derivatives = {(text, key): self[text, key] for text in panels for key in self.by}
        influence = {key: max(np.nan_to_num(np.abs(self.scaled[x, key])).max() for x in panels) for key in self.by}
        plot_sensitivity(self._network, panels, self.t, derivatives, influence, self._is_scaled, logy)
        return finish_panels(panels, logx, logy, ax is None)


def wide_table(result: Sensitivity, columns: Sequence[str] | None = None) -> dict[str, Array]:
    d = "dln " if result._is_scaled else "d"
    names = kept_columns(result._network, columns)
    return {"t": result.t} | {f"{d}{text}/{d}{key}": result[text, key] for text in names for key in result.by}
