"""A name changed in every file that shares it. Each model is then read again, and must mean what it did."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rxn.errors import RxnError
from rxn.files import read_bytes
from rxn.language.expansion import Families
from rxn.language.formulas import Scope
from rxn.language.parser import pattern_of, span
from rxn.language.source import lines_of
from rxn.lsp.analysis import ModelAnalysis
from rxn.lsp.documents import Replacement, TextFile
from rxn.lsp.names import INDEX, Mention, stems_of
from rxn.lsp.parsing import statements_in, string_in
from rxn.lsp.project import Project
from rxn.model.expression import TIME, Expr, fold, name, substitute, variable
from rxn.model.formulas.notation import quoted
from rxn.model.network import Network
from rxn.model.scheme import Function, Series, Units


def require_renamable(mention: Mention | None, model: ModelAnalysis) -> Mention:
    if mention is None:
        raise RxnError("there is no name of the model here")
    if mention.role == "built-in":
        raise RxnError(f"{mention.token} is part of the language")
    _require_readable(model)
    for one in model.mentions:
        if one.role == "input" and mention.is_same(one) and (table := string_in(one.statement.tree)):
            raise RxnError(f"{mention.token} is the heading of a column in {table}", hint="change both by hand")
    return mention


def renamed(mention: Mention, typed: str, model: ModelAnalysis, project: Project) -> dict[TextFile, set[Replacement]]:
    """The edits to each file. Raises an error that says why, if they would change what any model means."""
    written = _as_name(typed.strip(), mention)
    project.search()
    models, mentions = _sharing(mention, model, project)
    names = _new_names(mention, written, mentions) if mention.is_global else {}
    edits: dict[TextFile, set[Replacement]] = {}
    for one, document in mentions.items():
        edits.setdefault(document, set()).add(_replacement(one, document, mention, written, names))
    for document in edits:
        # In another encoding, the editor might see other characters than the reader, and edit the wrong ones.
        is_closed = document.path and document.key not in project.buffers
        if is_closed and read_bytes(document.key).decode("utf-8-sig", "replace") != document.text:
            raise RxnError(f"{document.name} is not in UTF-8", hint="open it in the editor first")
    buffers = project.buffers | {document.key: document.edited(changes) for document, changes in edits.items()}
    for before in models:
        taken = {text for one in before.mentions if one.is_global for text in one.names} - names.keys()
        if clash := next((text for text in names.values() if text in taken), None):
            raise RxnError(f"{quoted(clash)} is already a name in the model of {before.root.name}")
        _require_same_meaning(before, ModelAnalysis(buffers.get(before.root.key, before.root), buffers), names)
    return edits


def _require_same_meaning(before: ModelAnalysis, after: ModelAnalysis, names: Mapping[str, str]) -> None:
    """A part that cannot be read by itself has no network to compare, but the models that include it have."""
    if before.network and not after.network:
        raise RxnError(f"with that name, {before.root.name} would have an error: {after.errors[0].message}")
    old, new = ([(one.role, one.binder) for one in analysis.mentions] for analysis in (before, after))
    is_same = not (before.network and after.network) or _meaning(before.network, names) == _meaning(after.network, {})
    if old != new or not is_same:
        hint = "an argument, an index or a built-in name may be called that"
        raise RxnError(f"that name would change what {before.root.name} means", hint=hint)


def _require_readable(model: ModelAnalysis) -> None:
    if not model.network:
        fault = model.errors[0]
        where = f"{Path(fault.place.file).name}:{fault.line}: " if fault.place else ""
        raise RxnError(f"a rename cannot be checked while {model.root.name} cannot be read ({where}{fault.message})")


def _as_name(typed: str, mention: Mention) -> str:
    """The name as it is to be written: as it was typed if that can be, or else between backquotes."""
    if mention.stems and not stems_of(typed) and typed:
        typed += mention.token[mention.token.index("{") :]  # B, for A{i}, means B{i}
    for text in (typed,) if mention.stems else (typed, f"`{typed}`"):
        plain = [line.text for line in lines_of(text, "", [])]
        is_one = len(plain) == 1 and re.fullmatch(pattern_of("NAME"), plain[0]) and ("#" not in text or text[0] == "`")
        if (
            is_one
            and len(stems_of(plain[0])) == len(mention.stems)
            and _read_name(INDEX.sub("{0}", text) if mention.stems else text)
        ):
            return text
    if mention.stems:
        raise RxnError(f"{mention.token} needs a plain name with as many indices")
    raise RxnError("t is time" if typed.strip("`") == "t" else f"{typed!r} cannot be a name")


def _read_name(text: str) -> str | None:
    """As the reader has it, with look-alikes made plain."""
    for line in lines_of(f"{text} = 0", "", []):
        for tree in statements_in(line.text) or ():
            try:
                return Scope(line, Families([], []).vocabulary).name(tree.children[0]) if tree.data == "value" else None
            except RxnError:
                break
    return None


def _sharing(
    mention: Mention, model: ModelAnalysis, project: Project
) -> tuple[list[ModelAnalysis], dict[Mention, TextFile]]:
    """The models that hold a file which has the name, and the name's mentions in them.

    Such a model may have the name in other files too, which still other models include.
    """
    models, found = {model.root.key: model}, dict[Mention, TextFile]()
    names, searched, count = set(mention.names), set[Path | str](), -1
    while count < len(found) + len(models):
        count = len(found) + len(models)
        for analysis in list(models.values()):
            for one in analysis.mentions:
                is_same = (one.stems and one.stems == mention.stems) or not names.isdisjoint(one.names)
                if (is_same and one.is_global) if mention.is_global else (analysis is model and mention.is_same(one)):
                    found[one] = analysis.document_of(one.statement)
                    names.update(one.names)
        for document in {one.key: one for one in found.values() if one.key not in searched}.values():
            searched.add(document.key)
            models |= {
                one.key: models.get(one.key) or project.analysis(one)
                for one in (document, *project.includers(document))
            }
    for analysis in models.values():
        if not analysis.network and not project.includers(analysis.root):
            _require_readable(analysis)
    # A file may be reached by several spellings of its path, and must be edited once.
    documents = {document.key: document for document in found.values()}
    return list(models.values()), {one: documents[document.key] for one, document in found.items()}


def _new_names(mention: Mention, written: str, mentions: Mapping[Mention, TextFile]) -> dict[str, str]:
    if other := next((one for one in mentions if one.stems and one.stems != mention.stems), None):
        where = f"line {other.place.line} of {mentions[other].name}"
        raise RxnError(
            f"{mention.token} is also written {other.token}, on {where}", hint="rename the whole family there"
        )
    if not mention.stems:
        return {mention.names[0]: _read_name(written) or ""}
    pattern = re.compile(r"(\d+)".join(map(re.escape, mention.stems)))
    members = (pattern.fullmatch(text) for one in mentions for text in one.names)
    return {found[0]: _read_name(_filled(written, found.groups())) or "" for found in members if found}


def _filled(written: str, indices: Sequence[str]) -> str:
    return "".join(stem + index for stem, index in zip(INDEX.split(written)[::2], [*indices, ""], strict=True))


def _replacement(
    one: Mention, document: TextFile, mention: Mention, written: str, names: Mapping[str, str]
) -> Replacement:
    line, (start, end) = one.statement.line, span(one.token)
    if one.stems:
        written = _filled(written, [index[0] for index in INDEX.finditer(one.token)])
    elif mention.stems:
        written = quoted(names.get(one.names[0], one.names[0]))
    first, last = start, end
    # A superscript, as in xⁿ, is read as several signs, which must all be written out.
    while line.origins and first and line.origins[first - 1] == line.origins[start]:
        first -= 1
    while line.origins and last < len(line.origins) and line.origins[last] == line.origins[end - 1]:
        last += 1
    return Replacement(*document.offsets(one.place), line.text[first:start] + written + line.text[end:last])


def _meaning(net: Network, names: Mapping[str, str]) -> object:
    """All that the network says, under the new names, with arguments known by their positions."""
    done: dict[Expr, Expr] = {}

    def renamed_node(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("name", "start", "call", "input"):
            return Expr(node.op, *args, value=plain(node.value))
        return node.with_args(args)

    def plain(part: Any) -> Any:
        match part:
            case str():
                return names.get(part, part)
            case Expr():
                return fold([part], renamed_node, done)[0]
            case Series():
                return dataclasses.replace(part, name=plain(part.name))
            case Function(arguments, body):
                positions = {TIME if x == "t" else name(x): variable("argument", k) for k, x in enumerate(arguments)}
                return len(arguments), plain(substitute([body], positions)[0])
            case Units():
                return {plain(text): unit for text, unit in part.declared.items()}, plain(frozenset(part.texts))
            case Mapping():
                return {plain(key): plain(value) for key, value in part.items()}
            case frozenset():
                return frozenset(map(plain, part))
            case tuple():
                return tuple(map(plain, part))
        if dataclasses.is_dataclass(part):
            return [plain(getattr(part, field.name)) for field in dataclasses.fields(part) if field.compare]
        return part

    return plain(net.scheme), plain(net.definitions)
