"""The functions of native code that Python calls. They are compiled once for an installation, and free of the GIL."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, cast

from rxn.codegen.library import Library, machine_name, object_code
from rxn.codegen.native import F

_PACKAGE = Path(__file__).parent.parent
_NATIVE_FOLDERS = ("codegen", "ode", "stochastic")
_C_TYPES: dict[str, Any] = {"float": ctypes.c_double, "int": ctypes.c_int64, "bool": ctypes.c_bool, "None": None}
_IMPORTED_AT = time.time()
_LONG_TO_COMPILE = 100_000  # characters of LLVM's language

_entries: dict[str, list[Callable[..., Any]]] = defaultdict(list)
_libraries: dict[str, Library] = {}
_loading = threading.Lock()


def entry(function: F) -> F:
    """Python gives it each pointer as an address. The entries of one module are compiled together, on first use."""
    _entries[function.__module__].append(function)
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            *kinds, result = (_C_TYPES.get(kind, ctypes.c_void_p) for kind in function.__annotations__.values())
            compiled = ctypes.CFUNCTYPE(result, *kinds)(_library(function.__module__).address(function.__name__))
        return compiled(*arguments)

    return cast(F, call)


def address_of(function: Callable[..., Any]) -> int:
    """Of an entry's machine code, by which that of another module calls it without having its own copy."""
    return _library(function.__module__).address(function.__name__)


def _library(module: str) -> Library:
    with _loading:
        if module not in _libraries:
            files = [] if _has_changed(module) else [folder / f"{module}.o" for folder in cache_folders()]
            kept = (_read(file, module) for file in files)
            _libraries[module] = Library(next(filter(None, kept), None) or _compile(module, files))
        return _libraries[module]


def cache_folders() -> list[Path]:
    """Beside the package or, if that is read-only, in the user's cache folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "codegen" / "__pycache__", Path(home) / "rxn"]


@cache
def _shared_sources() -> tuple[Path, ...]:
    return tuple(sorted(path for folder in _NATIVE_FOLDERS for path in (_PACKAGE / folder).rglob("*.py")))


def _own_sources(module: str) -> tuple[Path, ...]:
    """The module's file, and those beside it in the package."""
    own = Path(_entries[module][0].__code__.co_filename)
    return tuple(sorted(own.parent.glob("*.py"))) if own.is_relative_to(_PACKAGE) else (own,)


def _sources(module: str) -> tuple[Path, ...]:
    """The files in which a module's native code and its constants may be."""
    return *_own_sources(module), *_shared_sources()


def _has_changed(module: str) -> bool:
    """Whether the files may differ from what this process has imported, so that their digest does not describe it."""
    try:
        times = [max(status.st_mtime, status.st_ctime) for status in map(os.stat, _sources(module))]
    except OSError:
        return True
    return any(_IMPORTED_AT < changed <= time.time() for changed in times)


@cache
def _digest(*sources: Path) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()


def _checksum(code: bytes, module: str) -> bytes:
    """A digest of the machine code and of all that it depends on."""
    digests = _digest(*_own_sources(module)), _digest(*_shared_sources())
    return hashlib.sha256(b"".join([machine_name().encode(), *digests, code])).digest()


def _read(file: Path, module: str) -> bytes | None:
    """None if the file is missing, damaged, or from other source code or another processor."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    return content[32:] if content[:32] == _checksum(content[32:], module) else None


def _compile(module: str, files: list[Path]) -> bytes:
    from rxn.codegen.translation import translate

    text = translate(_entries[module])
    if len(text) > _LONG_TO_COMPILE:
        print("rxn: compiling its shared loops, which takes some seconds, once", file=sys.stderr)
    code = object_code(text, effort=2)
    for file in [] if _has_changed(module) else files:
        draft = file.with_suffix(f".{os.getpid()}")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(code, module) + code)
            draft.replace(file)
            break
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
    return code
