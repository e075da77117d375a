"""Models made of submodels (SBML's comp package), checked and flattened."""

from __future__ import annotations

import faulthandler
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from rxn.budget import OutOfTimeError, within
from rxn.errors import RxnError, raise_all
from rxn.files import read_text
from rxn.formats.sbml.document import Document, faults_in, read_document
from rxn.model.formulas.notation import unused_name

_MOST_SUBMODELS = 10_000
_MOST_DEPTH = 100
_SECONDS_TO_FLATTEN = 300

# By its file and id, each model that is used: its document, itself, and the submodels that stand for it.
_Used = dict[tuple[str, str], tuple[Document, Any, list[Any]]]


def open_document(path: Path, text: str) -> Document:
    """The file, with its submodels joined into one model."""
    document = read_document(path, text)
    if document.root.getModel() is None:
        raise RxnError(f"{path} holds no model", document.place(document.root))
    if document.root.getPlugin("comp"):
        if _gather(document) > 1:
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
    checked, document = read_document(path, text), read_document(path, text)
    _gather(checked)
    for check in (libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, libsbml.LIBSBML_CAT_MODELING_PRACTICE):
        checked.root.setConsistencyChecks(check, False)
    checked.root.checkConsistency()
    raise_all(faults_in(checked, "comp"))
    _gather(document)
    _flatten(document)


def _gather(document: Document) -> int:
    """Count the submodels, and copy into the document those that other files hold.

    So libSBML opens no file itself. It cannot read an escape in a URI, nor on Windows a name with an accent.
    """
    used: _Used = {}
    count = _count_submodels(
        document, document.root.getModel(), {Path(document.source.file).resolve(): document}, used, []
    )
    definitions = document.root.getPlugin("comp")
    taken = {document.root.getModel().getId(), *(model.getId() for model in definitions.getListOfModelDefinitions())}
    copied = []
    for (file, original), (holder, model, submodels) in used.items():
        new = original if holder is document else unused_name(original or "model", taken)
        taken.add(new)
        copied += [(file, model, new)] if holder is not document else []
        for submodel in submodels:
            submodel.setModelRef(new)
    definitions.getListOfExternalModelDefinitions().clear()
    for file, model, new in copied:
        copy = libsbml.ModelDefinition(model)
        copy.setId(new)
        if definitions.getListOfModelDefinitions().append(copy) != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise RxnError(f"{file} cannot be joined to {document.source.file}", hint="give both one version of SBML")
    return count


def _count_submodels(
    document: Document, model: Any, opened: dict[Path, Document], used: _Used, outer: list[Any]
) -> int:
    """Check every file and model that flattening will visit, and note them in `used`."""
    count = 1
    for submodel in model.getPlugin("comp").getListOfSubmodels() if model.getPlugin("comp") else ():
        holder, inner = _referred_model(document, submodel.getModelRef(), submodel, opened, 0)
        if (key := (holder.source.file, inner.getId())) in outer:
            raise RxnError(f"the model {inner.getId()} contains itself", document.place(submodel))
        if len(outer) > _MOST_DEPTH:
            raise RxnError(f"submodels are nested more than {_MOST_DEPTH} deep", document.place(submodel))
        used.setdefault(key, (holder, inner, []))[2].append(submodel)
        count += _count_submodels(holder, inner, opened, used, [*outer, key])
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
    location = unquote(re.sub("^file:(//(localhost)?(?=/))?(/(?=[A-Za-z]:/))?", "", external.getSource(), flags=re.I))
    if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", location):
        message = f"this refers to {external.getSource()}, and rxn follows references only to local files"
        raise RxnError(message, document.place(external), "save that file beside this one, and refer to it by name")
    folder = Path(document.source.file).parent
    path = folder / (external.getSource() if os.path.isfile(folder / external.getSource()) else location)
    if not os.path.isfile(path):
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
