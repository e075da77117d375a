"""The parameters and initial values of many runs, from the few that vary."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import exact
from rxn.arrays import Array, Mask
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.errors import OptionError, RxnError, listing
from rxn.memory import require_room
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, ZERO, Expr, name, variables
from rxn.model.formulas.notation import label
from rxn.model.network import Network, missing_values, require_values
from rxn.model.scheme import Schedule
from rxn.model.values import as_definitions, in_terms_of, work_out
from rxn.ode.problem import Start, compiled_scheme, values_at_start
from rxn.ode.settings import MOST_RUNS, number_list
from rxn.ode.system import system_of


def table_of_values(
    net: Network, vary: Mapping[str, ArrayLike], grid: bool
) -> tuple[list[Expr], Array, tuple[int, ...]]:
    """What varies, a row of its values for each run, and the shape of the scan."""
    if not isinstance(vary, Mapping) or not vary:
        raise OptionError("a scan needs something to vary", hint='give a mapping such as {"k": [1, 2, 3]}')
    keys = [key for text in vary for key in as_definitions(net.scheme, {text: 0})]
    if len(set(keys)) < len(keys):
        raise OptionError(f"{listing(list(vary))} name one value twice")
    columns = [number_list(values, f"the values of {text}", MOST_RUNS) for text, values in vary.items()]
    lengths = tuple(map(len, columns))
    runs = math.prod(lengths) if grid else max(lengths)
    if runs > MOST_RUNS:
        raise OptionError(f"this grid has more than {MOST_RUNS:,} runs", hint="vary fewer values")
    require_room(3 * runs * len(keys), "vary fewer values")
    if not grid and len(set(lengths) - {1}) > 1:
        sizes = listing([f"{length} of {text}" for text, length in zip(vary, lengths, strict=True)])
        raise OptionError(f"values are taken in step, but there are {sizes}", hint="cross them with --grid (grid=True)")
    crossed = np.meshgrid(*columns, indexing="ij") if grid else np.broadcast_arrays(*columns)
    return keys, np.column_stack([column.ravel() for column in crossed]), lengths if grid else (runs,)


class ParameterSets:
    """The constants of runs in which some `keys` vary. Values that are defined from those follow them."""

    def __init__(self, net: Network, keys: Sequence[Expr], begin: float) -> None:
        self._net, self.labels, self._begin = net, [label(key) for key in keys], begin
        scheme, written_out, self.system = net.scheme, equations_of(net.scheme).written_out, system_of(net.scheme)
        if (missing := set(missing_values(net))).difference(self.labels):
            require_values(net.with_values(dict.fromkeys(missing.intersection(self.labels), 1)))
        # This one stands for them all, as the keys follow nothing in it.
        kept = {key: formula for key, formula in net.definitions.items() if key not in keys or not variables([formula])}
        self.network = net if len(kept) == len(net.definitions) else Network(scheme, kept)
        self._followers = compiled_scheme(scheme).followers(scheme, self.network.definitions)
        following = in_terms_of(net.scheme, net.definitions, keys)
        known = work_out(scheme, net.definitions, exact(begin, "start")) if begin else net.known
        slots = self.system.layout.constants
        self._p = np.array([known.get(key) or 0 for key in slots], dtype=np.float64)
        self._slots = np.array([slots[key] for key in following], dtype=np.intp)
        self._kernel = Kernel(list(following.values()), Layout({key: index for index, key in enumerate(keys)}, slots))
        steps = equations_of(scheme).steps
        self._orders = [
            size for step in steps if step.law.mass_action for _, size in step.reactants if isinstance(size, Expr)
        ]
        self._checked = written_out([*self._orders, *map(name, scheme.compartments)])
        schedules = [event.trigger for event in scheme.events if isinstance(event.trigger, Schedule)]
        for first, period, last in schedules:  # The last term is NaN if the time is not finite.
            is_ordered = Expr(">=", last, first) if last else ONE
            self._checked += written_out([is_ordered * (period or ONE) + Expr("*", ZERO, first)])

    def network_of(self, row: Array) -> Network:
        return self._net.with_values(dict(zip(self.labels, row, strict=True)))

    def start(self, p: Array) -> Start:
        return Start(p, self._followers)

    def run_of(self, row: Array) -> tuple[Network, Start | None]:
        """What one run begins with. If its values are not sound, that is a network of them, which says why."""
        if len(self._slots) == len(row) and not self._net.scheme.algebraic:  # Nothing follows the keys.
            p = self._p.copy()
            p[self._slots] = row
        else:
            p = self.constants(row[None])[1][0]
        if self._checked:
            is_sound = self.are_sound(p[None, self.system.initial], p[None])[0]
        else:
            is_sound = math.isfinite(p[self._slots].sum())
        return (self.network, self.start(p)) if is_sound else (self.network_of(row), None)

    def constants(self, rows: Array) -> tuple[Array, Array]:
        """The initial state and the constants of each run."""
        p = np.tile(self._p, (len(rows), 1))
        p[:, self._slots] = self._kernel.rows(np.full(len(rows), self._begin), rows, self._p)
        for index, row in enumerate(rows if self._net.scheme.algebraic else ()):  # Each needs its own Newton's method.
            try:
                known = values_at_start(self.network_of(row), self._begin)
                p[index] = [known.get(key) or 0 for key in self.system.layout.constants]
            except RxnError:
                p[index, self._slots] = np.nan
        return p[:, self.system.initial].copy(), p

    def are_sound(self, y: Array, p: Array) -> Mask:
        """Which runs have finite values, positive volumes, sound schedules, and whole numbers of reactants."""
        sound = np.isfinite(p[:, self._slots]).all(axis=1)
        if self._checked:
            values = self.system.kernel(self._checked).runs(np.array([self._begin]), y, p)[:, 0]
            orders, volumes = values[:, : len(self._orders)], values[:, len(self._orders) :]
            sound &= (volumes > 0).all(axis=1) & ((orders >= 0) & (orders == np.floor(orders))).all(axis=1)
        return np.asarray(sound)
