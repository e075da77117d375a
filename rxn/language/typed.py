"""A formula that a user gives as text, outside a model's file."""

from __future__ import annotations

from rxn.errors import Diagnostic, OptionError, RxnError
from rxn.language.expansion import Families
from rxn.language.formulas import Scope
from rxn.language.parser import parse_line
from rxn.language.source import lines_of
from rxn.model.expression import Expr


def typed_formula(text: str, what: str, hint: str) -> Expr:
    faults: list[Diagnostic] = []
    try:
        (line,) = lines_of(text, "<text>", faults)
        formula = Scope(line, Families([], faults).vocabulary).formula(parse_line(line, "expression"))
    except (RxnError, ValueError):
        formula = None
    if formula is None or "[" in text:  # A unit here would not be converted.
        raise OptionError(f"cannot read {text!r} as {what}", hint=hint)
    return formula
