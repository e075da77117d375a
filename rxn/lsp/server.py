"""The Language Server Protocol's messages, on standard input and output."""

from __future__ import annotations

import asyncio
import contextlib
import gc
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from rxn.errors import RxnError
from rxn.language.parser import place_of
from rxn.lsp.analysis import ModelAnalysis, linked_path
from rxn.lsp.completion import completions
from rxn.lsp.documents import Replacement, TextFile
from rxn.lsp.findings import Finding, findings_for
from rxn.lsp.fixes import quick_fixes
from rxn.lsp.hover import described
from rxn.lsp.names import DEFINING, Mention
from rxn.lsp.parsing import document_at, string_in
from rxn.lsp.project import Project
from rxn.lsp.rename import renamed, require_renamable
from rxn.memory import without_collecting

_PAUSE = 0.004  # Seconds. Changes that queued up during one check are all taken in before the next.
_MOST_PROPOSALS = 2000
# Reading this builds the parser and its usual patterns, and imports the reader's modules, before the first file comes.
_REHEARSAL = """
r: 2 A + B <-> C @ 1 [1/(mM^2*s)], rate(k*C^2/(A + B)) in cell; compartment cell = 1 [L]: A, B, C
A(0) = 1 [mM]; k = 2; f(x, y) = -x if x > y else 0; dx/dt = f(x, 1) - k*x
at 1 every 2: A += 1; when x < 1, after 2: A = 0; for i in 1..2: C -> D{i} @ k
"""


class RxnServer(LanguageServer):
    def __init__(self) -> None:
        # With whole texts, since pygls counts lines otherwise than editors do when it applies a partial change.
        super().__init__("rxn", version("rxn"), types.TextDocumentSyncKind.Full)
        self.project = Project()
        self._published: dict[str, tuple[int | None, list[types.Diagnostic]]] = {}
        self._due: asyncio.TimerHandle | None = None

    def capability(self, path: str) -> Any:
        """What the editor has said of itself, or None."""
        part: Any = self.client_capabilities
        for field in path.split("."):
            part = getattr(part, field, None)
        return part

    def document(self, uri: str) -> TextFile:
        opened = self.project.buffers.get(_document(uri).key)
        with _refusing():
            return opened or document_at(Path(to_fs_path(uri) or uri), {})

    def cursor(self, uri: str, position: types.Position) -> tuple[ModelAnalysis, TextFile, int]:
        document = self.document(uri)
        return self.project.model_of(document), document, document.offset(position, self.workspace.position_codec)

    def range(self, document: TextFile, start: int, end: int) -> types.Range:
        return document.range(start, end, self.workspace.position_codec)

    def locations(self, mentions: Iterable[Mention], model: ModelAnalysis) -> list[types.Location]:
        return [types.Location(found[0].uri, self.range(*found)) for found in map(model.locate, mentions)]

    def workspace_edit(self, changes: Mapping[TextFile, Iterable[Replacement]]) -> types.WorkspaceEdit:
        """With versions if the editor takes them, so that it refuses an edit to a text that has changed since."""
        edits = {
            document: [types.TextEdit(self.range(document, start, end), text) for start, end, text in sorted(found)]
            for document, found in changes.items()
        }
        if not self.capability("workspace.workspace_edit.document_changes"):
            return types.WorkspaceEdit(changes={document.uri: found for document, found in edits.items()})
        identify = types.OptionalVersionedTextDocumentIdentifier
        versioned = [types.TextDocumentEdit(identify(one.uri, one.version), found) for one, found in edits.items()]
        return types.WorkspaceEdit(document_changes=versioned)

    def diagnostic(self, finding: Finding) -> types.Diagnostic:
        message, hint = finding.diagnostic.summary, finding.diagnostic.hint
        text = f"{message}\nhint: {hint}" if hint else message
        return types.Diagnostic(self.range(*finding[:3]), text, finding.severity, source="rxn")

    def check_soon(self, disk_changed: bool = True) -> None:
        if disk_changed:
            uris = [folder.uri for folder in self.workspace.folders.values()] or [self.workspace.root_uri or ""]
            self.project.folders = [Path(path) for path in map(to_fs_path, uris) if path]
            self.project.forget_disk()
        if self._due:
            self._due.cancel()
        self._due = asyncio.get_running_loop().call_later(_PAUSE, self._publish)

    @without_collecting()
    def _publish(self) -> None:
        """Send what is new for each file, which for one that has become clean or was closed is an empty list."""
        opened = list(self.project.buffers.values())
        current = {document.uri: (document.version, list[types.Diagnostic]()) for document in opened}
        for finding in (finding for document in opened for finding in findings_for(document, self.project)):
            _, listed = current.setdefault(finding.document.uri, (None, []))
            if (diagnostic := self.diagnostic(finding)) not in listed:
                listed.append(diagnostic)
        for uri in {**self._published, **current}:
            if current.get(uri) != self._published.get(uri):
                number, listed = current.get(uri, (None, []))
                self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, listed, number))
        self._published = current


def _document(uri: str, text: str = "", number: int | None = None) -> TextFile:
    path = to_fs_path(uri)
    return TextFile(uri, Path(path) if path else None, text, number)


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    """An error becomes the answer to the request, which the editor shows."""
    try:
        yield
    except RxnError as fault:
        message = "; ".join(filter(None, (fault.diagnostics[0].message, fault.diagnostics[0].hint)))
        raise JsonRpcException(message, types.LSPErrorCodes.RequestFailed.value) from None


server = RxnServer()


