"""From a network to text that reads back as the same network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rxn.language.inputs import input_statement
from rxn.language.restoring import as_written
from rxn.model.assumptions import written_claim
from rxn.model.equations import homes
from rxn.model.expression import PI, Expr, name, start
from rxn.model.formulas.notation import Notation, Text, quoted
from rxn.model.network import Network, writing
from rxn.model.scheme import Event, Function, Law, Reaction, Schedule, Scheme, Side

_WIDEST_ALIGNED = 48
_WIDEST_LIST = 100


class _Statement(NamedTuple):
    text: str
    species: tuple[str, ...] = ()


class Writer(Notation):
    """Writes the parts of one scheme."""

    def __init__(self, scheme: Scheme) -> None:
        super().__init__()
        self._notes = scheme.notes
        reactions = (reaction.name for reaction in scheme.reactions)
        self._pi_is_taken = "pi" in (*scheme.species, *scheme.parameters, *scheme.derived, *reactions)

    def node(self, node: Expr, args: list[Text]) -> Text:
        return Text("acos(-1)") if node is PI and self._pi_is_taken else super().node(node, args)

    def whole(self, formula: Expr) -> str:
        """A definition or a rate, which may end in a unit of its own."""
        return f"{self(formula.args[0])} [{formula.value}]" if formula.op == "unit" else self(formula)

    def equation(self, species: str, formula: Expr, is_algebraic: bool) -> str:
        if is_algebraic:
            return f"0 = {self(formula)} for {quoted(species)}"
        return f"d{quoted(species)}/dt = {self.whole(formula)}"

    def function(self, text: str, function: Function) -> str:
        arguments = ", ".join(x if x == "t" else quoted(x) for x in function.arguments)
        return f"{quoted(text)}({arguments}) = {self.whole(function.body)}"

    def derived(self, text: str, formula: Expr) -> str:
        if formula.op == "input" and formula.value.name == text:
            return input_statement(formula.value)
        return f"{quoted(text)} = {self.whole(formula)}"

    def noted(self, text: str, about: str | None) -> str:
        return f"{text}  {_comment(self._notes[about])}" if about and about in self._notes else text

    def side(self, side: Side) -> str:
        return " + ".join(self._coefficient(size) + quoted(species) for species, size in side) or "0"

    def _coefficient(self, size: int | Expr) -> str:
        if isinstance(size, int):
            return "" if size == 1 else f"{size} "
        text = self(size)
        bare = size.op == "name" or (size.op in ("number", "/") and not text.strip("0123456789./"))
        return f"{text} " if bare and text not in ("fixed", "compartment") else f"({text}) "

    def law(self, law: Law) -> str:
        return self.whole(law.formula) if law.mass_action else f"rate({self.whole(law.formula)})"

    def reactions(self, reactions: Sequence[Reaction]) -> Iterator[_Statement]:
        heads = [
            (f"{quoted(reaction.name)}: " if reaction.name else "")
            + f"{self.side(reaction.reactants)} {'<->' if reaction.reversible else '->'} {self.side(reaction.products)}"
            for reaction in reactions
        ]
        width = max((len(head) for head in heads if len(head) <= _WIDEST_ALIGNED), default=0)
        for head, reaction in zip(heads, reactions, strict=True):
            laws = ", ".join(self.law(law) for law in (reaction.law, reaction.backward) if law)
            site = f" in {quoted(reaction.compartment)}" if reaction.compartment else ""
            species = tuple(species for species, _ in reaction.reactants + reaction.products)
            yield _Statement(self.noted(f"{head:{width}} @ {laws}{site}", reaction.name), species)

    def event(self, event: Event) -> str:
        if isinstance(event.trigger, Schedule):
            words = zip(("at", "every", "until"), event.trigger, strict=True)
            head = " ".join(f"{word} {self(time)}" for word, time in words if time)
        else:
            head = f"when {self(event.trigger)}"
        if event.delay:
            head += f", {'after' if event.persistent else 'for'} {self(event.delay)}"
        if event.priority:
            head += f", priority {self(event.priority)}"
        if event.values_at_trigger:
            head += ", values at trigger"
        if event.at_start is not None:
            head += f", {'also' if event.at_start else 'not'} at start"
        return f"{head}: {', '.join(self._assignment(*assignment) for assignment in event.assignments)}"

    def _assignment(self, target: str, value: Expr) -> str:
        if value.op == "+" and len(value.args) == 2 and value.args[0] is name(target):
            change = value.args[1]
            return f"{quoted(target)} " + (f"-= {self(change.args[0])}" if change.op == "neg" else f"+= {self(change)}")
        return f"{quoted(target)} = {self(value)}"


def _comment(text: str) -> str:
    return "# " + " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())


def _lists(head: str, names: Iterable[str], again: str | None = None) -> Iterator[_Statement]:
    """A declaration, on as many lines as its names need. The later lines begin with `again`."""
    line: list[str] = []
    for text in names:
        if line and len(head) + sum(len(other) + 2 for other in (*line, text)) > _WIDEST_LIST:
            yield _Statement(f"{head} {', '.join(map(quoted, line))}", tuple(line))
            head, line = again or head, []
        line.append(text)
    if line or again:
        yield _Statement(f"{head} {', '.join(map(quoted, line))}".rstrip(" :"), tuple(line))


@writing
def to_text(network: Network) -> str:
    """Families and includes are written out, and of the comments only the title is kept."""
    scheme, definitions, declared = as_written(network)
    write, home = Writer(scheme), homes(scheme.compartments) | dict(scheme.amounts)

    declarations: list[_Statement] = []
    for compartment in scheme.compartments:
        head, size = f"compartment {quoted(compartment)}", definitions.get(name(compartment))
        members = [species for species in scheme.species if home.get(species) == compartment]
        first, *rest = _lists(f"{head} = {write.whole(size)}:" if size else f"{head}:", members, again=f"{head}:")
        declarations += [first._replace(text=write.noted(first.text, compartment)), *rest]
    declarations += _lists("fixed", (species for species in scheme.species if species in scheme.fixed))
    equations = [
        _Statement(write.equation(species, scheme.equations[species], species in scheme.algebraic), (species,))
        for species in scheme.species
        if species in scheme.equations
    ]
    starts = [
        _Statement(
            write.noted(f"{quoted(species)}(0) = {write.whole(definitions[start(species)])}", species), (species,)
        )
        for species in scheme.species
        if start(species) in definitions
    ]
    formulas = [write.function(text, function) for text, function in scheme.functions.items()]
    formulas += [write.noted(write.derived(text, formula), text) for text, formula in scheme.derived.items()]
    values = [
        write.noted(f"{quoted(parameter)} = {write.whole(definitions[name(parameter)])}", parameter)
        for parameter in scheme.parameters
        if name(parameter) in definitions and parameter not in scheme.compartments
    ]
    counted = [*scheme.amounts, *(str(reaction.name) for reaction in scheme.reactions if reaction.named_in_amounts)]
    units = [statement.text for statement in _lists("unit", network.scheme.units.own if network.scheme.units else ())]
    units += [f"{text if text == 't' else quoted(text)} [{unit}]" for text, unit in declared.items()]
    amounts = [statement.text for statement in _lists("amounts", counted)]
    blocks = [
        [_comment(scheme.title)] if scheme.title else [],
        *_in_species_order(list(write.reactions(scheme.reactions)), equations, declarations, starts, scheme, home),
        formulas,
        values,
        units,
        [f"assume {written_claim(assumption, write)}" for assumption in scheme.assumptions],
        [write.event(event) for event in scheme.events],
        ["# These names stand for amounts, or amounts per time, and not for concentrations", *amounts]
        if amounts
        else [],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _in_species_order(
    reactions: list[_Statement],
    equations: list[_Statement],
    declarations: list[_Statement],
    starts: list[_Statement],
    scheme: Scheme,
    home: dict[str, str],
) -> list[list[str]]:
    """The statements in blocks by kind, interleaved only as far as the order of the species needs.

    That order is the order of first appearance, and it fixes the order of columns and matrices.
    """
    queues = [statements[::-1] for statements in (reactions, equations, declarations, starts)]
    position = {species: index for index, species in enumerate(scheme.species)}
    blocks: list[list[str]] = []
    seen, last = 0, None

    def new(statement: _Statement) -> list[int]:
        return list(dict.fromkeys(position[x] for x in statement.species if position[x] >= seen))

    def fits(statement: _Statement) -> bool:
        return all(index == seen + step for step, index in enumerate(new(statement)))

    while any(queues):
        queue = next((queue for queue in (last, *queues) if queue and fits(queue[-1])), None)
        if queue is None:
            # A declaration may be said twice, so it can introduce one species ahead of the rest.
            species = scheme.species[seen]
            head = f"compartment {quoted(home[species])}:" if species in home else "fixed"
            queue = [_Statement(f"{head} {quoted(species)}", (species,))]
            if species not in home and species not in scheme.fixed:
                queue = [_Statement(f"{quoted(species)}(0) = 0", (species,))]
                for statements in (queues[1], queues[3]):
                    if own := [statement for statement in statements if statement.species == (species,)]:
                        statements.remove(own[0])
                        queue = own
                        break
        if queue is not last:
            blocks.append([])
        statement, last = queue.pop(), queue
        blocks[-1].append(statement.text)
        seen += len(new(statement))
    return blocks
