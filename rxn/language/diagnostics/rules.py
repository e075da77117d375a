"""The rules that an assembled model must keep. The first of them: mass action is never guessed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain

from rxn.errors import Diagnostic, Fix, Place, listing
from rxn.language.diagnostics.mistakes import AS_WHOLE_RATE
from rxn.language.statements import Draft
from rxn.model.equations import changes, equations_of, homes, rate, site
from rxn.model.expression import CONDITIONS, ONE, TIME, Expr, name, variables, walk
from rxn.model.formulas.notation import abridged, label, quoted
from rxn.model.formulas.tidy import factors, terms, tidy
from rxn.model.scheme import Law, Reaction, Schedule, Scheme
from rxn.model.values import changing


def broken_rules(scheme: Scheme, definitions: Mapping[Expr, Expr], draft: Draft) -> Iterator[Diagnostic]:
    written_out = equations_of(scheme).written_out
    moving = {TIME, *map(name, scheme.species)}
    unsteady = moving | changing(scheme, definitions)
    home = homes(scheme.compartments)
    for step, place in _steps(scheme, draft):
        site(step, home)
        if step.law.mass_action and (fault := _whole_rate_as_constant(step, scheme, place)):
            yield fault
        sizes = [size for _, size in step.reactants + step.products if isinstance(size, Expr)]
        if used := [label(variable) for variable in variables(written_out(sizes)) if variable in moving]:
            hint = "a + may be missing; a coefficient is a number or a formula of parameters"
            yield Diagnostic(f"a coefficient here depends on {listing(used)}", step.place, hint)
        for species in changes(step, scheme.fixed) if scheme.equations else ():
            if species in scheme.equations:
                yield Diagnostic(
                    f"this reaction changes {species}, which has an equation of its own",
                    step.place,
                    f"write that equation's terms as reactions, such as 0 -> {quoted(species)} @ rate(...); "
                    f"or declare fixed {quoted(species)}, so that only the equation changes it",
                )
    for target, place in draft.targets.items():
        if target in equations_of(scheme).quantities:
            hint = "change a parameter that it depends on"
            yield Diagnostic(f"{target} is computed from species or time, so an event cannot set it", place, hint)
        elif target in scheme.structural:
            yield Diagnostic(f"{target} shapes a family of statements, so an event cannot set it", place)
    for event in scheme.events:
        timing = written_out(event.timing())
        if not isinstance(event.trigger, Schedule):
            if timing[0].op not in CONDITIONS:
                yield Diagnostic("when needs a condition", event.place, "write when X > 5: ..., or at 5: ...")
        elif used := [label(variable) for variable in variables(timing) if variable in unsteady]:
            message = f"this event's time depends on {listing(used)}, which can change during a run"
            yield Diagnostic(message, event.place, "write at 5: ... for a time, or when t >= T: ... for a condition")


def _steps(scheme: Scheme, draft: Draft) -> Iterator[tuple[Reaction, Place]]:
    return zip(equations_of(scheme).steps, chain.from_iterable(draft.law_places), strict=True)


def _whole_rate_as_constant(step: Reaction, scheme: Scheme, place: Place) -> Diagnostic | None:
    """`A -> B @ k*A` would be k·A² here, and k·A in most other tools."""
    written = step.law.formula
    (formula,) = equations_of(scheme).written_out([written])
    found = factors(formula)
    repeated = [species for species, _ in step.reactants if name(species) in found]
    if not repeated:
        return None
    constant = tidy([written / rate(Reaction(step.reactants, (), Law(ONE, mass_action=True)))])[0]
    if any(name(species) in variables([constant]) for species, _ in step.reactants):
        constant = tidy([written / name(repeated[0])])[0]
    shorter = name(repeated[0]) not in factors(constant) and name(repeated[0]) in factors(written)
    trailing = "".join(rf"\s*\*\s*{{x{position}}}" for position in range(len(repeated)))
    return Diagnostic(
        f"mass action multiplies by the reactants, but {listing(repeated)} is already a factor here",
        place,
        f"if this is the whole rate, write @ rate({abridged(written, 500)}); "
        f"for mass action leave the reactants out: @ {abridged(constant, 500) if shorter else 'k'}",
        fixes=[
            AS_WHOLE_RATE,
            Fix("{k}", rf"«(?P<k>[^-+]+?){trailing}»", **{f"x{i}": x for i, x in enumerate(repeated)}),
        ],
    )


def law_warnings(scheme: Scheme, definitions: Mapping[Expr, Expr], draft: Draft) -> Iterator[Diagnostic]:
    """Warnings for `A -> B @ k1*A - k2*B` and `A -> 0 @ -k`, which are allowed but are seldom meant."""
    for step, place in _steps(scheme, draft):
        law = step.law.formula
        if step.law.mass_action and law.args and _is_net_rate(step):
            message = "this looks like a net rate, but mass action will multiply it by the reactants"
            hint = f"if it is the whole rate, write @ rate({abridged(law, 500)})"
            yield Diagnostic(message, place, hint, fixes=[AS_WHOLE_RATE])
        elif (
            law.op == "neg"
            and step.reactants
            and not step.reversible
            and _is_positive(law.args[0], scheme, definitions)
        ):
            message = "this rate is negative, so the reaction runs backwards and makes its reactants"
            hint = "leave out the minus sign: the arrow already says what is used up"
            yield Diagnostic(message, place, hint, fixes=[Fix("{x}", r"«-\s*(?P<x>.*)»")])


def _is_net_rate(step: Reaction) -> bool:
    formula = step.law.formula
    while formula.op in ("*", "/", "neg", "unit"):
        formula = formula.args[-1 if formula.op == "*" and formula.args[1].op == "+" else 0]
    gains = [term for term in terms(formula) if term.op != "neg"]
    reactants = {name(species) for species, _ in step.reactants}
    products = {name(species) for species, _ in step.products} - reactants
    losses = {factor for term in terms(formula) if term.op == "neg" for factor in factors(term)}
    return bool(gains and all(factors(gain) & reactants for gain in gains) and losses & products)


def _is_positive(formula: Expr, scheme: Scheme, definitions: Mapping[Expr, Expr]) -> bool:
    """Whether it is built, with no minus sign, from plain numbers and from species of reactions."""
    return all(
        definitions.get(part, ONE).op == "number"
        and part.value not in scheme.derived
        and part.value not in scheme.equations
        if part.op == "name"
        else part.op in ("number", "+", "*", "/", "^", "unit")
        for part in walk([formula])
    )
