"""Parameters and initial values: worked out from their definitions, changed, and checked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from rxn.arguments import exact
from rxn.errors import Diagnostic, RxnError, did_you_mean
from rxn.model.algebraic.consistent_start import consistent_start
from rxn.model.algebraic.linear import newton_steps
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, fold, name, number, start, substitute, variables, walk
from rxn.model.formulas.arithmetic import Value, evaluate, is_undefined
from rxn.model.formulas.delays import input_as_choices, with_earlier_values
from rxn.model.formulas.notation import abridged, label, typed_name
from rxn.model.ordering import in_order
from rxn.model.scheme import Event, Schedule, Scheme

Values = dict[Expr, Value | None]


def work_out(scheme: Scheme, definitions: Mapping[Expr, Expr], time: Value = Fraction(0)) -> Values:
    """The value of every parameter, initial value and species at the start; None where one is missing."""
    formulas, order = _at_start(scheme, definitions)

    def worked_out(given: Values) -> Values:
        known: Values = {TIME: time} | dict.fromkeys(map(name, scheme.parameters))
        for key in order:
            formula = formulas[key]
            known[key] = (
                given[key] if key in given else formula.value if formula.op == "number" else evaluate(formula, known)
            )
        return known

    if not scheme.algebraic:
        return worked_out({})
    residuals = _start_residuals(scheme, _following(formulas, order, _unknown_starts(scheme)))
    return worked_out(consistent_start(residuals, worked_out({}), scheme.places))


def _at_start(scheme: Scheme, definitions: Mapping[Expr, Expr]) -> tuple[dict[Expr, Expr], list[Expr]]:
    """The formula of every value at the start, and an order in which they can be worked out."""
    written = equations_of(scheme).written_out(list(definitions.values()))
    if any(formula.args for formula in written):
        written = with_earlier_values(written)
    formulas = dict(zip(definitions, written, strict=True))
    for species in scheme.species:
        formulas.setdefault(start(species), ZERO)
        formulas[name(species)] = start(species)
    needs = {key: variables([formula]) if formula.args else [formula] for key, formula in formulas.items()}
    return formulas, in_order(needs, scheme.places)


def _following(formulas: Mapping[Expr, Expr], order: Sequence[Expr], keys: Sequence[Expr]) -> dict[Expr, Expr]:
    following = {key: key for key in keys}
    for key in order:
        formula = formulas[key]
        if key not in following and any(x in following for x in (variables([formula]) if formula.args else [formula])):
            (following[key],) = substitute([formula], following)
    return following


def _unknown_starts(scheme: Scheme) -> list[Expr]:
    return [start(unknown.value) for unknown in equations_of(scheme).residuals]


def _start_residuals(scheme: Scheme, following: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    residuals = with_earlier_values(list(equations_of(scheme).residuals.values()))
    at_start = {name(species): start(species) for species in scheme.species}
    return dict(zip(_unknown_starts(scheme), substitute(residuals, at_start | {**following}), strict=True))


def in_terms_of(scheme: Scheme, definitions: Mapping[Expr, Expr], keys: Sequence[Expr]) -> dict[Expr, Expr]:
    """The keys, and each parameter and initial value that follows them, as formulas of them and of the rest.

    An algebraic unknown's is one step of Newton's method, which at the solution has the right value and derivatives.
    """
    formulas, order = _at_start(scheme, {key: formula for key, formula in definitions.items() if key not in keys})
    unknowns, species = _unknown_starts(scheme), set(map(name, scheme.species))
    following = _following(formulas, order, [*keys, *unknowns])
    found = {key: formula for key, formula in following.items() if key not in species}
    values = substitute(list(found.values()), {x: start(x.value) for x in species})
    if unknowns:
        steps = newton_steps(list(_start_residuals(scheme, following).values()), unknowns)
        values = substitute(values, {x: x - step for x, step in zip(unknowns, steps, strict=True)})
    return dict(zip(found, fold(values, input_as_choices), strict=True))


def faults_in(scheme: Scheme, definitions: Mapping[Expr, Expr], known: Values) -> Iterator[Diagnostic]:
    """Values that are no numbers, or that cannot be what the scheme takes them for."""
    written_out = equations_of(scheme).written_out

    def value_of(formula: Expr) -> Value | None:
        return evaluate(written_out([formula])[0], known)

    undefined = [key for key in definitions if is_undefined(known[key])]
    for key in undefined:
        parts = walk(written_out([definitions[key]]))
        if not any(part.op == "nan" or (not part.args and is_undefined(known.get(part))) for part in parts):
            yield Diagnostic(
                f"{label(key)} = {abridged(definitions[key])} is not a finite real number",
                scheme.places.get(key),
                "look for a division by zero, a root or logarithm of a negative number, or an overflow",
            )
    for compartment in scheme.compartments:
        if (volume := value_of(name(compartment))) is not None and volume <= 0:
            yield Diagnostic(
                f"the volume of {compartment} is {float(volume):g}, but must be positive",
                scheme.places.get(name(compartment)),
                f"write its size where it is declared: compartment {compartment} = 1: ...",
            )
    for step in equations_of(scheme).steps:
        for species, coefficient in step.reactants if step.law.mass_action else ():
            size = value_of(coefficient) if isinstance(coefficient, Expr) else None
            if isinstance(coefficient, Expr) and size is not None and (size % 1 or size < 0):
                yield Diagnostic(
                    f"mass action needs a whole number of each reactant, but this takes {float(size):g} {species}",
                    step.place,
                    f"write the whole rate, such as rate({abridged(step.law.formula * name(species))})",
                )
    for node in equations_of(scheme).delays:
        if (lag := evaluate(node.args[1], dict(known))) is not None and lag < 0:
            message = f"the delay in {abridged(node, 80)} is {float(lag):g}, but must not be negative"
            yield Diagnostic(message, equations_of(scheme).place_of(node))
    for event in scheme.events:
        if isinstance(event.trigger, Schedule):
            first, period, last = (None if part is None else value_of(part) for part in event.trigger)
            if any(map(is_undefined, (first, period, last))):
                yield Diagnostic("this event's time is not a finite real number", event.place)
            elif period is not None and period <= 0:
                yield Diagnostic(
                    f"an event cannot repeat every {float(period):g}", event.place, "use a positive period"
                )
            elif first is not None and last is not None and last < first:
                message = f"this event ends at {float(last):g}, before it begins at {float(first):g}"
                yield Diagnostic(message, event.place, "until gives the last time, not the duration")


def fractional_factorials(scheme: Scheme, known: Values) -> Iterator[Diagnostic]:
    """Warnings for the factorial of a constant that is not whole, where gamma is likely to be meant."""
    equations, moving = equations_of(scheme), {TIME, *map(name, scheme.species)}
    for node in equations.unusual:
        is_constant = node.op == "factorial" and moving.isdisjoint(variables([node]))
        if is_constant and (value := evaluate(node.args[0], dict(known))) is not None and value % 1 > 1e-9:
            argument = abridged(node.args[0], 60)
            yield Diagnostic(
                f"{abridged(node, 70)} takes only the whole part of {float(value):g}",
                equations.place_of(node),
                f"for a fraction write gamma({argument} + 1); to keep the whole part, factorial(floor({argument}))",
            )


def as_definitions(scheme: Scheme, values: Mapping[str, object]) -> dict[Expr, Expr]:
    """A user's `{"k": 2, "A(0)": 5}`. A species' bare name means its initial value, as in a file."""
    keys = {parameter: name(parameter) for parameter in scheme.parameters}
    for species in scheme.species:
        keys[species] = keys[f"{species}(0)"] = start(species)
    keys |= {alias: keys[text] for alias, text in scheme.aliases.items() if text in keys}
    definitions = {}
    for text, value in values.items():
        key = keys.get(typed_name(text, keys))
        if key is None:
            raise _not_settable(scheme, str(text), keys)
        if key.value in scheme.structural:
            raise RxnError(
                f"{text} shapes a family of statements, so it cannot be changed after loading",
                scheme.places.get(key),
                "change it in the file, or in a file that includes this one",
            )
        if scheme.units and key.value in scheme.units.pinned:
            raise RxnError(
                f"the model's units agree only for the value that {text} has, so it cannot be changed after loading",
                scheme.places.get(key),
                "leave out the unit of the constant beside the power, so that it follows; or write (x/K)^n",
            )
        definitions[key] = number(exact(value, label(key)))
    return definitions


def _not_settable(scheme: Scheme, text: str, keys: Mapping[str, Expr]) -> RxnError:
    if text in equations_of(scheme).quantities:
        message = f"{text} is computed from species or time, so it cannot be given a value"
        return RxnError(message, scheme.places.get(name(text)), "set the parameters that it depends on")
    return RxnError(f"the model has no parameter or initial value named {text}", hint=did_you_mean(text, keys))


def followers(scheme: Scheme, definitions: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """The parameters that follow one which events change, each with a formula that mentions no other such."""
    assigned = set(map(name, scheme.assigned()))
    keys = [key for key in definitions if key.op == "name" and key not in assigned] if assigned else []
    formulas = dict(zip(keys, equations_of(scheme).written_out([definitions[key] for key in keys]), strict=True))
    needs = {key: variables([formula]) for key, formula in formulas.items()}
    found: dict[Expr, Expr] = {}
    for key in in_order(needs, scheme.places):
        if any(used in assigned or used in found for used in needs[key]):
            (found[key],) = substitute([formulas[key]], found)
    return found


def changing(scheme: Scheme, definitions: Mapping[Expr, Expr]) -> set[Expr]:
    """Everything that events change, directly or through a definition."""
    return {*map(name, scheme.assigned()), *followers(scheme, definitions)}


def volume_changes(scheme: Scheme, following: Mapping[Expr, Expr], event: Event) -> dict[str, Expr]:
    """New volume over old, for each species that the event sets while it also changes that species' volume."""
    volumes, assigned = equations_of(scheme).volumes, {name(target): value for target, value in event.assignments}
    old = {target: volumes[target] for target, _ in event.assignments if target in volumes}
    whole = substitute(list(old.values()), following)
    pairs = zip(old.items(), whole, substitute(whole, assigned), strict=True)
    return {species: after / volume for (species, volume), before, after in pairs if after is not before}
