"""Faults and warnings, and how they are shown: the place, the line with a caret, and the fix."""

from __future__ import annotations

import difflib
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

_EXCERPT_WIDTH = 100
_MOST_SHOWN = 20
_LONGEST_MISSPELT = 200  # Comparing two words takes the square of their length.


class Place(NamedTuple):
    """A stretch of one line of a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    width: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class Fix:
    """An edit that may mend a fault: the text `new`, in place of what the pattern `old` finds in the fault's line.

    In that line « and » enclose the fault's place, which is what is replaced by default. Both are templates for
    `format`, of the `words`. `new` may also use the groups of `old`, and `at` and `lower` for the text at the place.
    """

    def __init__(self, new: str, old: str = "«.*»", /, **words: str) -> None:
        self.new, self.old, self.words = new, old, words

    def given(self, words: Mapping[str, str]) -> Fix:
        return Fix(self.new, self.old, **words)


@dataclass(frozen=True)
class Diagnostic:
    """One thing that is wrong or doubtful, where it is, and what to do about it."""

    message: str
    place: Place | None = None
    hint: str | None = None
    fixes: Sequence[Fix] = field(default=(), compare=False, repr=False, kw_only=True)  # for an editor

    @property
    def summary(self) -> str:
        """All that it says but its hint, for where no excerpt of the line is shown."""
        return self.message

    @property
    def line(self) -> int | None:
        return self.place.line if self.place else None

    @property
    def column(self) -> int | None:
        return self.place.column if self.place else None

    def __str__(self) -> str:
        lines = [_printable(self.message)]
        if self.place:
            lines += [f"  {self.place}", *_excerpt(self.place)]
        if self.hint:
            lines.append(f"  hint: {_printable(self.hint)}")
        return "\n".join(lines)


class RxnError(Exception):
    """A fault in a model, its data or a computation.

    `diagnostics` holds every fault that was found; `file`, `line` and `column` are those of the first,
    or None where it has no place.
    """

    def __init__(
        self, message: str, place: Place | None = None, hint: str | None = None, fixes: Sequence[Fix] = ()
    ) -> None:
        super().__init__(message)
        self.diagnostics: tuple[Diagnostic, ...] = (Diagnostic(message, place, hint, fixes=fixes),)

    @property
    def file(self) -> str | None:
        place = self.diagnostics[0].place
        return place.file if place else None

    @property
    def line(self) -> int | None:
        return self.diagnostics[0].line

    @property
    def column(self) -> int | None:
        return self.diagnostics[0].column

    def __str__(self) -> str:
        text = "\n\nerror: ".join(str(fault) for fault in self.diagnostics[:_MOST_SHOWN])
        hidden = len(self.diagnostics) - _MOST_SHOWN
        return f"{text}\n\n... and {hidden} more errors" if hidden > 0 else text


class OptionError(RxnError):
    """An option that makes no sense, whatever the model. To a command it is wrong usage."""


class TooLargeError(RxnError):
    """A formula that can be simulated, but not written out or handed to algebra."""


class RxnWarning(UserWarning):
    """A likely mistake in a model, or a reason not to trust a result."""


def raise_all(faults: Iterable[Diagnostic]) -> None:
    """Raise one error for all the faults, in the order of their places. With none, do nothing."""
    ordered = sorted(dict.fromkeys(faults), key=lambda fault: fault.place[:3] if fault.place else ())
    if ordered:
        error = RxnError(ordered[0].message)
        error.diagnostics = tuple(ordered)
        raise error


_collected: ContextVar[list[Diagnostic] | None] = ContextVar("collected", default=None)


def warn(warning: Diagnostic) -> None:
    """Issue an `RxnWarning`, attributed to the user's line and not to one inside this package."""
    if (collected := _collected.get()) is not None:
        collected.append(warning)
        return
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(RxnWarning(str(warning)), stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[Diagnostic]]:
    """Collect what `warn` is given in a list. Unlike the warnings module's filters, this is safe among threads."""
    collected: list[Diagnostic] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def missing_extra(job: str, package: str, extra: str) -> RxnError:
    hint = f'install rxn with an extra: pip install ".[{extra}]" in its folder, "FILE.whl[{extra}]" for a wheel, '
    return RxnError(f"{job} needs {package}", hint=f'{hint}or "rxn[{extra}] @ git+URL"')


def own_fault(fault: Exception) -> RxnError:
    """For an exception that nothing in the user's input should have caused."""
    hint = "this is a fault in rxn, not in your model; please report it"
    return RxnError(f"{type(fault).__name__}: {fault}", hint=hint)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that is closest in spelling, if any is close."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1) if len(word) <= _LONGEST_MISSPELT else []
    return folded[close[0]] if close else None


def did_you_mean(word: str, choices: Iterable[str]) -> str | None:
    return None if (found := nearest(word, choices)) is None else f"did you mean {found}?"


def respellings(word: str, choices: Iterable[str], old: str = "«{word}»") -> list[Fix]:
    """The edit that `did_you_mean` suggests, if any."""
    return [] if (found := nearest(word, choices)) is None else [Fix("{x}", old, x=found, word=word)]


def listing(words: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`, or with `most=2`, `a, b and 1 more`."""
    if most is not None and len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def _printable(text: str) -> str:
    """The text without control characters, which must not reach the terminal when a message quotes a file."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def _excerpt(place: Place) -> list[str]:
    text, start = place.text, place.column - 1
    if start > _EXCERPT_WIDTH - 20 and len(text) > _EXCERPT_WIDTH:
        kept = _EXCERPT_WIDTH // 2
        text, start = "..." + text[start - kept :], kept + 3
    if len(text) > _EXCERPT_WIDTH:
        text = text[:_EXCERPT_WIDTH] + "..."
    text = _printable(text)
    carets = "^" * max(1, _screen_width(text[start : start + place.width]))
    margin = " " * len(str(place.line))
    return [f"  {place.line} | {text}", f"  {margin} | {' ' * _screen_width(text[:start])}{carets}"]


def _screen_width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(character) else 2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
    )
