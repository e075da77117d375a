"""rxn: a language for reaction networks. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rxn.errors import RxnError, RxnWarning

if TYPE_CHECKING:
    from rxn.formats.storage import example, load, save
    from rxn.language.reader import parse
    from rxn.model.checking import check
    from rxn.model.network import Network
    from rxn.simulation.simulate import simulate
    from rxn.simulation.trajectory import Trajectory

__all__ = ["Network", "RxnError", "RxnWarning", "Trajectory", "check", "example", "load", "parse", "save", "simulate"]

# Each name is imported when it is first used, so that a command pays only for the libraries that it needs.
_HOMES = {
    "rxn.formats.storage": ("example", "load", "save"),
    "rxn.language.reader": ("parse",),
    "rxn.model.checking": ("check",),
    "rxn.model.network": ("Network",),
    "rxn.simulation.simulate": ("simulate",),
    "rxn.simulation.trajectory": ("Trajectory",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(home), name))
        raise AttributeError(f"module 'rxn' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
