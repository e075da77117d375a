"""Models made of submodels (SBML's comp package), checked and flattened."""

from __future__ import annotations

import faulthandler
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from rxn.budget import OutOfTimeError, within
from rxn.errors import RxnError, raise_all
from rxn.files import read_text
from rxn.formats.sbml.document import Document, faults_in, read_document

_MOST_SUBMODELS = 10_000
_MOST_DEPTH = 100
_SECONDS_TO_FLATTEN = 300


def open_document(path: Path, text: str) -> Document:
    """The file, with its submodels joined into one model."""
    document = read_document(path, text)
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
    document = read_document(path, text)
    for check in (libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, libsbml.LIBSBML_CAT_MODELING_PRACTICE):
        document.root.setConsistencyChecks(check, False)
    document.root.checkConsistency()
    raise_all(faults_in(document, "comp"))
    _flatten(read_document(path, text))


def _count_submodels(document: Document, model: Any, opened: dict[Path, Document], outer: list[Any]) -> int:
    """Check every file and model that flattening will visit, before libSBML opens any of them."""
    count = 1
    for submodel in model.getPlugin("comp").getListOfSubmodels() if model.getPlugin("comp") else ():
        holder, inner = _referred_model(document, submodel.getModelRef(), submodel, opened, 0)
        if (holder.source.file, inner.getId()) in outer:
            raise RxnError(f"the model {inner.getId()} contains itself", document.place(submodel))
        if len(outer) > _MOST_DEPTH:
            raise RxnError(f"submodels are nested more than {_MOST_DEPTH} deep", document.place(submodel))
        count += _count_submodels(holder, inner, opened, [*outer, (holder.source.file, inner.getId())])
        if count > _MOST_SUBMODELS:
            raise RxnError(f"there are more than {_MOST_SUBMODELS:,} submodels", document.place(submodel))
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
    if not external or hops > _MOST_DEPTH:
        raise RxnError(f"{document.source.file} has no model named {reference}", document.place(user))
    location = re.sub("^file:(//(?=/))?", "", external.getSource())
    if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", location):
        message = f"this refers to {external.getSource()}, and rxn follows references only to local files"
        raise RxnError(message, document.place(external), "save that file beside this one, and refer to it by name")
    path = Path(document.source.file).parent / unquote(location)
    if not path.is_file():
        raise RxnError(f"there is no file {path}", document.place(external))
    if path.resolve() not in opened:
        opened[path.resolve()] = read_document(path, read_text(path))
    return _referred_model(opened[path.resolve()], external.getModelRef(), external, opened, hops + 1)


def _flatten(document: Document) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    if document.root.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise_all(faults_in(document))
        raise RxnError("this model's submodels cannot be joined into one", document.place(document.root))