@server.feature(types.INITIALIZED)
def _initialized(_: types.InitializedParams) -> None:
    if server.capability("workspace.did_change_watched_files.dynamic_registration"):
        watchers = [types.FileSystemWatcher("**/*.{rxn,csv,tsv,txt,xlsx,xls,ods}")]
        options = types.DidChangeWatchedFilesRegistrationOptions(watchers)
        watching = types.Registration("files", types.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
        server.client_register_capability(types.RegistrationParams([watching]))


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def _opened(params: types.DidOpenTextDocumentParams) -> None:
    document = _document(params.text_document.uri, params.text_document.text, params.text_document.version)
    server.project.buffers[document.key] = document
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _changed(params: types.DidChangeTextDocumentParams) -> None:
    for change in params.content_changes[-1:]:
        document = _document(params.text_document.uri, change.text, params.text_document.version)
        server.project.buffers[document.key] = document
        server.check_soon(disk_changed=False)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    server.project.buffers.pop(_document(params.text_document.uri).key, None)
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
@server.feature(types.WORKSPACE_DID_CHANGE_WORKSPACE_FOLDERS)
def _disk_changed(_: object) -> None:
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix]))
def _code_actions(params: types.CodeActionParams) -> list[types.CodeAction]:
    """For the diagnostics on the lines of the range."""
    document, codec = server.document(params.text_document.uri), server.workspace.position_codec
    start = document.line_around(document.offset(params.range.start, codec))[0]
    end = document.line_around(document.offset(params.range.end, codec))[1]
    # A file may be shown faults that only a model which includes it has.
    found = {
        finding: server.project.model_of(one)
        for one in server.project.buffers.values()
        for finding in findings_for(one, server.project)
        if finding.document.key == document.key and start <= finding.start <= end
    }
    actions = {
        change: types.CodeAction(
            title,
            types.CodeActionKind.QuickFix,
            [server.diagnostic(finding)],
            edit=server.workspace_edit({document: [change]}),
        )
        for finding, model in found.items()
        for title, change in quick_fixes(finding, model, server.project.buffers)
    }
    return list(actions.values())


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    model, document, offset = server.cursor(params.text_document.uri, params.position)
    if not (mention := model.mention_at(document, offset)):
        return None
    content = types.MarkupContent(types.MarkupKind.PlainText, described(mention, model, document))
    if types.MarkupKind.Markdown in (server.capability("text_document.hover.content_format") or ()):
        fence = "`" * (3 + 3 * content.value.count("```"))
        content = types.MarkupContent(types.MarkupKind.Markdown, f"{fence}rxn\n{content.value}\n{fence}")
    return types.Hover(content, server.range(*model.locate(mention)))


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["`", "[", '"']))
def _completion(params: types.CompletionParams) -> types.CompletionList:
    model, document, offset = server.cursor(params.text_document.uri, params.position)
    start, end, proposals = completions(model, document, offset)
    typed, replaced = document.text[start:offset], server.range(document, start, end)
    if is_cut := len(proposals) > _MOST_PROPOSALS:
        proposals = [one for one in proposals if typed.casefold() in one.text.casefold()][:_MOST_PROPOSALS]
    items = [
        types.CompletionItem(
            text,
            kind=icon,
            detail=kind,
            sort_text=f"{position:04}",
            filter_text=text if typed.startswith("`") else text.replace("`", ""),
            text_edit=types.TextEdit(replaced, text),
        )
        for position, (text, kind, icon) in enumerate(proposals)
    ]
    return types.CompletionList(is_cut, items)


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> list[types.Location]:
    model, document, offset = server.cursor(params.text_document.uri, params.position)
    if mention := model.mention_at(document, offset):
        return server.locations(model.definitions(mention), model)
    for link in (link for link in model.recovered.links if model.document_of(link).key == document.key):
        start, end = document.offsets(place_of(string_in(link.tree) or link.tree, link.line))
        if start <= offset <= end and model.recovered.is_file(path := linked_path(link)):
            return [types.Location(from_fs_path(os.path.abspath(path)) or "", server.range(document, 0, 0))]
    return []


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
def _references(params: types.ReferenceParams) -> list[types.Location]:
    model, document, offset = server.cursor(params.text_document.uri, params.position)
    mention = model.mention_at(document, offset)
    same = [one for one in model.mentions if mention and mention.is_same(one)]
    return server.locations(
        (one for one in same if params.context.include_declaration or one.role not in DEFINING), model
    )


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: types.PrepareRenameParams) -> types.PrepareRenamePlaceholder:
    model, document, offset = server.cursor(params.text_document.uri, params.position)
    with _refusing():
        mention = require_renamable(model.mention_at(document, offset), model)
    return types.PrepareRenamePlaceholder(server.range(*model.locate(mention)), str(mention.token))


@server.feature(types.TEXT_DOCUMENT_RENAME)
def _rename(params: types.RenameParams) -> types.WorkspaceEdit:
    model, document, offset = server.cursor(params.text_document.uri, params.position)
    with _refusing():
        mention = require_renamable(model.mention_at(document, offset), model)
        return server.workspace_edit(renamed(mention, params.new_name, model, server.project))


def serve() -> None:
    """Until the editor says exit, or closes the input."""
    # A refusal is an answer, and no fault for the log.
    logging.getLogger("pygls.protocol.json_rpc").addFilter(
        lambda record: not (record.exc_info and type(record.exc_info[1]) is JsonRpcException)
    )
    ModelAnalysis(TextFile("", None, _REHEARSAL), {})
    # Reading makes many objects and little garbage, so frequent collections would only cost time.
    gc.freeze()
    gc.set_threshold(200_000)
    # Nothing but messages may reach the output, and pygls closes the stream that it is given.
    with open(os.dup(sys.stdout.fileno()), "wb") as output, contextlib.redirect_stdout(sys.stderr):
        server.start_io(sys.stdin.buffer, output)
