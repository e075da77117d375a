"""`rxn.rate_curves`"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rxn.arguments import checked_span
from rxn.arrays import Array
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.errors import RxnError, listing
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, name, number, start, substitute, total, variables
from rxn.model.formulas.notation import abridged, label
from rxn.model.formulas.tidy import terms, tidy
from rxn.model.network import Network, given, require_ordinary
from rxn.model.symbolic.symbols import values_but
from rxn.simulation.trajectory import UnknownNameError, resolved
from rxn.stability.autonomous import as_float, confined, dynamics_of, simplified
from rxn.stability.equilibria.linearisation import quantity
from rxn.stability.subsystem import right_sides_of
from rxn.stability.terms import expanded
from rxn.stability.wording import sentence

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_POINTS = 401
_MOST_CROSSINGS = 20


class _Balance(NamedTuple):
    """The `rate` at a crossing, and the sign of the gains less the losses on each side: NaN beyond the range."""

    rate: float
    below: float
    above: float

    @property
    def attracts(self) -> bool:
        return not (self.below < 0 or self.above > 0)

    def __str__(self) -> str:
        if self.below == self.above:
            near, far = ("below", "above") if self.below > 0 else ("above", "below")
            return f"towards it from {near}, and away from it {far}"
        return "towards it" if self.attracts else "away from it"


@dataclass(frozen=True, eq=False, repr=False)
class RateCurves:
    """Rates at `values` of one `species`: `curves["f"]` is an array, for each of the `columns`.

    By default those are `gains` and `losses`, and `crossings` holds the values at which the two are equal.
    """

    species: str
    values: Array
    crossings: tuple[float, ...]
    _curves: Mapping[str, Array]
    _network: Network
    _formulas: Mapping[str, Expr]
    _marks: tuple[_Balance, ...]
    _notes: tuple[str, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._curves)

    def __getitem__(self, name: str) -> Array:
        if name not in self._curves:
            raise UnknownNameError(f"there is no curve named {name}", hint=f"there are {listing(self.columns)}")
        return self._curves[name]

    def __repr__(self) -> str:
        lines = [f"For {self.species} from {self.values[0]:g} to {self.values[-1]:g}:"]
        lines += [
            f"   {f'd{x}/dt' if x in self._network.species else x} = {abridged(formula)}"
            for x, formula in self._formulas.items()
        ]
        for value, mark in zip(self.crossings, self._marks, strict=True):
            moves = f"{self.species} moves {mark}"
            lines.append(f"They are equal at {self.species} = {value:.6g}, where both are {mark.rate:.6g}; {moves}.")
        return "\n".join([*lines, *map(sentence, self._notes)])

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each value of the species, with a column for each curve."""
        import pandas

        return pandas.DataFrame({self.species: self.values, **self._curves})

    def plot(self, *, ax: Axes | None = None, logx: bool = False, logy: bool = False) -> Axes:
        """Draw the curves on one axis, with the crossings marked."""
        from rxn.plotting.rates import draw_rates

        marks = [(value, mark.rate, mark.attracts) for value, mark in zip(self.crossings, self._marks, strict=True)]
        return draw_rates(self._network, self.species, self.values, self._curves, marks, ax, logx, logy)


