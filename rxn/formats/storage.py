"""Networks from and to files, and the networks that ship with the package."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from rxn.errors import OptionError, RxnError, did_you_mean
from rxn.files import PathLike, read_text, shipped_folder, write_whole
from rxn.formats.inputs import with_inputs
from rxn.language.reader import read
from rxn.language.writer import to_text
from rxn.memory import without_collecting
from rxn.model.network import Network, given

_SBML, _ANTIMONY = (".xml", ".sbml"), (".ant", ".antimony")
PETAB = (".yaml", ".yml")
# What a file that cannot be read as a model is likely to be, and what takes it.
_NO_MODELS = {
    **dict.fromkeys(PETAB, ("a PEtab problem", "rxn fit takes it (rxn.load_petab in Python); name its SBML file here")),
    **dict.fromkeys(
        (".csv", ".tsv", ".xlsx", ".xls", ".ods"), ("a table", "write rxn fit MODEL DATA, or rxn compare DATA MODEL...")
    ),
}


def load(path: PathLike) -> Network:
    """The network in a `.rxn`, SBML, Antimony `.ant` or BioNetGen `.net` file.

    >>> rxn.save(rxn.example("lynx-hare"), "hares.rxn")
    >>> rxn.load("hares.rxn")
    <Network of H and L>
    """
    if isinstance(path, str) and re.search(r"\n|->|/dt\s*=", path) and not os.path.isfile(path):
        raise RxnError("load takes the path of a file", hint="for a model's text, use rxn.parse")
    try:
        with without_collecting():
            return _read(Path(path), read_text(path))
    except RxnError:
        if os.path.isfile(path) and (other := _NO_MODELS.get(Path(path).suffix.lower())):
            raise RxnError(f"{path} seems to be {other[0]}, and not a model", hint=other[1]) from None
        raise


def _read(path: Path, text: str) -> Network:
    if _is_sbml(path, text):
        from rxn.formats.sbml.reader import read_sbml

        return read_sbml(path, text)
    if path.suffix.lower() in _ANTIMONY:
        from rxn.formats.antimony import read_antimony

        return read_antimony(path, text)
    if path.suffix.lower() == ".net":
        from rxn.formats.bionetgen import read_net

        return read_net(path, text)
    return with_inputs(read(text, path))


def _is_sbml(path: Path, text: str) -> bool:
    return path.suffix.lower() in _SBML or bool(re.match(r"\s*<(\?xml|sbml|!)", text))


def is_imported(path: Path, text: str) -> bool:
    """Whether the file is in a format other than rxn's own."""
    return _is_sbml(path, text) or path.suffix.lower() in (*_ANTIMONY, ".net")


def parse(text: str) -> Network:
    """The network that a text in the rxn language describes. Its paths are relative to the working folder.

    >>> rxn.parse("A + B -> P @ k").odes["P"]
    A*B*k
    """
    if not isinstance(text, str):
        raise RxnError(f"parse takes a model's text, not {type(text).__name__}", hint="for a file, use rxn.load")
    return with_inputs(read(text, None))


def save(net: Network, path: PathLike, *, values: Mapping[str, object] | None = None) -> None:
    """Write the network as `.rxn`, or as SBML if the path ends in `.xml` or `.sbml`.

    >>> rxn.save(rxn.example("lynx-hare"), "hares.xml", values={"r": 0.5})
    """
    from rxn.formats.sbml.writer import to_sbml

    write_whole(path, (to_sbml if is_sbml_target(path) else to_text)(given(net, values)))


def is_sbml_target(path: PathLike) -> bool:
    if (suffix := Path(path).suffix.lower()) not in (".rxn", *_SBML):
        raise OptionError(f"cannot tell what to write from the name {path}", hint="end it in .rxn or .xml")
    return suffix in _SBML


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("networks").glob("*.rxn"), key=lambda path: path.stem)}


def example_path(name: str) -> Path:
    paths = example_paths()
    if name.removesuffix(".rxn") not in paths:
        raise RxnError(f"there is no example named {name}", hint=did_you_mean(name, paths) or "rxn examples lists them")
    return paths[name.removesuffix(".rxn")]


def example(name: str) -> Network:
    """One of the networks that ship with the package, which `rxn examples` lists.

    >>> rxn.example("lynx-hare").species
    ('H', 'L')
    """
    return load(example_path(name))
