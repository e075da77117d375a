"""A species of reactions that is below zero by the solver's error is zero; further below, it is reported."""

from __future__ import annotations

import numpy as np

from rxn.errors import Diagnostic, listing, warn
from rxn.model.network import Network
from rxn.native.kernel import Array
from rxn.simulation.settings import Settings


def clip_negatives(network: Network, states: Array, initial: Array, negligible: Array) -> np.typing.NDArray[np.bool_]:
    """Mend `states`, whose last two axes are times and species. Returns where it has truly fallen below zero."""
    reacting = np.array([species not in network.scheme.equations for species in network.species])
    below = (states < 0) & reacting
    states[below & (states >= -negligible[..., None, :])] = 0
    return np.asarray(below & (states < 0) & (initial[..., None, :] >= 0))


def review_negatives(
    network: Network, times: Array, states: Array, initial: Array, negligible: Array, settings: Settings
) -> None:
    if (below := clip_negatives(network, states, initial, negligible)).any():
        names = [network.species[index] for index in np.flatnonzero(below.any(axis=0))]
        hint = f"a rate or an event takes {names[0]} when there is none; guard it with if {names[0]} > 0 else 0"
        message = f"{listing(names, most=5)} fell below zero by t = {times[below.any(axis=1).argmax()]:.6g}"
        warn(Diagnostic(message, hint="try a smaller step" if settings.step else hint))
