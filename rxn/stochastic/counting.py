"""A network in terms of counts: a species' value is its count over its scale, `volume` times its compartment's size."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from rxn.arguments import exact
from rxn.codegen.ir import Layout
from rxn.errors import Diagnostic, Place, RxnError, listing, raise_all
from rxn.model.equations import changes, equations_of, homes, site
from rxn.model.expression import ONE, TIME, Expr, fold, name, number, start, substitute, variable, variables
from rxn.model.formulas.arithmetic import Value, evaluate
from rxn.model.formulas.notation import show
from rxn.model.formulas.tidy import factors, gains_and_losses
from rxn.model.network import Network, require_ordinary
from rxn.model.ordering import in_order
from rxn.model.scheme import Law, Reaction, Scheme, as_formula
from rxn.model.values import followers
from rxn.ode.problem import values_at_start
from rxn.stochastic.structs import ANY, LARGEST_AMOUNT, LARGEST_COUNT, NOT_NEGATIVE, WHOLE

UNIT, WINDOW_END = variable("one"), variable("window")

_NOTABLE_ROUNDING = 1e-3


def count(species: str) -> Expr:
    return variable("count", species)


class Counting:
    """A network in counts. It holds no reference to the scheme, which is the key under which it is kept."""

    def __init__(self, network: Network, begin: float, volume: float | None) -> None:
        scheme, equations = network.scheme, equations_of(network.scheme)
        require_ordinary(network, "a stochastic run")
        self.steps = tuple(step for reaction in scheme.reactions for step in _in_directions(reaction, scheme).steps())
        raise_all(_obstacles(scheme, self.steps, volume))
        self.known = dict(values_at_start(network, begin))
        self.species, self.fixed, self.places = scheme.species, scheme.fixed, scheme.places
        self.size = ONE if volume is None else number(exact(volume, "volume"))
        self.rounds = volume is not None
        self._written_out = equations.written_out
        self._volumes = equations.volumes
        self._replacements = followers(scheme, network.definitions)
        self.scales: dict[str, Expr] = {}
        sizes = {name(x): self._volumes.get(x, ONE) for x in scheme.species}
        for key in in_order({key: variables([size]) for key, size in sizes.items()}, scheme.places):
            self.scales[key.value] = self.size * self.in_counts([sizes[key]])[0]
            self._replacements[key] = count(key.value) / self.scales[key.value]
        self.assigned = [name(target) for target in scheme.assigned() if target not in self.scales]
        state = [*map(count, scheme.species), *self.assigned, UNIT, WINDOW_END]
        constants = [*map(name, scheme.parameters), *map(start, scheme.species)]
        self.layout = Layout(*({key: slot for slot, key in enumerate(keys)} for keys in (state, constants)))
        self._moves = dict.fromkeys([TIME, *map(count, scheme.species)], True)
        self.changing_compartments = [home for home in scheme.compartments if self._changes(name(home))]

    def in_counts(self, formulas: Sequence[Expr]) -> list[Expr]:
        return substitute(self._written_out(formulas), self._replacements)

    def moves(self, formula: Expr) -> bool:
        """Whether a formula in counts can change between events."""
        return fold([formula], lambda _, args: any(args), self._moves)[0]

    def _changes(self, formula: Expr) -> bool:
        (formula,) = self.in_counts([formula])
        return self.moves(formula) or not set(self.assigned).isdisjoint(variables([formula]))

    def value_at_start(self, formula: Expr) -> Value:
        return evaluate(self._written_out([formula])[0], self.known) or 0

    def whole(self, coefficient: int | Expr, species: str, step: Reaction) -> int:
        if isinstance(coefficient, int):
            return coefficient
        if self._changes(coefficient):
            message = f"the coefficient of {species} changes during the run, which a stochastic method cannot follow"
            raise RxnError(message, step.place, "write a reaction for each coefficient, and switch their rates")
        value = self.value_at_start(coefficient)
        if not abs(float(value)) < LARGEST_COUNT or not _is_whole(value):
            raise RxnError(
                f"a stochastic run counts whole molecules, but {written(step)} changes {species} by {float(value):g}",
                step.place,
                "split it into reactions with whole coefficients, and share the rate among them",
            )
        return round(value)

    @cached_property
    def columns(self) -> list[dict[str, int]]:
        """What each firing adds to the counts."""
        found = [{x: self.whole(n, x, step) for x, n in changes(step, self.fixed).items()} for step in self.steps]
        return [{species: change for species, change in column.items() if change} for column in found]

    @cached_property
    def demands(self) -> dict[str, int]:
        """A species that no reaction changes, such as a buffered one, need not be a whole number."""
        demands = dict.fromkeys(self.species, ANY)
        for step, column in zip(self.steps, self.columns, strict=True):
            for species, order in step.reactants if step.law.mass_action else ():
                demands[species] = max(demands[species], NOT_NEGATIVE if order == 1 else WHOLE)
            demands.update(dict.fromkeys(column, WHOLE))
        return demands

    def initial_counts(self, are_whole: bool) -> tuple[list[float], list[Diagnostic]]:
        """The counts, and a warning if rounding has changed them."""
        counts, faults, rounded = [], [], []
        for species, demand in self.demands.items():
            value = self.value_at_start(name(species) * self.size * self._volumes.get(species, ONE))
            place = _place_of(species, self.places)
            if demand == WHOLE and not -LARGEST_AMOUNT < value < LARGEST_AMOUNT:
                raise RxnError(f"{species} starts with too many molecules to count", place, "use the default method")
            begins = f"{species} starts with {float(value):.10g} molecules"
            if demand != ANY and value < 0:
                faults.append(Diagnostic(f"{begins}, but a count cannot be negative", place, "start it at 0 or more"))
            elif demand == WHOLE and are_whole:
                if value >= LARGEST_COUNT:
                    hint = "use the method langevin, or a deterministic one"
                    faults.append(Diagnostic(f"{begins}, which is too many to count one by one", place, hint))
                elif not self.rounds and not _is_whole(value):
                    hint = "start it at a whole count; if it is a concentration, give --volume (volume= in Python)"
                    faults.append(Diagnostic(f"{begins}, but a stochastic run counts whole ones", place, hint))
                elif abs(float(value - round(value))) > max(_NOTABLE_ROUNDING * value, 1e-9):
                    rounded.append(f"{species} from {float(value):.4g} to {round(value)}")
                value = Fraction(round(value))
            counts.append(float(value))
        raise_all(faults)
        message = f"the initial counts are rounded: {listing(rounded, most=5)}"
        return counts, [Diagnostic(message, hint="a larger volume holds more molecules")] if rounded else []


def _place_of(species: str, places: Mapping[Expr, Place]) -> Place | None:
    return places.get(start(species)) or places.get(name(species))


def _is_whole(value: Value) -> bool:
    return abs(float(value - round(value))) <= 1e-9 + 1e-14 * abs(float(value))


def written(step: Reaction) -> str:
    """The reaction without its rate, for a file whose line does not show it."""
    left, right = (
        " + ".join(x if n == 1 else f"{show(as_formula(n))} {x}" for x, n in side) or "0"
        for side in (step.reactants, step.products)
    )
    return f"{left} {'<->' if step.reversible else '->'} {right}"


def _in_directions(reaction: Reaction, scheme: Scheme) -> Reaction:
    """A net rate split in two, if it is a difference times a common factor and each term needs what it uses up."""
    if not reaction.reversible or reaction.backward:
        return reaction
    left, right = (
        {name(x) for x, _ in side if x not in scheme.fixed} for side in (reaction.reactants, reaction.products)
    )
    for gain, loss in gains_and_losses(equations_of(scheme).written_out([reaction.law.formula])[0]):
        if factors(gain) >= left - right and factors(loss) >= right - left:
            forward, backward = replace(reaction, backward=reaction.law).steps()
            volume, home = site(forward, homes(scheme.compartments)), homes(scheme.compartments)
            if volume is not ONE:
                reaction = replace(reaction, compartment=volume.value)
            else:
                loss /= site(backward, home)
            return replace(reaction, law=Law(gain, False), backward=Law(loss, False))
    return reaction


def _obstacles(scheme: Scheme, steps: Sequence[Reaction], volume: float | None) -> Iterator[Diagnostic]:
    for species in scheme.equations:
        yield Diagnostic(
            f"d{species}/dt is an equation, which has no firings for a stochastic method to draw",
            scheme.places.get(name(species)),
            f"write each gain and loss as a reaction, such as 0 -> {species} @ rate(...); or use the default method",
        )
    for reaction in steps:
        if reaction.reversible:
            yield Diagnostic(
                f"{written(reaction)} has only a net rate, but a stochastic run needs that of each direction",
                reaction.place,
                "give both, as in @ rate(forward), rate(backward)",
            )
        elif reaction.converted is not None:
            yield Diagnostic(
                f"the species of {written(reaction)} are in different units, so they cannot be counted alike",
                reaction.place,
                "give them one unit",
            )
    measures = scheme.units.measures if scheme.units and volume is None else {}
    for species in scheme.species:
        factors = measures[species].factors if species in measures else ()
        if scheme.units and any("substance" in base for factor in factors for base, _ in factor.dimension):
            yield Diagnostic(
                f"{species} is in {scheme.units.texts[species]}, which is not a count of molecules",
                _place_of(species, scheme.places),
                "give --volume (volume= in Python), the molecules in one unit: 602.2 for uM in a femtolitre",
            )
            return
