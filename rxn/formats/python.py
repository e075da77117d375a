"""A network's equations as a Python module that needs only NumPy."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
from collections.abc import Iterable

from rxn.errors import TooLargeError
from rxn.formats.equations import tidy_jacobian, tidy_sides
from rxn.model.equations import equations_of
from rxn.model.expression import CONDITIONS, Expr, depths, name, start, variables
from rxn.model.formulas.arithmetic import Value
from rxn.model.formulas.functions import SMOOTH
from rxn.model.formulas.notation import Binding, Notation, Text, unused_name
from rxn.model.formulas.polygamma import polygamma
from rxn.model.network import Network, require_ordinary, writing
from rxn.model.ordering import in_order

_TAKEN = frozenset({*keyword.kwlist, "__debug__", "math", "np", "t", "y", "J", "abs", "float", "max", "min", "sum"})
_LONGEST_SUM = 200  # Python's compiler recurses once for each +.
_SURELY_READ = 60  # levels; Python's parser stops at 200 brackets, and a level has at most three


class _Python(Notation):
    def __init__(self, keys: Iterable[Expr]) -> None:
        super().__init__()
        self._identifiers: dict[Expr, str] = {}
        taken = set(_TAKEN)
        for key in keys:
            text = unicodedata.normalize("NFKC", key.value.replace("'", "_prime") + "_0" * (key.op == "start"))
            text = "".join(character if f"a{character}".isidentifier() else "_" for character in text)
            text = text if text.isidentifier() else f"_{text}"
            taken.add(text := unused_name(text, taken))
            self._identifiers[key] = text

    def node(self, node: Expr, args: list[Text]) -> Text:
        # NumPy's truth values do not add up as 0 and 1, and Python's `and` returns one of its operands.
        for position, part in enumerate(node.args):
            as_truth = node.op in ("and", "or", "not") or (node.op == "if" and position == 0)
            if part.op in CONDITIONS and not as_truth:
                args[position] = Text(f"float({args[position].text})")
            elif as_truth and part.op not in CONDITIONS:
                args[position] = Text(f"{self.held(args[position], Binding.SUM)} != 0", Binding.COMPARISON)
        match node.op:
            case "name" | "start":
                return Text(self._identifiers[node])
            case "pi" | "inf" | "nan":
                return Text(f"np.{node.op}")
            case "factorial":
                return Text(f"np.prod(np.arange(1.0, min(np.floor({args[0].text}), 171) + 1))")
            case "gamma" | "lgamma" | "erf":
                return Text(f"math.{node.op}({args[0].text})")
            case "polygamma":
                return Text(f"({self(polygamma(node.value, node.args[0]))})")
            case "^":
                return self.infix("**", args, Binding.POWER, chains=False)
            case "+" if len(args) > _LONGEST_SUM:
                return Text(f"sum([{', '.join(arg.text for arg in args)}])")
            case op if op in SMOOTH or op in ("floor", "ceil", "sign", "mod"):
                return Text(f"np.{re.sub('^a', 'arc', op)}({', '.join(arg.text for arg in args)})")
        return super().node(node, args)


@writing
def equations_as_python(network: Network, jacobian: bool) -> str:
    """The module's text. Parameters are arguments that default to the model's values, unless defined from others."""
    sides = tidy_sides(require_ordinary(network, "code for SciPy"), {})
    species = [name(text) for text in network.species]
    keys = [*map(name, network.scheme.parameters), *map(start, network.species)]
    write = _Python([*species, *keys])
    arguments, computed = _parameters(network, list(sides.values()))
    defaults = {key: network.known[key] for key in keys if key in arguments}
    signature = ", ".join(
        ["t", "y"]
        + [write(key) for key, value in defaults.items() if value is None]
        + [f"{write(key)}={_number(value)}" for key, value in defaults.items() if value is not None]
    )
    opening = [f"    {', '.join(map(write, species))}{',' * (len(species) == 1)} = y"] * bool(species)
    opening += [f"    {write(key)} = {write(formula)}" for key, formula in computed.items()]
    lines = [
        f'"""For scipy.integrate.solve_ivp(rhs, (0, until), y0{", jac=jacobian" * jacobian})."""',
        "",
        "import numpy as np",
        "",
        f"species = {list(network.species)!r}",
        f"y0 = [{', '.join(map(_number, network.initial.values()))}]",
        *(f"# {text} is in {unit}" for text, unit in network.units.items() if unit != "1"),
        "",
        "",
        f"def rhs({signature}):",
        *opening,
        "    return np.array([",
        *(f"        {write(side)},  # d{write(name(text))}/dt" for text, side in sides.items()),
        "    ], dtype=float)",
    ]
    entries = tidy_jacobian(network, {}) if jacobian else {}
    if jacobian:
        lines += [
            "",
            "",
            f"def jacobian({signature}):",
            *opening,
            f"    J = np.zeros(({len(species)}, {len(species)}))",
            *(f"    J[{row}, {column}] = {write(entry)}" for (row, column), entry in entries.items()),
            "    return J",
        ]
    if any(re.search(r"\bmath\.", line) for line in lines):
        lines[2:2] = ["import math", ""]
    source = "".join(f"{line}\n" for line in lines)
    if max(depths([*sides.values(), *computed.values(), *entries.values()]), default=0) > _SURELY_READ:
        try:
            ast.parse(source)
        except (SyntaxError, RecursionError, MemoryError):
            raise TooLargeError("a formula is nested too deeply for Python to read") from None
    return source


def _number(value: Value | None) -> str:
    return "None" if value is None else re.sub("inf|nan", r"np.\g<0>", repr(float(value)))


def _parameters(network: Network, sides: list[Expr]) -> tuple[set[Expr], dict[Expr, Expr]]:
    """What the equations need: the free values, and in order the parameters that are defined from those."""
    written_out, parameters = equations_of(network.scheme).written_out, set(network.scheme.parameters)
    free: set[Expr] = set()
    defined: dict[Expr, Expr] = {}
    waiting = variables(sides)
    while waiting:
        key = waiting.pop()
        if (key.op == "start" or key.value in parameters) and key not in defined:
            definition = network.definitions.get(key) if key.op == "name" else None
            if definition and (needs := variables(written_out([definition]))):
                (defined[key],) = written_out([definition])
                waiting += needs
            else:
                free.add(key)
    order = in_order({key: variables([formula]) for key, formula in defined.items()}, network.scheme.places)
    return free, {key: defined[key] for key in order}