def rate_curves(
    net: Network,
    species: str,
    span: Sequence[float],
    *,
    columns: Sequence[str] | None = None,
    values: Mapping[str, object] | None = None,
) -> RateCurves:
    """Work out rates as one species runs over `span`: its gains and losses, or else the `columns`.

    The columns are derived quantities or named reactions, or species, each of which stands for its rate of change.
    The other species keep their initial values, unless conserved totals tie them all to this one.

    >>> rxn.rate_curves(rxn.parse("dN/dt = 2*N - N^2"), "N", (0, 3)).crossings
    (0.0, 2.0)
    """
    net = require_ordinary(given(net, values), "a picture of the rates")
    (species,) = resolved(net, [species])
    grid = np.linspace(*checked_span(span, species), _POINTS)
    if species not in net.species and (columns is None or species not in net.parameters):
        raise RxnError(f"{species} is not a species", hint=f"the species are {listing(net.species, most=12)}")
    sides, (held, tied) = right_sides_of(net), _other_species(net, species)
    if columns is None:
        formulas = _gains_and_losses(net, sides[species])
    else:
        formulas = {
            text: sides[text] if text in sides else net.definitions.get(name(text)) or quantity(net, text)
            for text in resolved(net, columns)
        }
    apart = [x for x in formulas if x in sides and {name(species), *tied}.isdisjoint(variables([sides[x]]))]
    apart = [x for x in apart if columns is not None and name(x) in variables([sides[x]])]
    shown = formulas | {x: substitute([sides[x]], {name(x): name(species)})[0] for x in apart}
    written = substitute(equations_of(net.scheme).written_out(list(shown.values())), values_but(net, [name(species)]))
    used = variables(written)
    curves = simplified(substitute(written, held | tied | {TIME: ZERO}))
    if missing := [label(key) for key in variables(curves) if key is not name(species)]:
        raise RxnError(f"{listing(missing)} {'have' if missing[1:] else 'has'} no value", hint="give one with --set")
    # A tied species that a rate needs must not be negative, if it is one of a reaction.
    limits = [formula for key, formula in tied.items() if key in used and key.value not in net.scheme.equations]
    kernel = Kernel([*curves, *limits], Layout({name(species): 0}, {}))

    def at(points: Array) -> Array:
        rows = kernel.rows(np.zeros(len(points)), points[:, None], ())
        rows[(rows[:, len(curves) :] < 0).any(axis=1)] = np.nan
        return rows[:, : len(curves)]

    crossings = _crossings(at, grid) if columns is None else {}
    notes = [f"d{x}/dt is drawn against {x} itself, since it does not depend on {species}" for x in apart]
    for source, words in ((held, "held at the initial state"), (tied, "given by the conserved totals")):
        if part := [key.value for key in source if key in used]:
            notes.append(f"{listing(part, most=8)} {'are' if part[1:] else 'is'} {words}")
    if TIME in used:
        notes.append("the rates are those at t = 0")
    if len(crossings) > _MOST_CROSSINGS:
        notes.append(f"only the first {_MOST_CROSSINGS} of {len(crossings)} crossings are given")
        crossings = dict(list(crossings.items())[:_MOST_CROSSINGS])
    table = dict(zip(formulas, at(grid).T, strict=True))
    return RateCurves(species, grid, tuple(crossings), table, net, formulas, tuple(crossings.values()), tuple(notes))


def _gains_and_losses(net: Network, side: Expr) -> dict[str, Expr]:
    """The terms as they are written; but if that leaves one side empty, as in r*N*(1 - N/K), multiplied out."""
    parts = terms(side)
    if len({part.op == "neg" for part in parts}) == 1:
        parts = expanded(side, set(map(name, net.species)))
    gains, losses = total(x for x in parts if x.op != "neg"), total(-x for x in parts if x.op == "neg")
    return dict(zip(("gains", "losses"), tidy([gains, losses]), strict=True))


def _other_species(net: Network, species: str) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """The formulas of those that keep their initial values, and of those that the totals tie to this one."""
    starts = values_but(net, [name(species)])
    held = {name(x): starts[start(x)] for x in net.species if x != species}
    try:
        dynamics, _ = confined(dynamics_of(net))
    except RxnError:
        return held, {}
    if (
        len(dynamics.independent) != 1
        or species not in dynamics.species
        or variables([*dynamics.start, *(w for law in dynamics.laws for w in law)])
    ):
        return held, {}
    (moves,) = dynamics.link_matrix(np.array([list(map(as_float, law)) for law in dynamics.laws])).T
    own = dynamics.species.index(species)
    change = name(species) - dynamics.start[own]
    tied = {
        name(x): first + number(Fraction(move / moves[own])) * change
        for x, first, move in zip(dynamics.species, dynamics.start, moves, strict=True)
        if x != species and moves[own]
    }
    return {key: value for key, value in held.items() if key not in tied}, tied


def _crossings(at: Callable[[Array], Array], grid: Array) -> dict[float, _Balance]:
    """Where the gains equal the losses."""
    from scipy.optimize import brentq

    def surplus(value: float) -> float:
        return float(np.subtract(*at(np.array([value]))[0]))

    near_the_start = grid[0] + np.ptp(grid) * np.geomspace(1e-9, 1e-3, 200)
    fine = np.union1d(np.linspace(grid[0], grid[-1], 20 * (_POINTS - 1) + 1), near_the_start)
    rates = at(fine)
    usual = np.median(np.abs(rates[np.isfinite(rates)])) if np.isfinite(rates).any() else 0
    with np.errstate(invalid="ignore"):
        signs = np.pad(np.sign(rates[:, 0] - rates[:, 1]), 1, constant_values=np.nan)
    found: dict[float, _Balance] = {}
    for index, (before, here, after) in enumerate(zip(signs, signs[1:], signs[2:], strict=False)):
        if here * after < 0:
            before, value = here, brentq(surplus, fine[index], fine[index + 1], xtol=1e-300, maxiter=2000)
        elif here == 0 and before != 0 and after != 0:
            value = fine[index]
        else:
            continue
        gains, losses = at(np.array([value]))[0]
        # At a pole or a jump the sign changes too.
        if abs(gains - losses) <= 1e-8 * min(abs(gains) + usual, 1e4 * usual):
            found[float(f"{value:.14g}") + 0.0] = _Balance(float(gains), before, after)
    return found
