"""XML elements, and our formulas as MathML."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from html import escape

from rxn.errors import RxnError
from rxn.model.expression import COMPARISONS, CONDITIONS, Expr
from rxn.model.formulas.functions import PIECEWISE
from rxn.model.formulas.notation import Notation, Text, decimal

_OPERATORS = dict(zip(COMPARISONS, ("lt", "leq", "gt", "geq", "eq", "neq"), strict=True)) | {
    "+": "plus",
    "neg": "minus",
    "*": "times",
    "/": "divide",
    "^": "power",
    "sqrt": "root",
    "log": "ln",
    "ceil": "ceiling",
    **{f"a{function}": f"arc{function}" for function in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_SYMBOL = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{0}</csymbol>'
_CONSTANTS = {
    "pi": "<pi/>",
    "inf": "<infinity/>",
    "nan": "<notanumber/>",
    "time": _SYMBOL.format("time"),
}


def element(tag: str, *children: str, **attributes: object) -> str:
    """An XML element, with each child on a line of its own. An attribute that is None is left out."""
    head = tag + "".join(f" {key}={_attribute(value)}" for key, value in attributes.items() if value is not None)
    inside = "".join(f"  {line}\n" for child in children for line in child.split("\n") if child)
    return f"<{head}>\n{inside}</{tag}>" if inside else f"<{head}/>"


def _attribute(value: object) -> str:
    if isinstance(value, float | Fraction):
        return f'"{repr(float(value)).replace("inf", "INF").replace("nan", "NaN")}"'
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return f'"{escape("".join(character if character.isprintable() else " " for character in text))}"'


def list_of(kind: str, items: list[str]) -> str:
    return element(f"listOf{kind}", *items) if items else ""


def _apply(operator: str, *args: str) -> Text:
    return Text(f"<apply><{operator}/>{''.join(args)}</apply>")


def _choice(condition: str, then: str, otherwise: str) -> Text:
    """A chain of choices is one list of pieces, since readers of XML limit its depth."""
    is_chain = otherwise.startswith("<piecewise>")
    rest = otherwise.removeprefix("<piecewise>") if is_chain else f"<otherwise>{otherwise}</otherwise></piecewise>"
    return Text(f"<piecewise><piece>{then}{condition}</piece>{rest}")


class MathML(Notation):
    """Writes formulas, with no calls left, as MathML. `identifier` gives the SBML id of a name or an initial value."""

    def __init__(self, identifier: Callable[[Expr], str]) -> None:
        super().__init__()
        self._identifier = identifier

    def element(self, formula: Expr, is_condition: bool = False) -> str:
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{_as(is_condition, formula, self(formula))}</math>'

    def node(self, node: Expr, args: list[Text]) -> Text:
        logical = len(args) if node.op in ("and", "or", "not") else int(node.op == "if")
        parts = [_as(index < logical, part, args[index].text) for index, part in enumerate(node.args)]
        match node.op:
            case "number":
                digits, _, exponent = decimal(node.value).partition("e")
                return Text(
                    f'<cn type="e-notation">{digits}<sep/>{exponent}</cn>' if exponent else f"<cn>{digits}</cn>"
                )
            case "name" | "start":
                return Text(f"<ci>{self._identifier(node)}</ci>")
            case "if":
                return _choice(*parts)
            case "log10" | "log2":
                return _apply("log", f"<logbase><cn>{node.op[3:]}</cn></logbase>", *parts)
            case "+" if node.args[-1].op == "neg":
                gain = _apply("plus", *parts[:-1]).text if len(parts) > 2 else parts[0]
                return _apply("minus", gain, parts[-1].removeprefix("<apply><minus/>").removesuffix("</apply>"))
            case "sign" | "mod":
                return Text(self(PIECEWISE[node.op](*node.args)))
            case "gamma" | "lgamma" | "erf":
                raise RxnError(f"SBML has no form for the function {node.op}", hint="save the model as .rxn")
            case "delay":
                return Text(f"<apply>{_SYMBOL.format('delay')}{''.join(parts)}</apply>")
            case "factorial":
                return _apply("factorial", parts[0] if node.args[0].op == "floor" else _apply("floor", *parts).text)
        return Text(_CONSTANTS[node.op]) if node.op in _CONSTANTS else _apply(_OPERATORS.get(node.op, node.op), *parts)


def _as(condition: bool, formula: Expr, markup: str) -> str:
    """Not every simulator takes a truth value for a number, or the reverse."""
    if condition == (formula.op in CONDITIONS):
        return markup
    return (_apply("neq", markup, "<cn>0</cn>") if condition else _choice(markup, "<cn>1</cn>", "<cn>0</cn>")).text
