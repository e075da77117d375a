"""Names and formulas in LaTeX."""

from __future__ import annotations

import re
import unicodedata

from rxn.model.expression import COMPARISONS, Expr
from rxn.model.formulas.notation import Binding, Notation, Text, decimal

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
    "psi omega"
)
_GREEK = {*_SMALL.split(), *"Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()}
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_{} "} | {
    # In braces these are no operators, no options of a line's end, and no tags on a web page.
    **{sign: f"{{{sign}}}" for sign in "+*<>[]"},
    "\\": r"\backslash{}",
    "^": r"\wedge{}",
    "~": r"\sim{}",
    **dict.fromkeys("-−", r"\text{-}"),
}
_RELATIONS = dict(zip(COMPARISONS, ("<", r"\le", ">", r"\ge", "=", r"\ne"), strict=True))
_OPERATORS = {function: f"\\{function}" for function in "exp sin cos tan sinh cosh tanh min max".split()} | {
    "log": r"\ln",
    "gamma": r"\Gamma",
    "lgamma": r"\ln\Gamma",
    "log10": r"\log_{10}",
    "log2": r"\log_{2}",
    "asin": r"\arcsin",
    "acos": r"\arccos",
    "atan": r"\arctan",
}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}


def _character(character: str) -> str:
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"]:
        letter = words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
        if letter in _GREEK:
            return f"{{\\{letter}}}"
    return _ESCAPES.get(character) or (character if character.isascii() else f"\\text{{{character}}}")


def _word(text: str, font: str) -> str:
    if text in _GREEK:
        return f"\\{text}"
    written = "".join(map(_character, text))
    return written if len(text) == 1 or text.isdigit() else f"\\{font}{{{written}}}"


def latex_name(name: str) -> str:
    """A name in LaTeX: k1 and k_plus get subscripts, and alpha its letter. Nothing in it can act as a command."""
    parts = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))?('*)", name)
    if not parts:
        return _word(name, "mathit")
    subscript = parts[2] or parts[3]
    return _word(parts[1], "mathit") + (f"_{{{_word(subscript, 'mathrm')}}}" if subscript else "") + parts[4]


class Latex(Notation):
    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def node(self, node: Expr, args: list[Text]) -> Text:
        match node.op:
            case "number":
                digits, _, exponent = decimal(node.value).partition("e")
                if not exponent:
                    return Text(digits)
                return Text(("" if digits == "1" else rf"{digits} \cdot ") + f"10^{{{exponent}}}", Binding.PRODUCT)
            case "name":
                return Text(latex_name(node.value))
            case "start":
                return Text(f"{latex_name(node.value)}(0)")
            case "pi":
                return Text(r"\pi")
            case "inf" | "nan":
                return Text(r"\infty" if node.op == "inf" else r"\mathrm{NaN}")
            case "*":
                return self.infix(r" \cdot " if args[1].text[0].isdigit() else r"\,", args, Binding.PRODUCT)
            case "/":
                return Text(rf"\frac{{{args[0].text}}}{{{args[1].text}}}", Binding.POWER)
            case "^":
                base = self.held(args[0], Binding.ATOM)
                return Text((f"{{{base}}}" if base.endswith("'") else base) + f"^{{{args[1].text}}}", Binding.POWER)
            case "polygamma":
                return Text(rf"\psi^{{({node.value})}}" + self.bracket(args[0].text), Binding.POWER)
            case "input":
                return Text(latex_name(node.value.name) + "(t)")
            case "rate of":
                return Text(r"\frac{d}{dt}" + args[0].text, Binding.PRODUCT)
            case "delay" if node.args[0].op in ("name", "input"):
                delayed, lag = args[0].text.removesuffix("(t)"), self.held(args[1], Binding.PRODUCT)
                return Text(delayed + self.bracket(f"t - {lag}"), Binding.POWER)
            case "sqrt":
                return Text(rf"\sqrt{{{args[0].text}}}")
            case "and" | "or":
                return self.infix(rf" \text{{ {node.op} }} ", args, Binding[node.op.upper()])
            case "not":
                return Text(r"\text{not } " + self.held(args[0], Binding.NOT), Binding.NOT)
            case "if":
                cases = rf"{args[1].text} & \text{{if }} {args[0].text} \\ {args[2].text} & \text{{otherwise}}"
                return Text(rf"\begin{{cases}} {cases} \end{{cases}}", Binding.CHOICE)
            case op if op in COMPARISONS:
                return self.infix(f" {_RELATIONS[op]} ", args, Binding.COMPARISON, chains=False)
            case op if op in _FENCES:
                return Text(rf"\left{_FENCES[op][0]}{args[0].text}\right{_FENCES[op][1]}")
            case "time" | "+" | "neg":
                return super().node(node, args)
        function = latex_name(node.value) if node.op == "call" else _OPERATORS.get(node.op)
        arguments = self.bracket(", ".join(arg.text for arg in args))
        return Text((function or rf"\operatorname{{{node.op}}}") + arguments, Binding.POWER)
