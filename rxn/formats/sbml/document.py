"""An SBML file as libSBML reads it: valid, and in need of no package that rxn lacks."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import libsbml

from rxn.errors import Diagnostic, Place, RxnError, raise_all
from rxn.formats.sbml.screening import Source, screened

# What these packages say has no bearing on a model's course in time.
_DECORATIVE = ("layout", "render", "groups")
_UNSUPPORTED = {
    "qual": "qualitative models",
    "multi": "multistate species",
    "spatial": "spatial models",
    "distrib": "random distributions",
    "arrays": "arrays",
}
_FLATTENED_IS_INVALID = libsbml.CompFlatModelNotValid  # That is for our reader to say, with its cause.
# libSBML's codes for lists that are empty or out of order, which are read all the same.
_UNTIDY = (20202, 20203, 21101, 21102, 21103, 21122, 21123, 21203, 21205)
# Its codes for faults in annotations, notes, units and ontology terms, none of which rxn uses.
_HARMLESS = (
    range(10307, 10310),
    range(10311, 10312),
    range(10313, 10314),
    range(10401, 10600),
    range(10701, 10900),
    range(20401, 20422),
    range(99401, 99408),
)


@dataclass(frozen=True)
class Document:
    """A parsed SBML file. Its libSBML objects live only as long as `root` does."""

    root: Any
    source: Source

    def place(self, element: Any) -> Place | None:
        return self.source.at(element.getLine(), element.getColumn() + 1)

    def refusal(self, construct: str, element: Any) -> RxnError:
        hint = "rxn runs ordinary differential equations with events"
        return RxnError(f"this model has {construct}, which rxn does not support", self.place(element), hint)


def members(elements: Any) -> list[Any]:
    """One of libSBML's lists, whose own iterator is several times slower."""
    return list(map(elements.get, range(elements.size())))


def read_document(path: Path, text: str) -> Document:
    source, body = screened(str(path), text)
    root = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')  # It insists on a declaration.
    document = Document(root, source)
    _require_known_packages(document)
    raise_all(faults_in(document))
    return document


def _require_known_packages(document: Document) -> None:
    root = document.root
    spaces = root.getNamespaces()
    for uri in map(spaces.getURI, range(spaces.getLength())) if spaces else ():
        package = re.fullmatch(r"http://www.sbml.org/sbml/level3/version\d/(\w+)/version\d+", uri)
        if package and package[1] not in ("comp", "fbc", *_DECORATIVE) and root.getPackageRequired(uri):
            raise document.refusal(f"{_UNSUPPORTED.get(package[1], 'an extension')} (the {package[1]} package)", root)
    model = root.getModel()
    if model and (flux := model.getPlugin("fbc")):
        lawless = any(not reaction.isSetKineticLaw() for reaction in model.getListOfReactions())
        if flux.getNumObjectives() or flux.getNumFluxBounds() or lawless:
            raise document.refusal("flux balance constraints (the fbc package)", model)


def faults_in(document: Document, package: str | None = None) -> list[Diagnostic]:
    errors = [document.root.getError(index) for index in range(document.root.getNumErrors())]
    return [
        Diagnostic(f"invalid SBML: {_reason(error)}", document.source.at(error.getLine(), error.getColumn() + 1))
        for error in errors
        if (error.isError() or error.isFatal())
        and (error.getPackage() == package if package else error.getPackage() not in _DECORATIVE)
        and error.getErrorId() != _FLATTENED_IS_INVALID
        and not any(error.getErrorId() in codes for codes in (_UNTIDY, *_HARMLESS))
    ]


def _reason(error: Any) -> str:
    """What libSBML found, without the rule and the source that it quotes first."""
    rule, _, found = error.getMessage().strip().partition("\nReference:")
    return " ".join((found.partition("\n")[2].strip() or rule).split())
