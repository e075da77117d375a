"""From parse trees to names and formulas."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce

from lark import Token, Tree

from rxn.errors import Fix, Place, RxnError, did_you_mean, respellings
from rxn.language.parser import Node, parse_line, place_of, span, text_of
from rxn.language.source import Line
from rxn.model.expression import PI, TIME, ZERO, Expr, name, number, op_named, start
from rxn.model.formulas.arithmetic import Value
from rxn.model.formulas.functions import ALIASES, BUILT_IN, YIELDING, argument_count
from rxn.model.formulas.notation import RESERVED, abridged, is_plain, normal_name
from rxn.model.formulas.tidy import tidy

_MOST_DIGITS = 1000


@dataclass
class Vocabulary:
    """What reading a formula needs to know of the whole model, and what it finds out."""

    constant: Callable[[Expr, Place], Value]
    # The number of arguments of each of the user's functions. None stands for two or more.
    functions: Mapping[str, int | None] = field(default_factory=dict)
    # Those of `pi` and the yielding functions that the model has as its own names
    taken: Collection[str] = ()
    first_mentions: dict[Expr, Place] = field(default_factory=dict)
    # Each `dX/dt` on a right side, which is a quotient only if X is no species and dt has a value.
    derivatives: list[tuple[str, Place]] = field(default_factory=list)
    # The text of each unit, and where it first stands.
    units: dict[str, Place] = field(default_factory=dict)
    units_in_file: dict[str, list[str]] = field(default_factory=dict)
    # Each formula with its parts and their trees, and None with a whole formula. Kept only for a model with units.
    parts: list[tuple[Expr | None, list[Expr], list[Node], Line]] | None = None

    @cached_property
    def spots(self) -> dict[tuple[Expr | None, Expr], list[Place]]:
        """For a formula and one of its parts, where that part is written."""
        found = defaultdict(list)
        for whole, parts, nodes, line in self.parts or ():
            for part, node in zip(parts, nodes, strict=True):
                found[whole, part].append(place_of(node, line))
        return found


@dataclass(slots=True)
class Scope:
    """One line, read with one value for each family index."""

    line: Line
    vocabulary: Vocabulary
    indices: Mapping[str, int] = field(default_factory=dict)
    arguments: Collection[str] = ()

    def place(self, node: Node) -> Place:
        return place_of(node, self.line)

    def fault(self, node: Node, message: str, hint: str | None = None, *fixes: Fix) -> RxnError:
        return RxnError(message, self.place(node), hint, fixes)

    def with_index(self, index: str, value: int) -> Scope:
        return Scope(self.line, self.vocabulary, {**self.indices, index: value})

    def name(self, token: Token) -> str:
        """The name without backquotes, and with its indices filled in."""
        text = str(token)
        if is_plain(text) and text not in self.indices:
            return text
        if text.startswith("`"):
            text = normal_name(text[1:-1])
            if text == "t" or not text.strip() or not text.isprintable():
                raise self.fault(token, "t is time, even in backquotes" if text == "t" else "this is not a name")
            return text
        if text in self.indices:
            raise self.fault(token, f"{text} is this family's index", f"put it in a name, as in A{{{text}}}")
        text = normal_name(re.sub(r"\{([^}]*)\}", lambda index: self._index(index[1], token), text))
        if text == "t":
            raise self.fault(token, "t is time", "choose another name, such as T")
        if text in RESERVED:
            raise self.fault(token, f"{text} is a reserved word", f"rename it, or write `{text}`", Fix("`{at}`"))
        if not is_plain(re.sub("[+−]", "_", text) if _SIGNED.match(token) else text):
            odd = next((sign for sign in text if not f"a{sign}".isidentifier()), text[0])
            message = f"a plain name cannot hold {odd!r} ({unicodedata.name(odd, 'unnamed').lower()}) there"
            raise self.fault(token, message, "remove it, or put the whole name in backquotes")
        return text

    def _index(self, text: str, token: Token) -> str:
        if (value := self._offset(text)) is None:
            whole = self.line.origins[span(token)[0]] if self.line.origins else (0, *span(token))
            inner = self.line._replace(text=text, origins=[whole] * (len(text) + 1))
            value = replace(self, line=inner).whole_number(parse_line(inner, "expression"), "an index")
        if value < 0:
            raise self.fault(token, f"the index {text} is {value}, and a name cannot hold a minus sign")
        return str(value)

    def _offset(self, text: str) -> int | None:
        """The value of `i`, `i + 1` or `9`. Nearly every index and bound is one of these, and needs no formula."""
        if text in self.indices:
            return self.indices[text]
        if (found := _OFFSET.fullmatch(text)) and (not found[1] or found[1] in self.indices):
            return self.indices.get(found[1], 0) + int((found[2] or "") + found[3])
        return None

    def whole_number(self, node: Node, what: str) -> int:
        if (offset := self._offset(text_of(node, self.line))) is not None:
            return offset
        aside = replace(self, vocabulary=replace(self.vocabulary, first_mentions={}))
        value = self.vocabulary.constant(aside.formula(node), self.place(node))
        if value % 1:
            raise self.fault(node, f"{what} must be a whole number, but this is {float(value):g}")
        return int(value)

    def unit(self, token: Token) -> str:
        text = " ".join((_BRACKETED_POWER.sub(r"^\1", token) if "^" in token else token)[1:-1].split())
        if text not in self.vocabulary.units:
            self.vocabulary.units[text] = self.place(token)
        self.vocabulary.units_in_file.setdefault(self.line.file, []).append(text)
        return text

    def whole(self, root: Node, closing: int = 0) -> Expr:
        """A definition or a rate, inside `closing` brackets. A unit at its end belongs to all of it."""
        last = root
        while isinstance(last, Tree) and last.children and last.data not in _WITH_UNIT:
            last = last.children[-1]
        if not isinstance(last, Tree) or last.data not in _WITH_UNIT:
            return self.formula(root)
        brackets = _CLOSING.match(self.line.text, span(last.children[1])[1])
        is_condition = isinstance(root, Tree) and root.data in ("comparison", "and", "or", "not")
        if is_condition or (brackets and brackets[0].count(")") > closing):
            return self.formula(root)
        is_number = root is last and last.data == "quantity"  # as most are
        formula = self.formula(last.children[0]) if is_number else self.formula(root, without_unit=last)
        return Expr("unit", formula, value=self.unit(last.children[1]))  # type: ignore[arg-type]

    def formula(self, root: Node, without_unit: Node | None = None) -> Expr:
        formula = self._leaf(root) if isinstance(root, Token) else self._tree(root, without_unit)
        self._note(None, [formula], [root])
        return formula

    def _note(self, whole: Expr | None, parts: list[Expr], nodes: list[Node]) -> None:
        if self.vocabulary.parts is not None:
            self.vocabulary.parts.append((whole, parts, nodes, self.line))

    def _tree(self, root: Node, without_unit: Node | None) -> Expr:
        results: list[Expr] = []
        stack: list[tuple[Node, list[Node] | None]] = [(root, None)]
        while stack:
            node, operands = stack.pop()
            if isinstance(node, Token):
                results.append(self._leaf(node))
            elif operands is None:
                parts = node.children[1:] if node.data == "call" else node.children
                operands = [part for part in parts if isinstance(part, Tree) or part.type in _LEAVES]
                stack += [(node, operands), *((operand, None) for operand in reversed(operands))]
            elif node is not without_unit:
                first = len(results) - len(operands)
                formula = self._branch(node, results[first:])
                self._note(formula, results[first:], operands)
                results[first:] = [formula]
        return results[0]

    def _leaf(self, token: Token) -> Expr:
        if token.type != "NAME":
            return self._number(token)
        if token in self.indices and token not in self.arguments:
            return number(self.indices[token])
        if token == "t":
            return TIME
        if token == "pi" and "pi" not in self.vocabulary.taken and token not in self.arguments:
            return PI
        variable = name(self.name(token))
        if variable.value not in self.arguments:
            self._mention(variable, token)
        if token.startswith("d") and len(token) > 1 and _BY_DT.match(self.line.text, span(token)[1]):
            self.vocabulary.derivatives.append((variable.value[1:], self.place(token)))
        return variable

    def _mention(self, variable: Expr, token: Token) -> None:
        if variable not in self.vocabulary.first_mentions:
            self.vocabulary.first_mentions[variable] = self.place(token)

    def _number(self, token: Token) -> Expr:
        if len(token) > _MOST_DIGITS:
            raise self.fault(token, f"a number can have at most {_MOST_DIGITS} digits")
        if not token.lower().partition("e")[0].strip("0."):
            return ZERO
        if not 0 < float(token) < math.inf:
            message = f"this number is too {'large' if float(token) else 'small'} to compute with"
            raise self.fault(token, message, "sizes run from 1e-308 to 1e308; choose other units")
        return Expr("number", value=Fraction(*Decimal(token).as_integer_ratio()))

    def _branch(self, node: Tree[Token], args: list[Expr]) -> Expr:
        signs = [str(part) for part in node.children if isinstance(part, Token) and part.type not in _LEAVES]
        match node.data:
            case "bracketed":
                return args[0]
            case "with_unit":
                hint = "a unit follows a number, or ends a whole definition or rate"
                raise self.fault(node.children[1], "a unit cannot stand here", hint)
            case "quantity":
                return Expr("unit", *args, value=self.unit(node.children[1]))  # type: ignore[arg-type]
            case "sum":
                signed = zip(["+", *signs], args, strict=True)
                return Expr("+", *(term if sign == "+" else Expr("neg", term) for sign, term in signed))
            case "sign":
                return args[0] if signs == ["+"] else Expr("neg", *args)
            case "product":
                return Expr(op_named(signs[0]), *args)
            case "power":
                return Expr("^", *args)
            case "comparison":
                links = (Expr(op_named(sign), *args[index : index + 2]) for index, sign in enumerate(signs))
                return reduce(lambda left, right: Expr("and", left, right), links)
            case "choice":
                return Expr("if", args[1], args[0], args[2])
            case "call":
                return self._call(node, args)
        return Expr(op_named(node.data), *args)

    def _call(self, node: Tree[Token], args: list[Expr]) -> Expr:
        token = node.children[0]
        assert isinstance(token, Token)
        if token == "if":
            raise self.fault(token, "if is not a function", _ELSEWHERE["piecewise"])
        if token == "t" or token in self.indices:
            raise self.fault(token, f"{token} is not a function", f"a product needs a star: {token}*(...)")
        function, functions = self.name(token), self.vocabulary.functions
        built_in = function in BUILT_IN and not token.startswith("`")
        if function in YIELDING and args == [ZERO]:
            built_in = built_in and function not in self.vocabulary.taken and argument_count(function) == 1
        if function not in functions and not built_in:
            if token == "rate":
                hint = "put all of the rate inside it, directly after @"
                raise self.fault(node, "rate(...) is a reaction's whole rate, never part of a formula", hint)
            if args == [ZERO]:
                self._mention(start(function), token)
                return start(function)
            hint, fixes = self._instead_of(function, args)
            raise self.fault(token, f"there is no function named {function}", hint, *fixes)
        count = functions.get(function, argument_count(function))
        if len(args) < 2 if count is None else len(args) != count:
            takes = "two or more arguments" if count is None else f"{count} argument{'s' * (count != 1)}"
            other_base = "for another base b, write log(x)/log(b)" if function == "log" else None
            raise self.fault(node, f"{function} takes {takes}, but is given {len(args)}", other_base)
        if function in functions:
            self._mention(Expr("call", value=function), token)
            return Expr("call", *args, value=function)
        if ALIASES.get(function) in functions:
            raise self.fault(token, f"{function} is another name for {ALIASES[function]}, which is redefined")
        return Expr(op_named(ALIASES.get(function, function)), *args)

    def _instead_of(self, function: str, args: list[Expr]) -> tuple[str, list[Fix]]:
        """The hint for a call of what is no function."""
        known, star = [*self.vocabulary.functions, *BUILT_IN, "rate"], [Fix("{at}*", r"«.*»(?=\()")]
        if args == [TIME]:
            hint = f"if it is a species, write {function} alone; else define it: {function}(t) = ..."
            return hint, [Fix("{at}", r"«.*»\(t\)")]
        if len(args) == 1 and args[0].op == "+" and args[0].args[0] is TIME and args[0].args[1].op == "neg":
            lag = abridged(tidy([TIME - args[0]])[0], 40)
            return f"its earlier value is delay({function}, {lag}); a product needs a star: {function}*(...)", star
        if function.lower() in _ELSEWHERE:
            return _ELSEWHERE[function.lower()], []
        if len(function) > 2 and (nearest := did_you_mean(function, known)):
            return nearest, respellings(function, known)
        if len(args) == 1:
            return f"a product needs a star: {function}*({abridged(args[0], 40)})", star
        return f"define it: {function}(x, y) = ...", []


# What to write for the functions of other tools.
_ELSEWHERE = {
    **dict.fromkeys(("piecewise", "ifelse", "iff", "where"), "write a if condition else b"),
    **dict.fromkeys(("heaviside", "step"), "a comparison is worth 1 or 0, so a step is (t > 5)"),
    **dict.fromkeys(("hill", "mm"), "define it, as in hill(x, K, n) = x^n/(K^n + x^n)"),
    "round": "write floor(x + 0.5)",
}
_WITH_UNIT = ("quantity", "with_unit")
_LEAVES = ("NAME", "NUMBER", "COUNT")
_SIGNED = re.compile(r"[^₊₋]+[₊₋]")
_BRACKETED_POWER = re.compile(r"\^\((-?\d+)\)")
_CLOSING = re.compile(r"[\s)]*")
_OFFSET = re.compile(r"(?:(\w+) *([-+]) *)?([0-9]{1,9})")
_BY_DT = re.compile(r"\s*/\s*dt(?![\w'{])")
