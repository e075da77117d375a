"""A line on the terminal that shows how long some work has taken, where its length is not known beforehand."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rxn.budget import LISTENER

_QUIET_SECONDS = 1.0


@contextmanager
def working(doing: str) -> Iterator[None]:
    """On a terminal, work that takes a while shows what it is and how long it has taken."""
    if not sys.stderr.isatty():
        yield
        return
    began, is_over, terminal = time.monotonic(), threading.Event(), sys.stderr.fileno()

    def listen(news: str) -> None:
        nonlocal doing
        doing = news

    def show() -> None:
        # The cursor goes back to the margin, so that a warning writes over this. The algebra forks, so no lock on
        # sys.stderr may be held.
        line = ""
        while not is_over.wait(_QUIET_SECONDS):
            line = f"{doing}, {time.monotonic() - began:.0f} s".ljust(len(line))
            os.write(terminal, f"{line}\r".encode())
        if line:
            os.write(terminal, f"{' ' * len(line)}\r".encode())

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    token = LISTENER.set(listen)
    try:
        yield
    finally:
        LISTENER.reset(token)
        is_over.set()
        thread.join()
