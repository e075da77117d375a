"""Reading users' files in any encoding, writing files whole or not at all, and finding the shipped ones."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from itertools import islice
from pathlib import Path

from rxn.errors import Place, RxnError, did_you_mean, respellings

PathLike = str | os.PathLike[str]

MOST_BYTES = 200_000_000
_BLOCK = 65_536

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_vet: ContextVar[Callable[[Path], None] | None] = ContextVar("vet", default=None)


@contextlib.contextmanager
def vetting(vet: Callable[[Path], None]) -> Iterator[None]:
    """Show `vet` each path that a model's text names, before the system is asked about it. It may raise `RxnError`."""
    token = _vet.set(vet)
    try:
        yield
    finally:
        _vet.reset(token)


def require_vetted(path: Path, place: Place) -> None:
    try:
        if vet := _vet.get():
            vet(path)
    except RxnError as fault:
        raise RxnError(fault.diagnostics[0].message, place, fault.diagnostics[0].hint) from None


def read_bytes(path: PathLike) -> bytes:
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = b"".join(islice(iter(lambda: file.read(_BLOCK), b""), MOST_BYTES // _BLOCK + 1))
    except FileNotFoundError:
        beside = [file.name for file in path.parent.iterdir()] if os.access(path.parent, os.R_OK) else []
        fixes = respellings(path.name, beside, '{word}(?="»)')  # for a statement that names the file
        raise RxnError(f"there is no file {path}", None, did_you_mean(path.name, beside), fixes) from None
    except (OSError, ValueError) as fault:
        raise RxnError(f"cannot read {path}: {getattr(fault, 'strerror', fault)}") from None
    if len(content) > MOST_BYTES:
        raise RxnError(f"{path} is larger than {MOST_BYTES // 10**6} MB, the most that rxn reads")
    return content


def read_text(path: PathLike) -> str:
    return decoded(read_bytes(path), path)


def decoded(content: bytes, path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing those, what XML declares, or Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) // 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content[:200])
    for encoding in encodings or ["utf-8-sig", declared[1].decode() if declared else "cp1252", "cp1252", "latin-1"]:
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            return _as_before_powershell(text) if content.startswith(codecs.BOM_UTF16_LE) else text
    raise RxnError(f"{path} is not a text file", hint="save it as plain text, in UTF-8")


def _as_before_powershell(text: str) -> str:
    """Windows PowerShell's `>` reads a program's UTF-8 in the console's code page, so that μ is saved as ╬╝.

    No text that a person writes turns into valid UTF-8 when that is undone.
    """
    for page in ("cp437", "cp850", "cp852", "cp866"):
        with contextlib.suppress(UnicodeError):
            return text.encode(page).decode()
    return text


def counted(pattern: re.Pattern[str], text: str, file: str, most: int, refusal: str) -> int:
    """How often the pattern occurs, which tells in a moment whether reading the text would take too long."""
    last = deque(enumerate(islice(pattern.finditer(text), most + 1), start=1), maxlen=1)
    count, match = last[0] if last else (0, None)
    if match and count > most:
        at = match.start()
        first = max(text.rfind("\n", 0, at), text.rfind("\r", 0, at)) + 1
        line = text[first:at] + re.split("[\r\n]", text[at : at + 200])[0]
        number = max(text.count("\n", 0, at), text.count("\r", 0, at)) + 1
        raise RxnError(refusal, Place(file, number, at - first + 1, 1, line), "the limit is passed here")
    return count


def require_writable(path: PathLike) -> None:
    """A file is written by replacing it, which the system would allow even if it is marked read-only."""
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222):
        raise RxnError(f"cannot write {path}: it is read-only", hint="choose another name")


def write_whole(path: PathLike, content: str | bytes | Iterable[str]) -> None:
    """Write the file whole or not at all: if writing fails, a file that was there is left as it was."""

    def write(target: Path) -> None:
        with target.open("wb") as file:
            for part in [content] if isinstance(content, str | bytes) else content:
                file.write(part.encode() if isinstance(part, str) else part)

    require_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            return write(Path(path))  # A pipe or a device cannot be replaced.
        target = Path(path).resolve()
        draft = target.with_name(f".{os.urandom(6).hex()}.part")
        try:
            write(draft)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as fault:
        hint = "if a program has it open, close it there" if isinstance(fault, PermissionError) else None
        raise RxnError(f"cannot write {path}: {getattr(fault, 'strerror', fault)}", hint=hint) from None


def shipped_folder(name: str) -> Path:
    """A data folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def shipped_tables() -> dict[str, Path]:
    return {table.stem: table for table in sorted(shipped_folder("networks").glob("*.csv"))}


def table_path(path: PathLike) -> Path:
    """A file if there is one of that name, else a table that ships with rxn."""
    return Path(path) if os.path.exists(path) else shipped_tables().get(str(path).removesuffix(".csv"), Path(path))
