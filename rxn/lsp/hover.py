"""What is said of the name under the cursor: its kind, value, unit and equation, in the language's own notation."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from rxn.errors import RxnError
from rxn.language.restoring import as_written
from rxn.language.writer import Writer
from rxn.lsp.analysis import ModelAnalysis
from rxn.lsp.documents import TextFile
from rxn.lsp.names import Mention
from rxn.model.equations import equations_of, homes, named_rates
from rxn.model.expression import Expr, name, start
from rxn.model.formulas.arithmetic import evaluate, is_undefined
from rxn.model.formulas.notation import quoted, show
from rxn.model.formulas.tidy import tidy
from rxn.model.network import Network
from rxn.model.typesetting import shown_sides

_MOST_MEMBERS = 3
_LONGEST = 600
_BUILT_IN = {"t": "time", "pi": "3.14159…", "rate": "the whole rate, in place of a constant for mass action"}


def described(mention: Mention, model: ModelAnalysis, document: TextFile) -> str:
    net = model.readable_network
    if mention.role == "built-in":
        unit = _unit("t", net) if net and mention.token == "t" else ""
        return f"{mention.token}{unit}  # {_BUILT_IN.get(mention.token, 'built-in function')}"
    if mention.binder is not None:
        is_index = model.mentions[mention.binder].role == "index"
        return f"{mention.token}  # {'index of this family' if is_index else 'argument of this function'}"
    lines: list[str] = []
    if net:
        for text in mention.names[:_MOST_MEMBERS]:
            with contextlib.suppress(RxnError):  # A formula may be too large to write out.
                lines.extend(_facts(text, net))
    if lines and len(mention.names) > _MOST_MEMBERS:
        lines.append(f"# and {len(mention.names) - _MOST_MEMBERS:,} more, to {quoted(mention.names[-1])}")
    if not lines:
        lines = [_line_of(one, model) for one in model.definitions(mention)[:_MOST_MEMBERS]]
    elif not model.network:
        lines.append("# The model has errors. This leaves out the statements that have them.")
    if lines and model.root.key != document.key:
        lines.append(f"# As part of {model.root.name}")
    return "\n".join(line if len(line) <= _LONGEST else f"{line[:_LONGEST]}…" for line in lines)


def _line_of(mention: Mention, model: ModelAnalysis) -> str:
    document, offset, _ = model.locate(mention)
    return document.text[slice(*document.line_around(offset))].strip()


def _facts(text: str, net: Network) -> Iterator[str]:
    scheme, definitions, _ = as_written(net)
    write = Writer(scheme)
    if text in scheme.functions:
        yield f"{write.function(text, scheme.functions[text])}  # function"
    elif text in net.species:
        home = (homes(scheme.compartments) | dict(scheme.amounts)).get(text)
        kind = "fixed species" if text in scheme.fixed else "species"
        yield _value(start(text), net, f"{kind} in {quoted(home)}" if home else kind)
        yield from _formula(start(text), definitions.get(start(text)), write)
        (side,) = tidy([shown_sides(net.scheme)[net.species.index(text)]])
        yield write.equation(text, side, text in scheme.algebraic)
    elif text in net.parameters:
        kind = "compartment" if text in scheme.compartments else "parameter"
        yield _value(name(text), net, kind + ", which an event changes" * (text in scheme.assigned()))
        yield from _formula(name(text), definitions.get(name(text)), write)
    elif text in scheme.derived and (formula := scheme.derived[text]).op == "input":
        times = formula.value.times
        rows = f", with {len(times):,} rows from t = {times[0]:g} to {times[-1]:g}" if times else ""
        yield _value(name(text), net, "input, at the start" + rows, has_rows=bool(times))
    elif text in scheme.derived:
        yield _value(name(text), net, "derived quantity, at the start")
        yield write.derived(text, scheme.derived[text])
    elif reactions := [reaction for reaction in scheme.reactions if reaction.name == text]:
        yield _value(name(text), net, "rate of a reaction, at the start")
        yield next(write.reactions(reactions)).text
        yield f"{quoted(text)} = {write(tidy([named_rates(reactions, homes(scheme.compartments))[text]])[0])}"


def _value(key: Expr, net: Network, kind: str, has_rows: bool = True) -> str:
    (formula,) = equations_of(net.scheme).written_out([key])
    value = evaluate(formula, dict(net.known)) if has_rows else None
    if value is None or is_undefined(value):
        return f"{show(key)}{_unit(key.value, net)}  # {kind}; it has no value"
    return f"{show(key)} = {float(value):.12g}{_unit(key.value, net)}  # {kind}"


def _formula(key: Expr, formula: Expr | None, write: Writer) -> Iterator[str]:
    """The definition, unless it is a plain number."""
    core = formula
    while core and core.op in ("unit", "neg"):
        core = core.args[0]
    if formula and core and core.op != "number":
        yield f"{show(key)} = {write.whole(formula)}"


def _unit(text: str, net: Network) -> str:
    return "" if net.units.get(text, "1") == "1" else f" [{net.units[text]}]"
