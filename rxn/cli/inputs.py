"""Opening a command's inputs, and checking that its outputs can be written and would overwrite none of them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rxn.cli.waiting import working
from rxn.errors import OptionError, RxnError, did_you_mean
from rxn.files import require_writable, table_path

if TYPE_CHECKING:
    from rxn.fitting.petab.problem import PetabProblem
    from rxn.model.network import Network


def model_path(model: str) -> Path:
    """A file if there is one of that name, else an example."""
    from rxn.formats.storage import example_paths

    path, examples = Path(model), example_paths()
    if model in examples and (not os.path.exists(path) or path.is_dir()):
        return examples[model]
    if re.fullmatch(r"[\w-]+", model) and not os.path.exists(path):
        hint = did_you_mean(model, [*examples, *map(str, Path().glob("*.rxn"))]) or "rxn examples lists the examples"
        hint = f"did you mean {model}.rxn?" if os.path.isfile(f"{model}.rxn") else hint
        raise RxnError(f"there is no file or example named {model}", hint=hint)
    return path


def open_model(model: str, *outputs: Path | None, tables: Sequence[str] = ()) -> Network:
    """Load the model, and check that no output is its file, one that it includes, or one of the `tables`."""
    from rxn.formats.storage import load

    path, named = model_path(model), [output for output in outputs if output]
    _check_targets(named)
    _protect([path, *map(table_path, tables)], named)
    with working("reading"):
        net = load(path)
    _protect({Path(place.file) for place in net.scheme.places.values()} if named else (), named)
    return net


def open_petab(problem: str, *outputs: Path | None) -> PetabProblem:
    """Likewise for a PEtab problem, with all the files that it lists."""
    import rxn
    from rxn.formats.petab.index import read_index

    named, files = [output for output in outputs if output], read_index(Path(problem))
    _check_targets(named)
    listed = [
        path for part in files.subproblems for paths in (part.models.values(), *part.tables.values()) for path in paths
    ]
    _protect([Path(problem), *files.parameters, *listed], named)
    with working("reading"):
        return rxn.load_petab(problem)


def _check_targets(outputs: Sequence[Path]) -> None:
    for output in outputs:
        if os.path.isdir(output):
            raise RxnError(f"cannot write {output}: it is a folder", hint="give the name of a file")
        if not os.path.isdir(output.parent):
            raise RxnError(f"cannot write {output}: there is no folder {output.parent}")
        require_writable(output)
    files = [os.path.realpath(output) for output in outputs if os.path.isfile(output) or not os.path.exists(output)]
    if len(set(files)) < len(files):
        raise OptionError("two outputs have the same name")


def _protect(inputs: Iterable[Path], outputs: Sequence[Path]) -> None:
    for path in filter(os.path.isfile, inputs):
        for output in filter(os.path.exists, outputs):
            if output.samefile(path):
                raise OptionError(f"{output} is an input, and would be overwritten", hint="choose another name")
