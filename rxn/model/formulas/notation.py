"""Formulas as text. `Notation` writes the language's own form; LaTeX and Python change parts of it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Mapping
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from rxn.errors import TooLargeError
from rxn.model.expression import COMPARISONS, Expr, fold
from rxn.model.formulas.functions import BUILT_IN

RESERVED = frozenset({"t", "at", "when", "for", "if", "else", "and", "or", "not"})
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱ\u02b0-\u02b8\u02e0-\u02e4\u1d2c-\u1d61\u1d9b-\u1dbf"  # for a regex class

_LONGEST = 50_000_000  # Functions that call functions can double a formula's length at each level.
_MOST_WORK = 500_000_000  # Each part's text is kept, so the characters of one formula grow as its depth squared.


class Binding(IntEnum):
    """How tightly a piece of text holds together."""

    CHOICE = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    NEGATION = 6
    PRODUCT = 7
    POWER = 8
    ATOM = 9


class Text(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM


def normal_name(text: str) -> str:
    """Look-alikes made one (NFKC), as the two forms of μ. Superscripts stay, so that `Ca²⁺` reads as written."""
    if text.isascii():
        return text
    parts = re.split(f"([{SUPERSCRIPTS}]+)", text.replace("’", "'"))
    parts[::2] = [unicodedata.normalize("NFKC", part).replace("′", "'") for part in parts[::2]]
    return "".join(parts)


def typed_name(text: object, known: Container[str]) -> str:
    """What a user gives as an argument, as the model spells it. Backquotes and spaces around it are optional."""
    return str(text) if str(text) in known else normal_name(str(text).strip().replace("`", ""))


def unused_name(text: str, taken: Container[str]) -> str:
    """The name, with as many underscores after it as make it new."""
    while text in taken:
        text += "_"
    return text


def is_plain(name: str) -> bool:
    """Whether the name can be written without backquotes."""
    stem = name.rstrip("'")
    return stem.isidentifier() and "·" not in stem and unicodedata.is_normalized("NFKC", name) and name not in RESERVED


def quoted(name: str) -> str:
    # Bare, pi would be read as the constant and dx/dt as a derivative.
    return name if is_plain(name) and name not in ("pi", "dt") else f"`{name}`"


def decimal(value: Fraction) -> str:
    """All the digits of a terminating decimal, with an exponent if it is very large or small."""
    places = value.denominator.bit_length()
    digits = str(Decimal(value.numerator * 10**places // value.denominator))  # An int refuses to be this long.
    significant = digits.rstrip("0") or "0"
    exact = Decimal(f"{significant}e{len(digits) - len(significant) - places}")
    if not value or -5 < exact.adjusted() < 6 or 0 <= exact.adjusted() < len(significant) + 3:
        return f"{exact:f}" if value else "0"
    return f"{exact:e}".replace("e+", "e")


class Notation:
    """Writes formulas with the fewest brackets that read back as the same formula."""

    def __init__(self) -> None:
        self._written: dict[Expr, Text] = {}
        self._work = 0

    def __call__(self, formula: Expr) -> str:
        self._work = 0
        return fold([formula], self._checked, self._written)[0].text

    def _checked(self, node: Expr, args: list[Text]) -> Text:
        length = sum(len(arg.text) for arg in args)
        self._work += length
        if length > _LONGEST or self._work > _MOST_WORK:
            raise TooLargeError(f"a formula is {'too long' if length > _LONGEST else 'nested too deeply'} to write out")
        return self.node(node, args)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def held(self, part: Text, least: int) -> str:
        return part.text if part.binding >= least else self.bracket(part.text)

    def infix(self, sign: str, args: list[Text], binding: Binding, chains: bool = True) -> Text:
        left, right = args
        return Text(self.held(left, binding + (not chains)) + sign + self.held(right, binding + 1), binding)

    def node(self, node: Expr, args: list[Text]) -> Text:
        match node.op:
            case "number":
                return Text(decimal(node.value))
            case "name":
                return Text(quoted(node.value))
            case "start":
                called = node.value in BUILT_IN or node.value == "rate"
                return Text(f"`{node.value}`(0)" if called else f"{quoted(node.value)}(0)")
            case "time":
                return Text("t")
            case "pi":
                return Text("pi")
            case "polygamma":
                return Text(f"polygamma({node.value}, {args[0].text})")
            case "input":
                return Text(quoted(node.value.name))
            case "rate of":
                return Text(f"d({args[0].text})/dt", Binding.PRODUCT)
            case "past":
                return args[0]
            case "variable":
                return Text(str(node.value[0]))
            case "unit":
                return Text(f"({self.held(args[0], Binding.SUM)} [{node.value}])")
            case "+":
                parts = [self.held(args[0], Binding.NEGATION)]
                for term, written in zip(node.args[1:], args[1:], strict=True):
                    negative = term.op == "neg"
                    parts.append(f"- {written.text[1:]}" if negative else f"+ {self.held(written, Binding.PRODUCT)}")
                return Text(" ".join(parts), Binding.SUM)
            case "neg":
                return Text("-" + self.held(args[0], Binding.PRODUCT), Binding.NEGATION)
            case "*" | "/":
                return self.infix(node.op, args, Binding.PRODUCT)
            case "^":
                return self.infix("^", args, Binding.POWER, chains=False)
            case "and" | "or":
                return self.infix(f" {node.op} ", args, Binding[node.op.upper()])
            case "not":
                return Text("not " + self.held(args[0], Binding.NOT), Binding.NOT)
            case "if":
                condition, then = (self.held(part, Binding.OR) for part in args[:2])
                return Text(f"{then} if {condition} else {args[2].text}", Binding.CHOICE)
            case op if op in COMPARISONS:
                return self.infix(f" {op} ", args, Binding.COMPARISON, chains=False)
        function = quoted(node.value) if node.op == "call" else node.op
        return Text(f"{function}({', '.join(arg.text for arg in args)})")


def show(formula: Expr) -> str:
    """One formula in the language's own form."""
    return Notation()(formula)


def abridged(formula: Expr, most: int = 200) -> str:
    """For a message: the formula's first characters, however large it is."""
    write = Notation()

    def cut(node: Expr, args: list[Text]) -> Text:
        text, binding = write.node(node, args)
        return Text(text if len(text) <= most else f"{text[:most]}...", binding)

    return fold([formula], cut)[0].text


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """`A [mM]`, for a heading or an axis. A pure number gets no brackets."""
    return name if units.get(name, "1") == "1" else f"{name} [{units[name]}]"


def label(variable: Expr) -> str:
    """The key by which users name a value: `k` or `A(0)`, with no backquotes."""
    return {"name": str(variable.value), "start": f"{variable.value}(0)", "time": "t"}[variable.op]
