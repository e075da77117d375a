"""Child processes that run rxn's own code: how one is started, and how it sends its messages."""

from __future__ import annotations

import ctypes
import os
import pickle
import signal
import struct
import subprocess
import sys
from collections.abc import Callable
from typing import IO, Any

LENGTH = struct.Struct("<Q")  # It precedes each message of a child's.
_PR_SET_PDEATHSIG = 1

# For `Popen`. In a group of its own, the child does not get the terminal's Ctrl-C.
OPTIONS: dict[str, Any] = {
    "stdin": subprocess.PIPE,
    "stdout": subprocess.PIPE,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    "process_group": 0 if os.name == "posix" else None,
}


def command(main: Callable[[IO[bytes]], object]) -> list[str]:
    """Starts a Python that reads a `search_path` from its input, and calls `main` with the channel to its parent."""
    # -P keeps the working folder off the path. The channel is moved aside, out of the way of what libraries print.
    program = (
        "import os, pickle, sys; channel = open(os.dup(1), 'wb'); os.dup2(2, 1); "
        "sys.path[:] = pickle.load(sys.stdin.buffer); "
        f"from {main.__module__} import {main.__name__} as main; main(channel)"
    )
    return [sys.executable, "-P", "-c", program]


def search_path() -> bytes:
    """This process's. The working folder comes last, lest a user's struct.py hide a module; unless rxn is from it."""
    home = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    return pickle.dumps(sorted(map(os.path.abspath, sys.path), key=lambda path: home != path == os.getcwd()))


def send_message(channel: IO[bytes], message: bytes) -> None:
    channel.write(LENGTH.pack(len(message)) + message)
    channel.flush()


def dies_with_parent() -> bool:
    """Ask Linux to kill this process when its parent ends, which works even inside a C library."""
    return sys.platform == "linux" and not ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
