"""What a table's headings mean to a model, with the user's own `--column` and `--ignore`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache

from rxn.errors import OptionError, Place, RxnError, did_you_mean, listing, nearest
from rxn.formats.tables.numerals import readings
from rxn.formats.tables.qualifiers import (
    LONGEST_HEADING,
    Heading,
    qualified,
    role_named,
    time_heading,
    with_plain_brackets,
)
from rxn.formats.tables.rows import Cell, Note, as_label
from rxn.formats.tables.units import conversion, in_model_units, is_unit, own_units
from rxn.language.typed import typed_formula
from rxn.model.expression import TIME, Expr, name, start, variables, walk
from rxn.model.formulas.notation import label, normal_name, show, unused_name
from rxn.model.network import Network, columns_of
from rxn.model.units.catalogue import is_molar

_MOST_WORDS = 16  # of a heading, among which a name is sought


def mapping_hint(text: str, *targets: str) -> str:
    return " or ".join(f'--column "{text}={target}"' for target in targets)


def ignoring_hint(text: str) -> str:
    return f'--ignore "{text}" (ignore= in Python)'


def _folded(text: str) -> str:
    return re.sub(r"[ _]+", "_", normal_name(text.strip("` "))).casefold()


class HeadingNames:
    """The names by which a table may refer to a model. It keeps the `formulas` that it meets, and all `units`."""

    def __init__(self, net: Network, ignore: Collection[str], columns: Mapping[str, str], notes: list[Note]) -> None:
        self.net, self.notes, self.observable = net, notes, columns_of(net)
        self.formulas: dict[str, Expr] = {}
        self.units = dict(net.units)
        self.own, self.skips_others = own_units(net), False
        self._ignored = {" ".join(text.split()).casefold() for text in ignore}
        self._ignored_numbers = {value for text in ignore for value in list(readings(text).values())[:1]}
        settable = [*net.scheme.parameters, *(f"{species}(0)" for species in net.species)]
        self._exact = {text: Heading("condition", text) for text in settable}
        self._exact |= {text: Heading("observed", text) for text in self.observable}
        aliases = {alias: self._exact[text] for alias, text in net.scheme.aliases.items() if text in self._exact}
        self._exact = aliases | self._exact
        self._loose: dict[str, set[Heading]] = defaultdict(set)
        for text, meaning in self._exact.items():
            self._loose[_folded(text)].add(meaning)
        self._met: dict[str, None] = {}
        self._mapped: dict[str, Heading] = {}
        self._mapped = {normal_name(" ".join(text.split())): self._target(text, columns[text]) for text in columns}
        self._unmet = set(self._mapped)
        self._met.clear()
        self.meaning = cache(self._meaning)

    def is_ignored(self, cell: Cell, quietly: bool = False) -> bool:
        if not self._ignored or cell == "":
            return False
        values = set(readings(cell).values())
        found = as_label(cell).casefold() in self._ignored or (len(values) == 1 and values <= self._ignored_numbers)
        if found and not quietly:
            self.notes.append(Note(f"{as_label(cell)} is left out, as asked", is_routine=True))
        return found

    def check_mappings(self) -> None:
        """Raise an error if a heading that the user mapped has not been met."""
        for text in sorted(self._unmet):
            hint = did_you_mean(text, self._met) or f"the headings are {listing(list(self._met), most=12)}"
            raise RxnError(f"--column names {text}, but no column has that heading", hint=hint)

    def unknown(self, what: str, text: str, target: str = "", place: Place | None = None) -> RxnError:
        """The error for a heading or a name that means nothing to the model."""
        near = nearest(text, self.observable)
        guess = f"did you mean {near}?" if near else f"the model has {listing(self.observable, most=12)}."
        mapping = mapping_hint(text, target or near or next(iter(self.observable), "NAME"))
        hint = f"{guess} Say what it is, as in {mapping}, or leave it out with {ignoring_hint(text)}"
        return RxnError(f"{what} matches nothing in the model", place, hint)

    def mapped(self, text: str) -> Heading | None:
        """What the user says that the text means. Letter case may differ, unless the text is the model's."""
        if not self._mapped:
            return None
        text = normal_name(text)
        fitting = [key for key in self._mapped if _folded(key) == _folded(text) and text not in self._exact]
        for key in [text] if text in self._mapped else fitting:
            self._unmet.discard(key)
            return self._mapped[key]
        return None

    def time(self, text: str) -> Heading | None:
        """The meaning of a heading of times; None for any other."""
        if self._mapped and self.is_mapped(text):
            return found if (found := self.meaning(text)).role == "time" else None
        return time_heading(text)

    def is_mapped(self, text: str) -> bool:
        return any(self.mapped(part) for part in (text, re.sub(r" ?[(\[/,].*", "", with_plain_brackets(text))))

    def is_exact(self, text: str) -> bool:
        """Whether the text begins with one of the model's names in the model's own letter case."""
        text = text.removeprefix("[")
        return any(normal_name(text[:end]) in self._exact for first, end in _spans(text) if not first)

    def _meaning(self, text: str) -> Heading:
        if len(text) > LONGEST_HEADING:
            return Heading(label=text)
        self._met |= dict.fromkeys([text] if text and not readings(text) else ())
        text = with_plain_brackets(text)
        if found := self.mapped(text):
            return self._with_stated_unit(found, text)
        # A spreadsheet, and rxn's own output, put an apostrophe before what would be run as a formula.
        if found := self._exact.get(normal_name(text.strip("`"))) or self._exact.get(text.removeprefix("'")):
            return found
        if not self.is_mapped(text) and not self.is_exact(text) and (found := time_heading(text)):
            return found
        if found := self._written_formula(text):
            return found
        nameless = qualified(text, self.own)
        is_clear = not nameless.label and (nameless.role != "unknown" or nameless.is_mean or nameless.replicate)
        is_clear = is_clear and (nameless.unit not in self.observable or is_molar(nameless.unit))
        is_spelled = re.match(r"\w\.\w\.", text) or not (self.is_exact(text) or self._lookup(text))
        found = None if is_clear and is_spelled and not self.is_mapped(text) else self._named(text)
        if role := (not found or (found.is_joined and found.label)) and role_named(text):
            return Heading(role)
        return found or nameless

    def _lookup(self, text: str) -> Heading | None:
        if found := self.mapped(text) or self._exact.get(normal_name(text.strip("`"))):
            return found
        fitting = self._loose.get(_folded(text), set())
        if len(fitting) > 1:
            names = sorted(meaning.name for meaning in fitting)
            raise RxnError(f"{text} could be {' or '.join(names)}", hint=f"say which: {mapping_hint(text, *names)}")
        return next(iter(fitting), None)

    def _named(self, text: str) -> Heading | None:
        """The first and longest name in the text before which only known words come, with what the rest says of it."""
        for first, end in _spans(text):
            before, after = text[:first], text[end:]
            if is_enclosed := before[-1:] + after[:1] in ("()", "[]"):
                before, after = before[:-1], after[1:]
            before = "" if before in ("c", "c_", "C_") else before  # a chemist's concentration
            lead = qualified(before, self.own)
            if lead.label or lead.number or before == "-" or (is_enclosed and before and is_molar(text[first:end])):
                continue
            if found := self._lookup(text[first:end]):
                rest = qualified(f"{before}(){after}", self.own)
                role = rest.role if rest.role in ("sd", "cv") and found.role == "observed" else found.role
                is_other = found.role == "condition" and (rest.role in ("sd", "cv") or rest.label or rest.number)
                unit, form = found.unit or rest.unit, found.form or rest.form
                return None if is_other else rest._replace(role=role, name=found.name, unit=unit, form=form)
        return None

    def _written_formula(self, text: str) -> Heading | None:
        """A heading such as `B/A` or `ln(A)`. `A-B` may be a complex, `A/L` per litre, and `log` of either base."""
        formula, unit = re.sub(r"(?<![\w ])\[(\w+)\]", r"\1", re.sub(r"^(ln|log10) ?(\[\w+\])", r"\1(\2)", text)), ""
        if (parts := re.fullmatch(r"(.+?)(?: \((.*)\)| ?\[(.*)\])", formula)) and is_unit(parts[2] or parts[3] or ""):
            formula, unit = parts[1], parts[2] or parts[3]
        formula = re.sub(r"^(ln|log10|log2|sqrt)[ _](\w+)$", r"\1(\2)", formula)
        if not re.search(r"[+*/(^]|\s-\s", formula) or re.search(r"\blog\(|^\S+ \(|^\w+/\d+$", formula):
            return None
        try:
            parsed = typed_formula(formula, "", "")
        except RxnError:
            return None
        has_function = any(node.op in ("log", "log10", "log2", "sqrt") for node in walk([parsed]))
        is_plain = len(variables([parsed])) > 1 or has_function or formula.startswith("1/")
        if not is_plain or self._unknown_in(parsed) or not any(x.value in self.observable for x in variables([parsed])):
            return None
        if re.fullmatch(r"\w+ ?/ ?(?:[mμun]?[MLlg]|mol)", normal_name(formula)):
            hint = f"say which: {mapping_hint(text, f'({formula})', formula.replace('/', ' [') + ']')}"
            raise RxnError(f"{text} could be a ratio, or a name with its unit", hint=hint)
        return self._observed(parsed)._replace(unit=unit)

    def _unknown_in(self, formula: Expr) -> list[str]:
        known = {TIME, *map(name, (*self.observable, *self.net.scheme.parameters)), *map(start, self.net.species)}
        return [label(used) for used in variables([formula]) if used not in known]

    def _observed(self, formula: Expr) -> Heading:
        if formula.op == "name" and formula.value in self._exact:
            return self._exact[formula.value]
        text = unused_name(show(formula), self._exact)
        try:
            self.formulas[text], unit = in_model_units(formula, self.net)
        except RxnError:
            hint = "define it in the model, where its numbers can have units"
            raise RxnError(f"the units in {text} do not agree", hint=hint) from None
        self.units |= {text: unit} if unit else {}
        return Heading("observed", text)

    def _target(self, text: str, target: str) -> Heading:
        """What `--column text=target` means: whatever a heading can, or any formula of the model's names."""
        target = target.strip()
        is_formula = re.search(r"[+*/^-]|\w\(", re.sub(r" [(\[].*", "", target)) and target not in self._exact
        found = Heading() if is_formula or not target else self._meaning(target)
        if found.role != "unknown" and not (found.label and found.is_joined):
            return found
        formula, _, rest = target.partition(" [")
        parsed = typed_formula(formula, f"the meaning of {text}", 'write a name or a formula, as in "OD600=2*N"')
        if unknown := self._unknown_in(parsed):
            hint = did_you_mean(unknown[0], self._exact) or f"the model has {listing(self.observable, most=12)}."
            if len(unknown) < len(variables([parsed])):
                hint += f" To fit a new value, add lines such as {unknown[0]} = 1 and signal = {formula} to the model"
            raise RxnError(f"the model has no {unknown[0]}, which {mapping_hint(text, target)} names", hint=hint)
        if not variables([parsed]):
            raise OptionError(f"{mapping_hint(text, target)} names nothing in the model")
        stated = qualified(f"[{rest}" if rest else "", self.own)
        return self._observed(parsed)._replace(unit=stated.unit, form=stated.form)

    def _with_stated_unit(self, target: Heading, text: str) -> Heading:
        """A mapped column keeps a unit that its heading states, unless the mapping gives another."""
        rest = re.sub(r"^[^ _(\[/,]+", "", text)
        as_time = (time_heading(text) or time_heading(f"t{rest}")) if target.role == "time" else None
        stated = as_time or qualified(rest, self.own)
        unit = target.unit or (stated.unit if is_unit(stated.unit, self.own) else "")
        wanted = self.units.get(target.name)
        has_factor = target.name in self.formulas and re.search(r"(?<![\w(])\d", target.name)
        if has_factor and wanted and unit and not target.unit and conversion(unit, wanted, self.net) != 1:
            hint = f"give the unit of the column's numbers: {mapping_hint(text, f'{target.name} [{wanted}]')}"
            raise RxnError(f"{text} is in {unit}, and {target.name} may or may not convert to that", hint=hint)
        return target._replace(unit=unit, form=target.form or stated.form)


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """Each stretch of whole words and signs, from the left and the longest first."""
    words = list(re.finditer(r"[^\W_]+|\S", text))[:_MOST_WORDS]
    for at, word in enumerate(words):
        for end in dict.fromkeys([len(text), *(last.end() for last in reversed(words[at:]))]):
            yield word.start(), end
