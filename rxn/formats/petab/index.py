"""The YAML file that lists a problem's models and tables."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from rxn.errors import Place, RxnError, did_you_mean
from rxn.files import read_text

_TABLES = ("condition_files", "experiment_files", "observable_files", "measurement_files", "mapping_files")
_KEYS = {
    1: ("format_version", "parameter_file", "problems", "extensions"),
    2: ("format_version", "id", "parameter_files", "model_files", "extensions", *_TABLES),
}
_KEYS_OF_PROBLEM = ("sbml_files", "condition_files", "observable_files", "measurement_files", "visualization_files")


class Subproblem(NamedTuple):
    """Models by their ids, and the tables that go with them by the YAML file's keys. Version 1 may have several."""

    models: dict[str, Path]
    tables: dict[str, list[Path]]


class ProblemFiles(NamedTuple):
    version: int
    parameters: list[Path]
    subproblems: list[Subproblem]
    notes: list[str]


def read_index(path: Path) -> ProblemFiles:
    index = _Index(path)
    top = index.mapping(index.root, "format_version")
    written = index.text(top["format_version"])
    if not re.fullmatch(r"[12](\.0)*", written):
        raise index.fault(top["format_version"], f"rxn does not support version {written} of PEtab", "it reads 1 and 2")
    notes = list(index.extensions(top.get("extensions")))
    if written[0] == "1":
        index.mapping(index.root, "parameter_file", "problems", allowed=_KEYS[1])
        problems = index.items(top["problems"])
        parts = [index.problem(node, f"model_{number}") for number, node in enumerate(problems, 1)]
        return ProblemFiles(1, index.paths(top["parameter_file"]), parts, notes)
    index.mapping(index.root, "parameter_files", "model_files", *_TABLES[2:4], allowed=_KEYS[2])
    models = {text: index.model(node) for text, node in index.mapping(top["model_files"]).items()}
    if not models:
        raise index.fault(top["model_files"], "the problem has no model")
    tables = {key: index.paths(top.get(key)) for key in _TABLES}
    return ProblemFiles(2, index.paths(top["parameter_files"]), [Subproblem(models, tables)], notes)


class _Index:
    """The file as YAML's nodes, which know their places and from which no object is ever constructed."""

    def __init__(self, path: Path) -> None:
        self._path, text = path, read_text(path)
        self._lines = text.splitlines() or [""]
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError) as fault:
            mark, problem = getattr(fault, "problem_mark", None), getattr(fault, "problem", "it cannot be read")
            raise RxnError(f"{path} is not YAML: {problem}", mark and self._place(mark)) from None
        if not isinstance(root, yaml.MappingNode):
            raise RxnError(f"{path} is not a PEtab problem", hint="give the YAML file that lists its model and tables")
        self.root = root

    def _place(self, mark: yaml.Mark) -> Place:
        line = min(mark.line, len(self._lines) - 1)
        return Place(str(self._path), line + 1, mark.column + 1, 1, self._lines[line])

    def fault(self, node: yaml.Node, message: str, hint: str | None = None) -> RxnError:
        return RxnError(message, self._place(node.start_mark), hint)

    def text(self, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise self.fault(node, "one value is needed here")
        return str(node.value)

    def items(self, node: yaml.Node | None) -> list[yaml.Node]:
        """One value counts as a list of it."""
        if node is None or node.tag.endswith(":null"):
            return []
        return list(node.value) if isinstance(node, yaml.SequenceNode) else [node]

    def mapping(self, node: yaml.Node, *needed: str, allowed: tuple[str, ...] = ()) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            raise self.fault(node, "keys with values are needed here")
        found: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if (text := self.text(key)) in found:
                raise self.fault(key, f"{text} is given twice")
            if allowed and text not in allowed:
                raise self.fault(key, f"this version of PEtab has no key {text}", did_you_mean(text, allowed))
            found[text] = value
        if missing := [key for key in needed if key not in found]:
            raise self.fault(node, f"the key {missing[0]} is missing")
        return found

    def paths(self, node: yaml.Node | None) -> list[Path]:
        return [self._file(item) for item in self.items(node)]

    def _file(self, node: yaml.Node) -> Path:
        if "://" in (text := self.text(node)):
            raise self.fault(node, "rxn does not support a URL in place of a file", "download it, and give its path")
        if not (path := self._path.parent / text.replace("\\", "/")).is_file():
            beside = [file.name for file in self._path.parent.iterdir()]
            raise self.fault(node, f"there is no file {path}", did_you_mean(path.name, beside))
        return path

    def model(self, node: yaml.Node) -> Path:
        keys = self.mapping(node, "location", "language")
        if (language := self.text(keys["language"])).lower() != "sbml":
            raise self.fault(keys["language"], f"rxn does not support models in {language}", "convert it to SBML")
        return self._file(keys["location"])

    def problem(self, node: yaml.Node, model: str) -> Subproblem:
        keys = self.mapping(node, "sbml_files", *_TABLES[2:4], allowed=_KEYS_OF_PROBLEM)
        if len(models := self.paths(keys["sbml_files"])) != 1:
            raise self.fault(keys["sbml_files"], "each of the problems needs one SBML file")
        return Subproblem({model: models[0]}, {key: self.paths(keys.get(key)) for key in _TABLES})

    def extensions(self, node: yaml.Node | None) -> Iterator[str]:
        """A note on each that the problem can do without."""
        for text, entry in (pair for item in self.items(node) for pair in self.mapping(item).items()):
            required = self.mapping(entry).get("required")
            if required is None or self.text(required).lower() != "false":
                raise self.fault(entry, f"rxn does not support the extension {text}")
            yield f"the extension {text} is not used"
