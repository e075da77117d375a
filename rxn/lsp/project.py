"""The files that the editor has open, and which other files in its folders include them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from rxn.errors import RxnError
from rxn.lsp.analysis import ModelAnalysis
from rxn.lsp.documents import TextFile
from rxn.lsp.parsing import document_at, included_paths

_MOST_FOLDERS = 2000  # that are searched while the user types; a rename searches all
_NOT_SEARCHED = ("node_modules", "__pycache__", "site-packages")


class Project:
    def __init__(self) -> None:
        self.folders: list[Path] = []
        self.buffers: dict[Path | str, TextFile] = {}
        self._analyses: dict[Path | str, ModelAnalysis] = {}
        # What each file on the disk includes directly. None until that is needed.
        self._on_disk: dict[Path, set[Path]] | None = None

    def forget_disk(self) -> None:
        self._on_disk = None
        self._analyses = {key: one for key, one in self._analyses.items() if key in self.buffers}

    def search(self, most_folders: int | None = None) -> dict[Path, set[Path]]:
        """Read the workspace's folders at any depth, and those of the open files."""
        beside = {document.path.parent for document in self.buffers.values() if document.path}
        paths = [path for folder in self.folders for found in islice(_walk(folder), most_folders) for path in found]
        paths += [path for folder in beside for path in next(_walk(folder), [])]
        self._on_disk = {}
        for path in filter(os.path.isfile, dict.fromkeys(paths)):
            with contextlib.suppress(RxnError):
                self._on_disk[path.resolve()] = included_paths(document_at(path, {}))
        return self._on_disk

    def analysis(self, root: TextFile) -> ModelAnalysis:
        known = self._analyses.get(root.key)
        if not (known and known.is_current(root, self.buffers)):
            known = self._analyses[root.key] = ModelAnalysis(root, dict(self.buffers))
        return known

    def includers(self, document: TextFile) -> list[TextFile]:
        """The files that include this one, directly or not, from the nearest to the farthest."""
        on_disk = self.search(_MOST_FOLDERS) if self._on_disk is None else self._on_disk
        included = on_disk | {key: included_paths(one) for key, one in self.buffers.items()}
        keys = [document.key]
        for key in keys:
            keys += sorted((other for other, paths in included.items() if key in paths and other not in keys), key=str)
        found = []
        for key in keys[1:]:
            with contextlib.suppress(RxnError):
                found.append(self.buffers.get(key) or document_at(Path(key), {}))
        return found

    def model_of(self, document: TextFile) -> ModelAnalysis:
        """The file's own model or, if it is only a part of one, that of a file which includes it; an open one first."""
        own = self.analysis(document)
        includers = [] if own.is_whole else self.includers(document)
        candidates = [one for one in includers if one.key in self.buffers] or includers
        return self.analysis(candidates[-1]) if candidates else own


def _walk(folder: Path) -> Iterator[list[Path]]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _NOT_SEARCHED)
        yield [Path(parent, name) for name in sorted(files) if name.lower().endswith(".rxn")]
