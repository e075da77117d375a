"""rxn: a language for reaction networks. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rxn.errors import RxnError, RxnWarning

if TYPE_CHECKING:
    from rxn.algebra.closed_forms.solve import solve
    from rxn.algebra.limits import limits
    from rxn.algebra.nondimensional.scaling import nondimensionalize
    from rxn.continuation.bifurcation import bifurcation
    from rxn.fitting.comparison import compare
    from rxn.fitting.fit import fit
    from rxn.fitting.result import Fit
    from rxn.formats.storage import example, load, save
    from rxn.language.reader import parse
    from rxn.model.checking import check
    from rxn.model.network import Network
    from rxn.plotting.graph import graph
    from rxn.plotting.phase import phase_portrait
    from rxn.simulation.ensemble import Ensemble
    from rxn.simulation.scan import scan
    from rxn.simulation.sensitivity import sensitivity
    from rxn.simulation.simulate import simulate
    from rxn.simulation.stochastic_runs import ensemble
    from rxn.simulation.trajectory import Trajectory
    from rxn.stability.equilibria.find import Equilibrium, equilibria
    from rxn.stability.structure import structure
    from rxn.stability.symbolic.find import SymbolicEquilibrium, symbolic_equilibria

__all__ = [
    "Ensemble",
    "Equilibrium",
    "Fit",
    "Network",
    "RxnError",
    "RxnWarning",
    "SymbolicEquilibrium",
    "Trajectory",
    "bifurcation",
    "check",
    "compare",
    "ensemble",
    "equilibria",
    "example",
    "fit",
    "graph",
    "limits",
    "load",
    "nondimensionalize",
    "parse",
    "phase_portrait",
    "save",
    "scan",
    "sensitivity",
    "simulate",
    "solve",
    "structure",
    "symbolic_equilibria",
]

# Each name is imported when it is first used, so that a command pays only for the libraries that it needs.
_HOMES = {
    "rxn.algebra.closed_forms.solve": ("solve",),
    "rxn.algebra.limits": ("limits",),
    "rxn.algebra.nondimensional.scaling": ("nondimensionalize",),
    "rxn.plotting.graph": ("graph",),
    "rxn.plotting.phase": ("phase_portrait",),
    "rxn.continuation.bifurcation": ("bifurcation",),
    "rxn.stability.equilibria.find": ("Equilibrium", "equilibria"),
    "rxn.stability.structure": ("structure",),
    "rxn.stability.symbolic.find": ("SymbolicEquilibrium", "symbolic_equilibria"),
    "rxn.formats.storage": ("example", "load", "save"),
    "rxn.language.reader": ("parse",),
    "rxn.model.checking": ("check",),
    "rxn.model.network": ("Network",),
    "rxn.simulation.ensemble": ("Ensemble",),
    "rxn.simulation.scan": ("scan",),
    "rxn.simulation.sensitivity": ("sensitivity",),
    "rxn.fitting.comparison": ("compare",),
    "rxn.fitting.result": ("Fit",),
    "rxn.fitting.fit": ("fit",),
    "rxn.simulation.stochastic_runs": ("ensemble",),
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
