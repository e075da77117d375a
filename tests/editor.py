"""An editor for the tests: pygls's client, talking to `rxn lsp` in another process. It counts positions on its own."""

import asyncio
import re
import sys
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygls.uris import to_fs_path

CURSOR = "¦"
_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Editor:
    def __init__(self, encoding="utf-16", is_modern=True):
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("tests", "1")
        self.texts, self.published, self.registered, self.version, self.folder = {}, {}, [], 0, None
        self.codec, self.width = _UNITS[encoding]

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def note(params):
            self.published[params.uri] = params

        @self.client.feature(types.CLIENT_REGISTER_CAPABILITY)
        def register(params):
            self.registered += [one.method for one in params.registrations]

        capabilities = types.ClientCapabilities(general=types.GeneralClientCapabilities(position_encodings=[encoding]))
        if is_modern:
            capabilities.workspace = types.WorkspaceClientCapabilities(
                workspace_edit=types.WorkspaceEditClientCapabilities(document_changes=True),
                did_change_watched_files=types.DidChangeWatchedFilesClientCapabilities(dynamic_registration=True),
            )
            hover = types.HoverClientCapabilities(content_format=[types.MarkupKind.Markdown])
            capabilities.text_document = types.TextDocumentClientCapabilities(hover=hover)
        self.wait(self.client.start_io(sys.executable, "-m", "rxn", "lsp", cwd=Path(__file__).parents[1]))
        self.capabilities = self.ask("initialize", types.InitializeParams(capabilities)).capabilities
        self.tell("initialized", types.InitializedParams())

    def wait(self, job):
        return self.loop.run_until_complete(asyncio.wait_for(job, 120))

    def ask(self, method, params):
        return self.wait(getattr(self.client, f"{method}_async")(params))

    def tell(self, method, params):
        async def send():
            getattr(self.client, method)(params)

        self.wait(send())

    def quit(self):
        """The exit status, and what the server has logged."""
        self.ask("shutdown", None)
        self.tell("exit", None)
        logged = self.wait(self.client._server.stderr.read())
        self.wait(self.client.stop())
        self.loop.close()
        return self.client._server.returncode, logged.decode()

    def move_to(self, folder):
        for name in list(self.texts):
            self.close(name)
        added, removed = ([types.WorkspaceFolder(x.as_uri(), x.name)] if x else [] for x in (folder, self.folder))
        change = types.WorkspaceFoldersChangeEvent(added, removed)
        self.tell("workspace_did_change_workspace_folders", types.DidChangeWorkspaceFoldersParams(change))
        self.folder = folder

    def uri(self, name):
        return name if name.startswith("untitled:") else (self.folder / name).as_uri()

    def name(self, uri):
        return uri if uri.startswith("untitled:") else Path(to_fs_path(uri)).relative_to(self.folder).as_posix()

    def save(self, name, text, encoding="utf-8"):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_bytes(text.encode(encoding))
        change = types.FileEvent(self.uri(name), types.FileChangeType.Changed)
        self.tell("workspace_did_change_watched_files", types.DidChangeWatchedFilesParams([change]))

    def type(self, text, name="m.rxn"):
        """Open the file, or change it. Returns its identifier, and the position of the cursor in the text."""
        before = re.split("\r\n|\r|\n", text.partition(CURSOR)[0])
        position = types.Position(len(before) - 1, len(before[-1].encode(self.codec)) // self.width)
        text, uri, self.version = text.replace(CURSOR, ""), self.uri(name), self.version + 1
        if name in self.texts:
            change = types.TextDocumentContentChangeWholeDocument(text)
            document = types.VersionedTextDocumentIdentifier(self.version, uri)
            self.tell("text_document_did_change", types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(uri, "rxn", self.version, text)
            self.tell("text_document_did_open", types.DidOpenTextDocumentParams(item))
        self.texts[name], self.last = text, uri
        return types.TextDocumentIdentifier(uri), position

    def close(self, name):
        del self.texts[name]
        document = types.TextDocumentIdentifier(self.uri(name))
        self.tell("text_document_did_close", types.DidCloseTextDocumentParams(document))

    def text(self, name):
        return self.texts[name] if name in self.texts else (self.folder / name).read_bytes().decode("utf-8-sig")

    def offsets(self, text, span):
        starts = [0, *(end.end() for end in re.finditer("\r\n|\r|\n", text))]
        return [
            starts[x.line]
            + len(text[starts[x.line] :].encode(self.codec)[: x.character * self.width].decode(self.codec))
            for x in (span.start, span.end)
        ]

    def covered(self, name, span):
        return self.text(name)[slice(*self.offsets(self.text(name), span))]

    def until(self, condition):
        async def poll():
            while not condition():
                await asyncio.sleep(0.001)

        self.wait(poll())

    def settle(self):
        """Wait until all changes are checked: the check that answers for a new blank file comes after them."""
        self.type("", "untitled:blank")
        self.until(lambda: getattr(self.published.get(self.last), "version", None) == self.version)
        self.ask(
            "text_document_hover", types.HoverParams(types.TextDocumentIdentifier(self.last), types.Position(0, 0))
        )

    def diagnostics(self, name="m.rxn"):
        """The line, the marked text, the severity and the message of each."""
        self.settle()
        found = [
            one for uri, params in self.published.items() if _is_same(uri, self.uri(name)) for one in params.diagnostics
        ]
        return [(x.range.start.line + 1, self.covered(name, x.range), int(x.severity), x.message) for x in found]

    def applied(self, edit):
        """The text of each file that the edit changes."""
        changes = edit.changes or {one.text_document.uri: one.edits for one in edit.document_changes}
        texts = {}
        for uri, edits in changes.items():
            text = self.text(self.name(uri))
            for (start, end), new in sorted(((self.offsets(text, x.range), x.new_text) for x in edits), reverse=True):
                text = text[:start] + new + text[end:]
            texts[self.name(uri)] = text
        return texts

    def hover(self, text, name="m.rxn"):
        found = self.ask("text_document_hover", types.HoverParams(*self.type(text, name)))
        return found and found.contents.value.removeprefix("```rxn\n").removesuffix("\n```").split("\n")

    def located(self, locations):
        return [
            (name := self.name(x.uri), x.range.start.line + 1, self.covered(name, x.range)) for x in locations or ()
        ]

    def definitions(self, text, name="m.rxn"):
        return self.located(self.ask("text_document_definition", types.DefinitionParams(*self.type(text, name))))

    def references(self, text, with_definitions=True):
        params = types.ReferenceParams(types.ReferenceContext(with_definitions), *self.type(text))
        return self.located(self.ask("text_document_references", params))

    def completions(self, text, name="m.rxn"):
        found = self.ask("text_document_completion", types.CompletionParams(*self.type(text, name)))
        return {item.label: item for item in found.items}

    def rename(self, text, new, name="m.rxn"):
        return self.applied(self.ask("text_document_rename", types.RenameParams(*self.type(text, name), new)))

    def fixes(self, text, name="m.rxn"):
        """The file's text after each quick fix on the cursor's line; with no cursor, on the last line."""
        document, position = self.type(text, name)
        params = types.CodeActionParams(document, types.Range(position, position), types.CodeActionContext([]))
        return [self.applied(action.edit)[name] for action in self.ask("text_document_code_action", params)]


def _is_same(one, other):
    return one == other or (None not in (paths := [to_fs_path(one), to_fs_path(other)]) and paths[0] == paths[1])
