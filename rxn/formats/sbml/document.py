"""An SBML file opened safely: well formed, free of entities, valid, and with its submodels flattened."""

from __future__ import annotations

import faulthandler
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.parsers import expat

import libsbml

from rxn.budget import OutOfTimeError, within
from rxn.errors import Diagnostic, Place, RxnError, raise_all
from rxn.files import read_text

MOST_DEPTH = 1000  # libSBML recurses over nested elements, and would overflow its stack.
MOST_SUBMODELS = 10_000
_SECONDS_TO_FLATTEN = 300

_VERSIONS = {
    (level, version) for level, versions in {"1": "12", "2": "12345", "3": "12"}.items() for version in versions
}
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
_MEANINGFUL = re.compile(rb"keepsName|wiki/Derivative|annotations/distribution")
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
    """The libSBML objects live only as long as `root` does."""

    root: Any
    file: str
    lines: list[str]

    def place(self, element: Any) -> Place | None:
        return self.at(element.getLine(), element.getColumn() + 1)

    def at(self, line: int, column: int) -> Place | None:
        if not 1 <= line <= len(self.lines):
            return None
        text = self.lines[line - 1]
        column = max(1, min(column, len(text)))
        first = column - 1 if text[column - 1 : column] == "<" else max(text.rfind("<", 0, column), 0)
        return Place(self.file, line, first + 1, max(text.find(">", first) + 1 - first, 1), text)

    def refusal(self, construct: str, element: Any) -> RxnError:
        hint = "rxn runs ordinary differential equations with events"
        return RxnError(f"this model has {construct}, which rxn does not support", self.place(element), hint)


def members(elements: Any) -> list[Any]:
    """One of libSBML's lists, whose own iterator is several times slower."""
    return list(map(elements.get, range(elements.size())))


def open_document(path: Path, text: str) -> Document:
    document = _read(path, text)
    if document.root.getModel() is None:
        raise RxnError(f"{path} holds no model", document.place(document.root))
    if document.root.getPlugin("comp"):
        if _count_submodels(document, document.root.getModel(), {path.resolve(): document}, []) > 1:
            try:  # Some faults in a hierarchy crash libSBML, so it is tried in a child process first.
                within(_SECONDS_TO_FLATTEN, _try_flattening, path, text)
            except OutOfTimeError:
                message = "libSBML broke down while joining this model's submodels"
                raise RxnError(
                    message, document.place(document.root), "check its replacements with an SBML validator"
                ) from None
        _flatten(document)
    return document


def _try_flattening(path: Path, text: str) -> None:
    faulthandler.disable()
    document = _read(path, text)
    for check in (libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, libsbml.LIBSBML_CAT_MODELING_PRACTICE):
        document.root.setConsistencyChecks(check, False)
    document.root.checkConsistency()
    raise_all(_faults(document, "comp"))
    _flatten(_read(path, text))


def _read(path: Path, text: str) -> Document:
    # The text is decoded, so its declaration may name the wrong encoding; and libSBML insists on having one.
    declaration = re.match(r"\s*<\?xml[^>]*\?>", text)
    body = "\n" * declaration[0].count("\n") + text[declaration.end() :] if declaration else text
    document = Document(None, str(path), body.replace("\r\n", "\n").replace("\r", "\n").split("\n"))
    body = _screened(body, document)
    root = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    root.setLocationURI(f"file:{path.resolve().as_posix()}")
    document = Document(root, document.file, document.lines)
    _require_known_packages(document)
    raise_all(_faults(document))
    return document


def _screened(text: str, document: Document) -> str:
    """Refuse what is not plain XML, and blank out the notes and annotations, which are most of libSBML's work."""
    parser, depth, content = expat.ParserCreate(), 0, text.encode("utf-8", "replace")
    pieces: list[bytes] = []
    kept, aside, inside = 0, 0, 0

    def refuse(message: str, hint: str | None = None) -> None:
        raise RxnError(message, document.at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1), hint)

    def opened(tag: str, attributes: list[str]) -> None:
        nonlocal depth, aside, inside
        depth += 1
        if depth == 1 and (problem := _wrong_with_root(tag, dict(zip(attributes[::2], attributes[1::2], strict=True)))):
            refuse(problem)
        if not inside and tag in ("notes", "annotation"):
            aside, inside = parser.CurrentByteIndex, depth
        if depth > MOST_DEPTH:
            refuse(f"elements are nested more than {MOST_DEPTH} deep")

    def closed(_: str) -> None:
        nonlocal depth, kept, inside
        if depth == inside:
            inside, end = 0, parser.CurrentByteIndex
            if content.startswith((b"</notes", b"</annotation"), end) and not _MEANINGFUL.search(content, aside, end):
                pieces.extend([content[kept:aside], b"\n" * content.count(b"\n", aside, end)])
                kept = content.index(b">", end) + 1
        depth -= 1

    parser.ordered_attributes = True  # A list is quicker to make than a dictionary.
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is refused, since its entities could read other files or fill the memory",
        "SBML needs none; remove it",
    )
    try:
        parser.Parse(content, True)
    except expat.ExpatError as fault:
        cut_short = depth and fault.lineno >= len(text.rstrip().splitlines())
        raise RxnError(
            f"this is not well-formed XML: {expat.ErrorString(fault.code)}",
            document.at(fault.lineno, fault.offset + 1),
            "the file seems to be cut short; fetch it again" if cut_short else None,
        ) from None
    return b"".join([*pieces, content[kept:]]).decode()


