"""The warning for a run that leaves the range that `assume` gives its variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rxn.arrays import Array
from rxn.errors import Diagnostic, warn
from rxn.model.assumptions import bounds_of, written_claim
from rxn.model.expression import name, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.calculus import gradients
from rxn.model.network import Network
from rxn.model.values import changing

_SLACK = 1e-6  # of the sizes of the variables: the solver's error may take one this far beyond its edge


def warn_of_ranges(network: Network, times: Array, columns: Mapping[str, Array]) -> None:
    """Warn of each bound that is broken at an output. A column is by time, or by run and time.

    A bound is passed over if it mentions a parameter that events change, or in many runs any parameter.
    """
    moving, changed = list(map(name, network.species)), changing(network.scheme, network.definitions)
    for margin, _, assumption in bounds_of(network.scheme, on_species=True):
        known = {**network.known, **dict.fromkeys(moving, 0.0)}
        (slopes,) = gradients([margin], moving)
        constants = set(variables([margin])).difference(moving)
        if constants & changed or not all(
            x.value in columns and (columns[x.value].ndim == 1 or not constants) for x in slopes
        ):
            continue
        parts = [float(evaluate(slope, known) or 0) * columns[x.value] for x, slope in slopes.items()]
        sizes = sum(np.nan_to_num(np.abs(part)).max(axis=-1, keepdims=True) for part in parts)
        is_outside = np.atleast_2d(sum(parts) + float(evaluate(margin, known) or 0) < -_SLACK * sizes)
        if is_outside.any():
            runs = "the run leaves" if len(is_outside) == 1 else f"{is_outside.any(axis=1).sum()} of the runs leave"
            first = times[is_outside.any(axis=0).argmax()]
            message = f"{runs} the range {written_claim(assumption)}, by t = {first:.6g}"
            hint = "assume does not hold a variable in its range; its equation must"
            warn(Diagnostic(message, assumption.place, hint))
