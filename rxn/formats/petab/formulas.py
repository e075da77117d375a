"""The formulas of PEtab's tables, from text to ours. `grammars/petab.lark` is their grammar."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from rxn.errors import did_you_mean
from rxn.files import shipped_folder
from rxn.formats.petab.tables import TableRow
from rxn.formats.sbml.mathml import INFINITY, RULES_BY_NAME, as_condition, real
from rxn.model.expression import ONE, ZERO, Expr, name, op_named, substitute, variables


class _CallError(Exception):
    """Its arguments are a message and a hint."""


def _piecewise(*args: Expr) -> Expr:
    if len(args) % 2 == 0:
        raise _CallError("piecewise lacks its last value", "write piecewise(value, condition, otherwise)")
    return RULES_BY_NAME["FUNCTION_PIECEWISE"](*(as_condition(x) if i % 2 else x for i, x in enumerate(args)))


_CIRCULAR = [f"{function}{h}" for function in ("sin", "cos", "tan", "cot", "sec", "csc") for h in ("", "h")]
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{text: RULES_BY_NAME[f"FUNCTION_{text.upper()}"] for text in ("exp", "ln", "abs", *_CIRCULAR)},
    **{arc + text: RULES_BY_NAME[f"FUNCTION_ARC{text.upper()}"] for text in _CIRCULAR for arc in ("arc", "a")},
    "sqrt": lambda x: Expr("sqrt", x),
    "sign": lambda x: Expr("sign", x),
    "log2": lambda x: Expr("log2", x),
    "log10": lambda x: Expr("log10", x),
    "log": lambda x, base=None: Expr("log", x) / (Expr("log", base) if base else ONE),
    "pow": lambda a, b: Expr("^", a, b),
    "min": lambda a, b, *rest: Expr("min", a, b, *rest),
    "max": lambda a, b, *rest: Expr("max", a, b, *rest),
    "piecewise": _piecewise,
}
_LITERALS = {"true": ONE, "false": ZERO, "inf": INFINITY}


@v_args(inline=True)
class _FormulaBuilder(Transformer[Token, Expr]):
    def number(self, text: Token) -> Expr:
        return real(float(text))

    def symbol(self, text: Token) -> Expr:
        return _LITERALS.get(text.lower()) or name(str(text))

    def unary(self, sign: Token, x: Expr) -> Expr:
        return Expr("not", as_condition(x)) if sign == "!" else -x if sign == "-" else x

    def binary(self, a: Expr, sign: Token, b: Expr) -> Expr:
        if sign in ("&&", "||"):
            return Expr("and" if sign == "&&" else "or", as_condition(a), as_condition(b))
        if sign in ("+", "-"):
            return RULES_BY_NAME["PLUS" if sign == "+" else "MINUS"](a, b)
        return Expr(op_named("^" if sign == "**" else str(sign)), a, b)

    def call(self, function: Token, *args: Expr) -> Expr:
        if function not in _FUNCTIONS:
            raise _CallError(f"PEtab has no function {function}", did_you_mean(function, _FUNCTIONS))
        try:
            return _FUNCTIONS[function](*args)
        except TypeError:
            raise _CallError(f"{function} cannot take {len(args)} argument{'s' * (len(args) > 1)}", None) from None


@cache
def _parser() -> Lark:
    grammar = (shipped_folder("grammars") / "petab.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", transformer=_FormulaBuilder())


def formula_in(row: TableRow, heading: str, meaning: Callable[[str], Expr]) -> Expr:
    """The formula in a cell, with each identifier replaced by its `meaning`."""
    text = row.required(heading)
    try:
        formula = _parser().parse(text)
    except _CallError as fault:
        raise row.fault(heading, *fault.args) from None
    except UnexpectedInput as fault:
        is_cut_short = getattr(getattr(fault, "token", None), "type", "") == "$END"
        rest = text[fault.pos_in_stream :][:20]
        raise row.fault(heading, "the formula is not complete" if is_cut_short else f"cannot read {rest}") from None
    assert isinstance(formula, Expr)
    return substitute([formula], {leaf: meaning(leaf.value) for leaf in variables([formula])})[0]
