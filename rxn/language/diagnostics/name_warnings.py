"""Warnings about names: one that nothing uses, one that lacks a value, and the notation of other tools."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from rxn.errors import Diagnostic, Fix
from rxn.model.equations import changes, equations_of, homes
from rxn.model.expression import ZERO, Expr, name, start, variables, walk
from rxn.model.formulas.notation import quoted
from rxn.model.scheme import Scheme

_LONGEST_NAME = 60
_MEANT_AS_EMPTY = frozenset({"ø", "φ", "null", "nil", "none", "nothing", "empty", "emptyset"})
_MEANT_AS_BUILT_IN = {
    **dict.fromkeys(("time", "Time"), ("time is t", [Fix("t")])),
    "π": ("the constant is pi", [Fix("pi")]),
    "exp": ("write exp(x)", []),
}
_AS_EXP = [
    Fix("exp({x})", r"«e»\^\((?P<x>[^()]*)\)(?!\s*\^)"),
    Fix("exp({x})", r"«e»\^(?P<x>-?[\w.]+)(?![\w.'{{(]|\s*(\^|\*\*))"),
]
_NEEDING_NO_BRACKETS = r"(?<![/^])(?<![/^] )«\w+»(?!\s*(\^|\*\*))"


def name_warnings(
    scheme: Scheme, definitions: Mapping[Expr, Expr], mentioned: Collection[Expr]
) -> Iterator[Diagnostic]:
    steps, assigned = equations_of(scheme).steps, set(scheme.assigned())
    reacting = {species for step in steps for species, _ in step.reactants + step.products}
    used = {key.value for key in mentioned} | reacting | {*scheme.equations, *scheme.compartments}
    used |= {key.value for assumption in scheme.assumptions for key in variables(assumption.claim.args)}
    used |= {*scheme.structural, *assigned, *homes(scheme.compartments), *scheme.amounts}
    unused = {
        text: start(text) if start(text) in definitions else name(text)
        for text in (*scheme.parameters, *scheme.functions, *scheme.species)
        if text not in used
    }
    valueless = [parameter for parameter in scheme.parameters if name(parameter) not in definitions]
    stuck = _stuck_at_zero(scheme, definitions)
    valued = [key.value for key in definitions]
    nearby = _Neighbours([*valued, *scheme.species, *scheme.derived] if valueless or stuck else [])
    explained, species_names = set(), set(scheme.species)
    for text, message, hint, fixes in _other_notations(scheme, definitions, valueless, unused):
        explained.add(text)
        yield Diagnostic(message, scheme.places[unused.get(text) or name(text)], hint, fixes=fixes)
    for text in (text for text in (*valueless, *stuck) if text not in explained):
        others = [other for other in nearby(text) if other in unused or _is_telling(text, other)]
        if text in stuck:
            others = [other for other in others if other in species_names or other.casefold() == text.casefold()]
        if others:
            other = next((other for other in others if other in unused), others[0])
            explained.add(other)
            lack = "has no value" if text not in stuck else "has no initial value, and nothing makes it"
            hint = f"did you mean {quoted(other)}?"
            if other in unused:
                hint += f" Nothing uses {other}, which is set on line {scheme.places[unused[other]].line}"
            message, fix = (
                f"{text} {lack}, and is one slip away from {other}",
                Fix("{x}", "«`?{old}`?»", x=quoted(other), old=text),
            )
            yield Diagnostic(message, scheme.places[name(text)], hint, fixes=[fix])
    for text, key in unused.items():
        if text not in explained and not _is_group(definitions.get(key)):
            yield Diagnostic(f"nothing uses {text}", scheme.places[key], "remove it, or check its spelling")
    for species in scheme.species:
        steered = species in scheme.equations or species in scheme.fixed or species in assigned
        if not steered and species not in reacting and species not in unused and not scheme.compartments:
            hint = f"give it a reaction or d{quoted(species)}/dt = ...; a parameter is written {quoted(species)} = ..."
            yield Diagnostic(f"{species} is a species, but nothing changes it", scheme.places[name(species)], hint)


def _other_notations(
    scheme: Scheme, definitions: Mapping[Expr, Expr], valueless: Sequence[str], unused: Collection[str]
) -> Iterator[tuple[str, str, str, list[Fix]]]:
    """Names that stand for something else on paper or in other tools, each with a message, hint and edits."""
    species = set(scheme.species)
    used_up = {x for step in equations_of(scheme).steps for x, _ in step.reactants}
    for text in (x for x in scheme.species if x.casefold() in _MEANT_AS_EMPTY):
        if text in used_up and start(text) not in definitions and text not in scheme.equations:
            yield text, f"{text} is a species here, which starts at 0", "the empty side is 0 or ∅", [Fix("0")]
    for text in valueless:
        halves = [(text[:cut], text[cut:]) for cut in range(1, min(len(text), _LONGEST_NAME))]
        glued = [
            (one, other) for one, other in halves if other in species and (name(one) in definitions or one in species)
        ]
        if text in _MEANT_AS_BUILT_IN:
            yield text, f"{text} is an ordinary name here, and has no value", *_MEANT_AS_BUILT_IN[text]
        elif glued and definitions:
            fix = Fix("{x}", _NEEDING_NO_BRACKETS, x=(product := "*".join(glued[0])))
            yield text, f"{text} has no value, and may be two names", f"a product needs a star: {product}", [fix]
    if "e" in valueless and any(x.op == "^" and x.args[0] is name("e") for x in walk(scheme.formulas())):
        yield "e", "e is an ordinary name here, and has no value", "for the exponential, write exp(x)", _AS_EXP
    for text in (*unused, *scheme.derived):
        first, derivative = re.fullmatch("(.+?)_?(0|init)", text), re.fullmatch("d(.+?)_?dt", text)
        formula = definitions.get(name(text))
        if _is_group(formula) or (text in ("R0", "R_0") and formula is not ZERO):
            continue  # R0 is the reproduction number far more often than R(0).
        if first and text in unused and first[1] in species and start(first[1]) not in definitions:
            fix = Fix("{x}(0)", r"«[^{{]*»", x=quoted(first[1]))
            yield text, f"nothing uses {text}, so {first[1]} starts at 0", f"write {quoted(first[1])}(0) = ...", [fix]
        elif derivative and name(derivative[1]) in scheme.places and not (scheme.equations or scheme.reactions):
            hint = f"write d{quoted(derivative[1])}/dt = ..."
            yield text, f"{text} is an ordinary name, not a derivative", hint, [as_derivative(derivative[1])]


def as_derivative(species: str) -> Fix:
    """For the name on the left of a definition."""
    return Fix("d{x}/dt", r"«[^{{]*»(?=\s*=)", x=quoted(species))


def _is_group(formula: Expr | None) -> bool:
    """Whether it is a product or ratio of several names, such as beta/gamma, which is there to be reported."""
    return formula is not None and formula.op in ("*", "/", "^", "sqrt") and len(variables([formula])) > 1


def _stuck_at_zero(scheme: Scheme, definitions: Mapping[Expr, Expr]) -> dict[str, None]:
    """Species with no initial value that nothing makes, in a model that has values."""
    if not definitions:
        return {}
    made = {*scheme.equations, *scheme.assigned()}
    for step in equations_of(scheme).steps:
        column, used = changes(step, scheme.fixed), dict(step.reactants)
        made |= {species for species in column if step.reversible or species not in used}
    return {species: None for species in scheme.species if species not in made and start(species) not in definitions}


def _is_telling(one: str, other: str) -> bool:
    """k1 and k2, W and W', Km and Kn, or gamma_F and gamma_L are more often two names than one."""
    if one.replace("_", "").casefold() == other.replace("_", "").casefold():
        return len(one) > 1
    if min(len(one), len(other)) < 4 and sorted(one) != sorted(other):
        return False
    letters = ["".join(filter(str.isalpha, text)) for text in (one, other)]
    subscripts = all(text[-2:-1] == "_" for text in (one, other)) and one[:-1] == other[:-1]
    return letters[0] != letters[1] and not subscripts and len(one) > 2


class _Neighbours:
    """Finds the names that are one insertion, deletion, replacement or swap away, or differ only in case."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_key: dict[str, list[str]] = defaultdict(list)
        for text in dict.fromkeys(names):
            for key in _keys(text):
                self._by_key[key].append(text)

    def __call__(self, text: str) -> list[str]:
        found = dict.fromkeys(other for key in _keys(text) for other in self._by_key.get(key, ())[:20])
        return [other for other in found if other != text and _one_slip(text.casefold(), other.casefold())]


def _keys(text: str) -> list[str]:
    text = text.casefold()
    shortened = [text[:cut] + text[cut + 1 :] for cut in range(len(text))] if len(text) < _LONGEST_NAME else []
    return [key for key in dict.fromkeys([text, *shortened]) if key]


def _one_slip(one: str, other: str) -> bool:
    same = next((index for index, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1]), None)
    if same is None:
        return True
    one, other = one[same:], other[same:]
    return one[1:] in (other, other[1:]) or one == other[1:] or (one[1::-1] + one[2:] == other)