def _wrong_with_root(tag: str, attributes: dict[str, str]) -> str | None:
    """libSBML aborts the process on some combinations of level, version and namespace."""
    prefix, _, bare = tag.rpartition(":")
    if bare != "sbml":
        return f"this is not SBML: its outermost element is <{tag}>"
    level, version = (attributes.get(key, "").strip() for key in ("level", "version"))
    if (level, version) not in _VERSIONS:
        return f"invalid SBML: there is no level {level or '?'} version {version or '?'}"
    wanted = libsbml.SBMLNamespaces.getSBMLNamespaceURI(int(level), int(version))
    if attributes.get(f"xmlns:{prefix}" if prefix else "xmlns") != wanted:
        return f"invalid SBML: level {level} version {version} needs the namespace {wanted}"
    return None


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


def _faults(document: Document, package: str | None = None) -> list[Diagnostic]:
    errors = [document.root.getError(index) for index in range(document.root.getNumErrors())]
    return [
        Diagnostic(f"invalid SBML: {_reason(error)}", document.at(error.getLine(), error.getColumn() + 1))
        for error in errors
        if (error.isError() or error.isFatal())
        and (error.getPackage() == package if package else error.getPackage() not in _DECORATIVE)
        and error.getErrorId() != _FLATTENED_IS_INVALID
        and not any(error.getErrorId() in codes for codes in (_UNTIDY, *_HARMLESS))
    ]


def _reason(error: Any) -> str:
    """libSBML quotes the rule, gives its source, and only then says what it found."""
    rule, _, found = error.getMessage().strip().partition("\nReference:")
    return " ".join((found.partition("\n")[2].strip() or rule).split())


def _count_submodels(document: Document, model: Any, opened: dict[Path, Document], outer: list[Any]) -> int:
    """Check every file and model that flattening will visit, before libSBML opens any of them."""
    count = 1
    for submodel in model.getPlugin("comp").getListOfSubmodels() if model.getPlugin("comp") else ():
        source, inner = _referred_model(document, submodel.getModelRef(), submodel, opened, 0)
        if (source.file, inner.getId()) in outer or len(outer) > 100:
            raise RxnError(f"the model {inner.getId()} contains itself", document.place(submodel))
        count += _count_submodels(source, inner, opened, [*outer, (source.file, inner.getId())])
        if count > MOST_SUBMODELS:
            raise RxnError(f"there are more than {MOST_SUBMODELS:,} submodels", document.place(submodel))
    return count


def _referred_model(
    document: Document, reference: str, user: Any, opened: dict[Path, Document], hops: int
) -> tuple[Document, Any]:
    main, definitions = document.root.getModel(), document.root.getPlugin("comp")
    if main and reference in ("", main.getId()):
        return document, main
    if definitions and (model := definitions.getModelDefinition(reference)):
        return document, model
    external = definitions and definitions.getExternalModelDefinition(reference)
    if not external or hops > 100:
        raise RxnError(f"{document.file} has no model named {reference}", document.place(user))
    location = re.sub("^file:(//(?=/))?", "", external.getSource())
    if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", location):
        message = f"this refers to {external.getSource()}, and rxn follows references only to local files"
        raise RxnError(message, document.place(external), "save that file beside this one, and refer to it by name")
    path = Path(document.file).parent / unquote(location)
    if not path.is_file():
        raise RxnError(f"there is no file {path}", document.place(external))
    if path.resolve() not in opened:
        opened[path.resolve()] = _read(path, read_text(path))
    return _referred_model(opened[path.resolve()], external.getModelRef(), external, opened, hops + 1)


def _flatten(document: Document) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    if document.root.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise_all(_faults(document))
        raise RxnError("this model's submodels cannot be joined into one", document.place(document.root))
