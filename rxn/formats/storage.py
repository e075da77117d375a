"""Networks from and to files, and the networks that ship with the package."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from rxn.errors import OptionError, RxnError, did_you_mean
from rxn.files import PathLike, read_text, write_whole
from rxn.language.reader import read
from rxn.language.writer import to_text
from rxn.model.network import Network, given
from rxn.shipped import shipped_folder


def load(path: PathLike) -> Network:
    """The network in a `.rxn` file."""
    if isinstance(path, str) and ("\n" in path or "->" in path or "/dt" in path) and not _is_file(path):
        raise RxnError("load takes the path of a file", hint="for a model's text, use rxn.parse")
    return read(read_text(path), Path(path))


def _is_file(path: str) -> bool:
    try:
        return Path(path).is_file()
    except OSError:
        return False


def save(net: Network, path: PathLike, *, values: Mapping[str, object] | None = None) -> None:
    """Write the network to a `.rxn` file, from which `load` gives the same network."""
    if Path(path).suffix.lower() != ".rxn":
        raise OptionError(f"cannot tell what to write from the name {path}", hint="end it in .rxn")
    write_whole(path, to_text(given(net, values)))


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("networks").glob("*.rxn"), key=lambda path: path.stem)}


def example_path(name: str) -> Path:
    paths = example_paths()
    if name.removesuffix(".rxn") not in paths:
        raise RxnError(f"there is no example named {name}", hint=did_you_mean(name, paths) or "rxn examples lists them")
    return paths[name.removesuffix(".rxn")]


def example(name: str) -> Network:
    """One of the shipped networks, such as "lynx-hare"."""
    return load(example_path(name))
