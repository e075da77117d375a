"""BioNetGen's `.net` files: a network written out as numbered species and reactions."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from rxn.errors import Diagnostic, Place, RxnError, collected_warnings, did_you_mean, warn
from rxn.files import counted
from rxn.formats.bionetgen_functions import FUNCTIONS, called, rate_law, table_function
from rxn.language.expansion import Families
from rxn.language.formulas import Scope
from rxn.language.parser import parse_line
from rxn.language.source import MOST_WORDS, TOO_MANY_WORDS, WORD, Line
from rxn.model.definitions import Definitions
from rxn.model.expression import ONE, PI, TIME, ZERO, Expr, fold, name, number, start, total
from rxn.model.formulas.functions import BUILT_IN
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network
from rxn.model.scheme import Law, Reaction, Scheme, Side

_BLOCKS = ("parameters", "functions", "species", "reactions", "groups")
# The rules from which the network was made. It already holds what they say.
_SOURCES = ("molecule types", "observables", "reaction rules", "compartments", "reactions_text", "energy patterns")
_NAME = re.compile(r"(?<![\w.])([A-Za-z_]\w*)\s*(\(\s*\)|\()?")
# A row's number, its name or pattern, and a reaction's species are no formula, and cost no more than one word of one.
_WORD = re.compile(rf"(?<![^\r\n])[ \t]*\d+[ \t]+[^\s=#]+(?:[ \t]+[\d,]+(?=[ \t]))?|{WORD.pattern}")
_TABLE = re.compile(r"""\btfun\s*\(((?:"[^"]*"|'[^']*'|\(\)|[^()"'])*)\)""")
_SIGNS = {"&&": " and ", "||": " or ", "~=": "!="}
_CONSTANTS = {"_pi": PI, "_e": Expr("exp", ONE), "time": TIME}


class _BlockLine(NamedTuple):
    """A line of a block, without its number."""

    number: int
    text: str
    place: Place

    def fields(self, count: int, form: str) -> list[str]:
        fields = self.text.split(maxsplit=count - 1)
        if len(fields) != count:
            raise RxnError("this line is not complete", self.place, f"it should hold {form}")
        return fields


@contextmanager
def _at(row: _BlockLine) -> Iterator[None]:
    """Give an error that has no place the row's."""
    try:
        yield
    except RxnError as fault:
        cause = fault.diagnostics[0]
        raise RxnError(cause.message, cause.place or row.place, cause.hint) from None


def read_net(path: Path, text: str) -> Network:
    """Read a `.net` file. Species are named by their patterns, and groups and functions become derived quantities."""
    counted(_WORD, text, str(path), MOST_WORDS, TOO_MANY_WORDS)
    blocks = _blocks(path, text)
    if not blocks["species"]:
        raise RxnError(f"{path} has no species block", hint="a .net file is what BioNetGen's generate_network writes")
    with collected_warnings():  # How many terms an mratio needs depends on values that are known only once all is read.
        draft = _NetReader(blocks, path.parent, None).network(path.stem) if "mratio" in text else None
    return _NetReader(blocks, path.parent, draft).network(path.stem)


def _blocks(path: Path, content: str) -> dict[str, list[_BlockLine]]:
    blocks: dict[str, list[_BlockLine]] = defaultdict(list)
    block, opening, carried = None, None, ""
    for count, line in enumerate(re.split("\r\n|\r|\n", content), start=1):
        text = carried + line.partition("#")[0].strip()
        carried = text[:-1] if text.endswith("\\") else ""
        if not text or carried:
            continue
        place = Place(str(path), count, len(line) - len(line.lstrip()) + 1, len(line.partition("#")[0].strip()), line)
        word, *rest = text.split(maxsplit=1)
        title = " ".join("".join(rest).split()).removeprefix("seed ") if word in ("begin", "end") else None
        if title == "model" or (block is None and re.match(r"(substanceUnits|setOption|version)\b", text)):
            continue
        if word == "begin" and block is None and title in (*_BLOCKS, *_SOURCES):
            block, opening = title, place
        elif word == "end" and title == block:
            block = None
        elif block is None or title is not None:
            raise RxnError("this line is out of place", place, f"rxn reads the blocks {', '.join(_BLOCKS)}")
        elif block in _BLOCKS:
            numbered = word.isascii() and word.isdigit() and len(word) < 10
            blocks[block].append(
                _BlockLine(
                    int(word) if numbered else len(blocks[block]) + 1, "".join(rest) if numbered else text, place
                )
            )
    if block:
        raise RxnError(f"the {block} block has no end", opening, "the file seems to be cut short")
    return blocks


class _NetReader:
    def __init__(self, blocks: dict[str, list[_BlockLine]], folder: Path, draft: Network | None) -> None:
        self.blocks, self._folder, self._draft = blocks, folder, draft
        self.places: dict[Expr, Place] = {}
        self.names: dict[str, str] = {}
        self.species: dict[str, str] = {}
        self._formulas: dict[str, Expr] = {}
        self._sides: dict[str, Side] = {"0": ()}
        self._vocabulary = Families([], []).vocabulary
        self._vocabulary.functions = dict.fromkeys(FUNCTIONS)

    def _declare(self, text: str, row: _BlockLine) -> str:
        known = "t_" if text == "t" else text
        if name(known) in self.places or "`" in text or not text.isprintable():
            raise RxnError(f"{text} is already defined, or is not a name", row.place)
        self.names[text], self.places[name(known)] = known, row.place
        return known

    def network(self, title: str) -> Network:
        written = {}
        for row in (*self.blocks["parameters"], *self.blocks["functions"]):
            without_sign = row._replace(text=re.sub(r"^([\w()]+\s*)=", r"\1 ", row.text))
            text, formula = without_sign.fields(2, "a name and a formula")
            if not re.fullmatch(r"[A-Za-z_]\w*(\(\))?", text):
                raise RxnError(f"{text} is not a name; functions with arguments are not supported", row.place)
            written[self._declare(text.removesuffix("()"), row)] = formula, row
        fixed, initial = set(), {}
        for row in self.blocks["species"]:
            pattern, formula = row.fields(2, "a number, a pattern and an initial value")
            if str(row.number) in self.species:
                raise RxnError(f"two species have the number {row.number}", row.place)
            species = self.species[str(row.number)] = self._declare(pattern.replace("$", ""), row)
            initial[start(species)] = formula, row
            fixed |= {species} if "$" in pattern else set()
        groups = {}
        for row in self.blocks["groups"]:
            text, *members = row.text.split(maxsplit=1) or row.fields(1, "a name and its species")
            if text in written:
                free = unused_name(
                    text, {*self.names, *(other.text.partition(" ")[0] for other in self.blocks["groups"])}
                )
                message = f"the group {text} has a parameter's name, and becomes {free}"
                warn(Diagnostic(message, row.place, f"in formulas {text} is the parameter, as it is to BioNetGen"))
                text = free
            groups[self._declare(text, row)] = total(self._members("".join(members), row))

        values = {text: self._formula(*source) for text, source in written.items()}
        varies = Definitions(values | groups, {}, self.places).varying_with(self.species.values())
        derived = {x: formula for x, formula in values.items() if varies(formula)}
        parameters = {
            x: formula
            for x, formula in (values | groups).items()
            if x not in derived and (x in values or formula is ZERO)
        }
        scheme = Scheme(
            species=tuple(self.species.values()),
            parameters=tuple(parameters),
            reactions=tuple(self._reaction(row) for row in self.blocks["reactions"]),
            derived={x: formula for x, formula in groups.items() if x not in parameters} | derived,
            fixed=frozenset(fixed),
            places=self.places,
            title=title,
            aliases={text: known for text, known in self.names.items() if text != known},
        )
        definitions = {name(x): formula for x, formula in parameters.items()}
        return Network(scheme, definitions | {key: self._formula(*source) for key, source in initial.items()})

    def _species(self, index: str, row: _BlockLine) -> str:
        if index not in self.species:
            raise RxnError(f"there is no species number {index}", row.place)
        return self.species[index]

    def _members(self, text: str, row: _BlockLine) -> Iterator[Expr]:
        for member in filter(None, "".join(text.split()).split(",")):
            weight, _, index = member.rpartition("*")
            size = number(int(weight)) if re.fullmatch("[0-9]{1,9}", weight) else self._formula(weight or "1", row)
            yield size * name(self._species(index, row))

    def _side(self, text: str, row: _BlockLine) -> Side:
        if text not in self._sides:
            self._sides[text] = tuple(Counter(self._species(index, row) for index in text.split(",")).items())
        return self._sides[text]

    def _reaction(self, row: _BlockLine) -> Reaction:
        left, right, rate = row.fields(3, "a number, reactants, products and a rate constant")
        rate, sides = rate.partition(" unit_conversion")[0], (self._side(left, row), self._side(right, row))
        if not (special := re.fullmatch(r"(?:(\S+)\*)?(Sat|MM|Hill)\s+([\w.].*)", rate)):
            return Reaction(*sides, Law(self._formula(rate, row), True), place=row.place)
        factor, *constants = (self._formula(text, row) for text in (special[1] or "1", *special[3].split()))
        reactants = [name(self._species(index, row)) for index in left.split(",") if index != "0"]
        with _at(row):
            return Reaction(*sides, rate_law(special[2], factor, constants, reactants), place=row.place)

    def _formula(self, text: str, row: _BlockLine) -> Expr:
        if text not in self._formulas:
            self._formulas[text] = name(self.names[text]) if text in self.names else self._parsed(text, row)
        return self._formulas[text]

    def _parsed(self, text: str, row: _BlockLine) -> Expr:
        """With each name in backquotes, the formula is one of the language's."""

        tables: list[Expr] = []

        def set_aside(call: re.Match[str]) -> str:
            """A table has a syntax of its own. A name that no file can have stands in for it."""
            with _at(row):
                tables.append(table_function(call[1], self._folder, lambda index: self._formula(index, row)))
            return f"`§{len(tables) - 1}`"

        def quote(word: re.Match[str]) -> str:
            if word[2] == "(" and word[1] in self._vocabulary.functions:
                return f"`{word[1]}`(0, "  # The language's functions of any number of arguments take at least two.
            if word[2] == "(":
                return f"{word[1]}(" if word[1] in BUILT_IN else f"`{word[1]}`("
            if word[1] not in self.names and word[1] not in _CONSTANTS:
                raise RxnError(f"{word[1]} is not defined", row.place, did_you_mean(word[1], self.names))
            return f"`{self.names.get(word[1], word[1])}`"

        def own(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "start":
                raise RxnError("this calls a function that is not defined", row.place)
            if node.op == "unit":
                raise RxnError("a formula in a .net file has no square brackets", row.place)
            if node.op == "name" and node not in self.places:
                if node.value in (stand_ins := [f"§{index}" for index in range(len(tables))]):
                    return tables[stand_ins.index(node.value)]
                if node.value not in _CONSTANTS:
                    raise RxnError(f"{node.value} is not defined", row.place)
                return _CONSTANTS[node.value]
            with _at(row):
                return called(node.value, args[1:], self._draft) if node.op == "call" else node.with_args(args)

        text = _TABLE.sub(set_aside, text)
        plain = re.sub("|".join(map(re.escape, _SIGNS)), lambda sign: _SIGNS[sign[0]], _NAME.sub(quote, text))
        file, line_number, column, width, whole = row.place
        line = Line(plain, file, line_number, [whole], [(0, column - 1, column - 1 + width)] * (len(plain) + 1))
        return fold([Scope(line, self._vocabulary).formula(parse_line(line, "expression"))], own)[0]
