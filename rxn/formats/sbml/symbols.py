"""An SBML model's identifiers and functions, and its formulas in terms of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rxn.errors import Diagnostic, Place, RxnError, did_you_mean
from rxn.formats.sbml.document import Document, members
from rxn.formats.sbml.mathml import DELAY, UnsupportedError, read_math
from rxn.model.definitions import MOST_PARTS, too_large
from rxn.model.expression import Expr, name, substitute, walk
from rxn.model.formulas.functions import BUILT_IN
from rxn.model.formulas.notation import normal_name, unused_name
from rxn.model.scheme import Function

_MOST_CALLS = 100  # A function is read when it is first called, so this is a depth of recursion.


class Identifiers:
    """A model's ids and names. `elements` holds all that can stand in a formula, by its name in the network."""

    def __init__(self, document: Document) -> None:
        self.document, self.model = document, document.root.getModel()
        self.elements: dict[str, Any] = {}
        self.names: dict[str, str] = {}
        self.places: dict[Expr, Place] = {}
        self.notes: dict[str, str] = {}
        self.functions: dict[str, Function] = {}
        self.warnings: list[Diagnostic] = []
        self._function_names: dict[str, str] = {}
        self._inlined: set[str] = set()
        self._reading: list[str] = []
        self.has_delays = False
        model, reactions = self.model, members(self.model.getListOfReactions())
        self.references = [
            r
            for reaction in reactions
            for r in (*members(reaction.getListOfReactants()), *members(reaction.getListOfProducts()))
        ]
        elements = [
            *members(model.getListOfCompartments()),
            *members(model.getListOfSpecies()),
            *members(model.getListOfParameters()),
            *reactions,
        ]
        elements += [reference for reference in self.references if reference.isSetId()]
        self._taken = {
            "t",
            *(element.getId() for element in (*elements, *members(model.getListOfFunctionDefinitions()))),
        }
        for element in elements:
            self._declare(element)
        # What a file of our own says of itself: the names that only SBML needed, and which laws are mass action.
        self.made_up, self.mass_action = (
            {self.names[x] for x in marked(model, mark).split() if x in self.names} for mark in ("madeUp", "massAction")
        )

    def _declare(self, element: Any) -> None:
        text = identifier = element.getId()
        if identifier in self.names or not identifier:
            problem = f"two things are named {identifier}" if identifier else "this element has no id"
            raise self.fault(f"invalid SBML: {problem}", element)
        if identifier == "t":
            text = self.fresh("t")
            self.warn(f"t is time in rxn, so this model's own t is named {text}", element)
        elif (
            element.isSetAnnotation() and element.getAnnotation().hasChild("keepsName") and _is_name(element.getName())
        ):
            text = self.fresh(element.getName())
        self.names[identifier] = text
        self.add(text, element)

    def add(self, text: str, element: Any) -> None:
        self.elements[text] = element
        if place := self.document.place(element):
            self.places[name(text)] = place
        if (note := element.getName().strip()) and note not in (text, element.getId()):
            self.notes[text] = note

    def is_free(self, text: str) -> bool:
        return text not in self._taken

    def fresh(self, text: str) -> str:
        self._taken.add(text := unused_name(text, self._taken))
        return text

    def fault(self, message: str, element: Any, hint: str | None = None) -> RxnError:
        return RxnError(message, self.document.place(element), hint)

    def warn(self, message: str, element: Any, hint: str | None = None) -> None:
        self.warnings.append(Diagnostic(message, self.document.place(element), hint))

    def name_of(self, identifier: str, user: Any) -> str:
        if identifier not in self.names:
            message = f"invalid SBML: nothing in the model is named {identifier}"
            raise self.fault(message, user, did_you_mean(identifier, self.names))
        return self.names[identifier]

    def math(self, element: Any, local: Mapping[str, Expr] | None = None) -> Expr | None:
        """The formula of a rule, a law or part of an event; None if the element or its formula is absent."""
        return self._read(element.getMath(), element, local or {}) if element and element.isSetMath() else None

    def _read(self, tree: Any, element: Any, local: Mapping[str, Expr]) -> Expr:
        def symbol(identifier: str) -> Expr:
            return local.get(identifier) or name(self.name_of(identifier, element))

        try:
            return read_math(tree, symbol, lambda function, args: self._call(function, args, element))
        except UnsupportedError as construct:
            raise self.document.refusal(str(construct), element) from None
        except ValueError as fault:
            raise self.fault(f"invalid SBML: {fault}", element) from None

    def _call(self, identifier: str, args: list[Expr], user: Any) -> Expr:
        if identifier == DELAY:
            self.has_delays = True
            return Expr("delay", *args)
        definition = self.model.getFunctionDefinition(identifier)
        if definition is None or definition.getBody() is None:
            raise self.fault(f"invalid SBML: the function {identifier} is not defined", user)
        if len(args) != definition.getNumArguments():
            raise self.fault(f"invalid SBML: {identifier} takes {definition.getNumArguments()} arguments", user)
        if identifier not in self._function_names:
            self._define(identifier, definition)
        function = self._function_names[identifier]
        arguments, body = self.functions[function]
        if function in self._inlined:
            return substitute([body], dict(zip(map(name, arguments), args, strict=True)))[0]
        return Expr("call", *args, value=function)

    def _define(self, identifier: str, definition: Any) -> None:
        if identifier in self._reading:
            raise self.fault(f"invalid SBML: the function {identifier} calls itself", definition)
        if len(self._reading) > _MOST_CALLS:
            raise self.fault(f"functions call functions more than {_MOST_CALLS} deep", definition)
        written = [definition.getArgument(index).getName() for index in range(definition.getNumArguments())]
        if len(set(written)) < len(written) or not all(text and _is_name(text) for text in written):
            raise self.fault(f"invalid SBML: the arguments of {identifier} are not distinct names", definition)
        arguments = tuple(self.fresh(text) if text == "t" else text for text in written)
        self._reading.append(identifier)
        body = self._read(definition.getBody(), definition, dict(zip(written, map(name, arguments), strict=True)))
        self._reading.pop()
        # Before level 3 version 2, tools gave these two their meaning in an annotation.
        annotation = definition.getAnnotationString() if definition.isSetAnnotation() else ""
        if "wiki/Derivative" in annotation and len(arguments) == 1:
            body = Expr("rate of", name(arguments[0]))
        elif "sbml.org/annotations/distribution" in annotation:
            self.warn(f"{identifier} stands for a random draw, but its fixed formula is used", definition)
        function = self.fresh(identifier) if identifier in (*BUILT_IN, "rate", "t") else identifier
        self._function_names[identifier], self.functions[function] = function, Function(arguments, body)
        parts, place = walk([body]), self.document.place(definition)
        if len(parts) > MOST_PARTS:
            raise too_large(identifier, place)
        if place:
            self.places[name(function)] = place
        # These are of a species, which the body knows only as an argument.
        if any(node.op in ("rate of", "delay") for node in parts):
            self._inlined.add(function)

    def called_functions(self) -> dict[str, Function]:
        return {function: body for function, body in self.functions.items() if function not in self._inlined}


def marked(model: Any, mark: str) -> str:
    """What a file of our own says under this mark; nothing for any other file."""
    is_ours = model.isSetAnnotation() and model.getAnnotation().hasChild("asWritten")
    return str(model.getAnnotation().getChild("asWritten").getAttrValue(mark)) if is_ours else ""


def _is_name(text: str) -> bool:
    return bool(text.strip()) and text.isprintable() and "`" not in text and normal_name(text) == text
