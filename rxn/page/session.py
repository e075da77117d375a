"""What the page can ask for. The browser holds the text and the values; this holds the file and the networks read."""

from __future__ import annotations

import asyncio
import hashlib
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rxn.errors import RxnError
from rxn.files import read_text, write_whole
from rxn.formats.storage import example_path, example_paths, is_imported
from rxn.language.source import title_of
from rxn.page import document, panels
from rxn.page.workers import Answer, PageWorker

_MOST_NETWORKS = 16


class PageSession:
    """The page of the model at `path`, or of none. A request that names an `example` is about that one instead."""

    def __init__(self, path: Path | None, values: Mapping[str, float], until: float | None) -> None:
        path = path and path.parent.resolve() / path.name
        examples = {file.resolve(): name for name, file in example_paths().items()}
        example = examples.get(path) if path else None
        self._path = None if example else path
        self._begun = {"file": self._path and self._path.name, "example": example, "until": until}
        self._values = list(values.items())
        self._trusted, self._watched = frozenset[Path](), list[Path]()
        self._networks: dict[str, bytes] = {}
        self._reader = PageWorker(partial(document.opened, example_path("chemostat")))
        self._panels = {
            panel.__name__: (panel, PageWorker(partial(panels.rehearse, panel), yields=panel is not panels.course))
            for panel in (panels.course, panels.equilibria, panels.portrait)
        }

    async def close(self) -> None:
        await asyncio.gather(self._reader.close(), *(worker.close() for _, worker in self._panels.values()))

    async def answer(self, question: str, request: dict[str, Any]) -> Answer:
        match question:
            case "begin":
                examples = [(name, title_of(read_text(file))) for name, file in example_paths().items()]
                return {**self._begun, "values": self._values, "examples": examples}
            case "changes":
                return {"version": _version(filter(None, [self._path])), "others": _version(self._watched)}
            case "open":
                return await self._open(self._file(request))
            case "check":
                return await self._check(self._typed(request))
            case "save":
                return await self._save(request)
        panel, worker = self._panels[question]
        if (network := self._networks.get(request.pop("model"))) is None:
            raise RxnError("this page is out of date", hint="edit the text, or load the page again")
        return await worker.run(partial(panel, network, **request))

    def _file(self, request: Mapping[str, Any]) -> Path:
        return self._path if self._path and not request["example"] else example_path(str(request["example"])).resolve()

    def _typed(self, request: Mapping[str, Any]) -> document.TypedText:
        return document.TypedText(request["text"], self._file(request), self._trusted)

    async def _open(self, path: Path) -> Answer:
        version = _version([path])  # It is taken first, so that a change during the reading is seen as one.
        answer = await self._reader.run(partial(document.opened, path))
        named = answer.pop("names", ())
        if path == self._path:
            self._trusted = frozenset(named)
        return {**answer, "version": version}

    async def _check(self, typed: document.TypedText) -> Answer:
        answer = await self._reader.run(partial(document.checked, typed))
        self._watched = answer.pop("names", self._watched)
        if network := answer.pop("network", None):
            answer["model"] = key = hashlib.sha256(network).hexdigest()
            others = [pair for pair in self._networks.items() if pair[0] != key]
            self._networks = dict([*others[-_MOST_NETWORKS:], (key, network)])
        return {**answer, "others": _version(self._watched)}

    async def _save(self, request: Mapping[str, Any]) -> Answer:
        """The text with the values. Only the user's own `.rxn` file is written, and only in place of `version`."""
        typed = self._typed(request)
        answer = await self._reader.run(partial(document.with_values, typed, request["values"]))
        if "error" in answer or typed.path != self._path:
            return answer
        old = read_text(typed.path) if typed.path.exists() else ""
        if is_imported(typed.path, old):
            return answer
        if request["version"] != _version([typed.path]):
            raise RxnError(f"{typed.path.name} has been changed elsewhere, so it was not saved")
        write_whole(typed.path, answer["text"].replace("\n", "\r\n" if "\r\n" in old else "\n"))
        return {**answer, "version": _version([typed.path])}


def _version(paths: Iterable[Path]) -> str:
    """A text that changes when one of the files does."""
    found = [os.stat(path) for path in paths if os.path.isfile(path)]
    return " ".join(f"{status.st_ino}-{status.st_mtime_ns}-{status.st_size}" for status in found)
