"""From a network to text that reads back as the same network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rxn.model.expression import PI, Expr, name, start
from rxn.model.network import Network
from rxn.model.notation import Notation, Text, quoted
from rxn.model.scheme import Event, Law, Reaction, Schedule, Scheme, Side

_WIDEST_ALIGNED = 48


class _Statement(NamedTuple):
    text: str
    species: tuple[str, ...] = ()


class Writer(Notation):
    def __init__(self, scheme: Scheme) -> None:
        super().__init__()
        reactions = (reaction.name for reaction in scheme.reactions)
        self._pi_is_taken = "pi" in (*scheme.species, *scheme.parameters, *scheme.derived, *reactions)

    def node(self, node: Expr, args: list[Text]) -> Text:
        return Text("acos(-1)") if node is PI and self._pi_is_taken else super().node(node, args)

    def side(self, side: Side) -> str:
        return " + ".join(self._coefficient(size) + quoted(species) for species, size in side) or "0"

    def _coefficient(self, size: int | Expr) -> str:
        if isinstance(size, int):
            return "" if size == 1 else f"{size} "
        text = self(size)
        bare = size.op == "name" or (size.op in ("number", "/") and not text.strip("0123456789./"))
        return f"{text} " if bare and text not in ("fixed", "compartment") else f"({text}) "

    def law(self, law: Law) -> str:
        return self(law.formula) if law.mass_action else f"rate({self(law.formula)})"

    def reactions(self, reactions: Iterable[Reaction]) -> Iterator[_Statement]:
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
            yield _Statement(f"{head:{width}} @ {laws}{site}", species)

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


def to_text(network: Network) -> str:
    """Families and includes are written out, and of the comments only the title is kept."""
    scheme, definitions = network.scheme, network.definitions
    write = Writer(scheme)
    position = {species: index for index, species in enumerate(scheme.species)}

    def listed(head: str, members: Iterable[str]) -> _Statement:
        ordered = tuple(sorted(members, key=position.__getitem__))
        return _Statement(f"{head} {', '.join(map(quoted, ordered))}".rstrip(" :"), ordered)

    def size(compartment: str) -> str:
        return f" = {write(definitions[name(compartment)])}" if name(compartment) in definitions else ""

    reactions = list(write.reactions(scheme.reactions))
    equations = [
        _Statement(f"d{quoted(species)}/dt = {write(scheme.equations[species])}", (species,))
        for species in scheme.species
        if species in scheme.equations
    ]
    declarations = [listed(f"compartment {quoted(c)}{size(c)}:", inside) for c, inside in scheme.compartments.items()]
    declarations += [listed("fixed", scheme.fixed)] if scheme.fixed else []
    starts = [
        _Statement(f"{quoted(species)}(0) = {write(definitions[start(species)])}", (species,))
        for species in scheme.species
        if start(species) in definitions
    ]
    formulas = [
        f"{quoted(function)}({', '.join(x if x == 't' else quoted(x) for x in arguments)}) = {write(body)}"
        for function, (arguments, body) in scheme.functions.items()
    ] + [f"{quoted(quantity)} = {write(formula)}" for quantity, formula in scheme.derived.items()]
    values = [
        f"{quoted(parameter)} = {write(definitions[name(parameter)])}"
        for parameter in scheme.parameters
        if name(parameter) in definitions and parameter not in scheme.compartments
    ]
    blocks = [
        [f"# {' '.join(scheme.title.split())}"] if scheme.title else [],
        *_in_species_order([reactions, equations, declarations, starts], position, scheme),
        formulas,
        values,
        [write.event(event) for event in scheme.events],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _in_species_order(kinds: list[list[_Statement]], position: dict[str, int], scheme: Scheme) -> list[list[str]]:
    """The statements in blocks by kind, interleaved only as far as the order of the species needs.

    That order is the order of first appearance, and it fixes the order of columns and matrices.
    """
    queues = [statements[::-1] for statements in kinds]
    homes = {species: home for home, members in scheme.compartments.items() for species in members}
    blocks: list[list[str]] = []
    seen, last = 0, None

    def new(statement: _Statement) -> list[int]:
        return list(dict.fromkeys(position[x] for x in statement.species if position[x] >= seen))

    while any(queues):
        fitting = (
            queue
            for queue in ([last] if last else []) + queues
            if queue and (added := new(queue[-1])) == list(range(seen, seen + len(added)))
        )
        queue = next(fitting, None)
        if queue is None:
            # A declaration may be said twice, so it can introduce one species ahead of the rest.
            species = scheme.species[seen]
            if species in homes or species in scheme.fixed:
                head = f"compartment {quoted(homes[species])}:" if species in homes else "fixed"
                queue = [_Statement(f"{head} {quoted(species)}", (species,))]
            else:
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
