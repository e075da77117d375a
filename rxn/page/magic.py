"""The `%%rxn` cell of IPython and Jupyter."""

from __future__ import annotations

import keyword
from typing import Any

import rxn
from rxn.errors import RxnError


def register(shell: Any) -> None:
    def cell(line: str, text: str) -> rxn.Network:
        """Read the cell as a model. `%%rxn NAME` names the network, which is otherwise `net`."""
        from IPython.core.error import UsageError  # It is shown without a traceback.

        name = line.partition("#")[0].strip() or "net"
        if not name.isidentifier() or keyword.iskeyword(name) or name == "rxn":
            raise UsageError(f"{name} cannot name the network; write %%rxn NAME, and the model on the lines below")
        try:
            net = shell.user_ns[name] = rxn.parse("\n" + text)  # The lines keep the numbers that they have in the cell.
        except RxnError as error:
            raise UsageError(str(error)) from None
        return net

    shell.register_magic_function(cell, "cell", "rxn")
