"""The rates and the Jacobian as the driver has them, with its switches locked as they are at the start of a run."""

from contextlib import closing

import numpy as np

from rxn.codegen.native import address, view
from rxn.ode import driver
from rxn.ode.integration import Integration
from rxn.ode.problem import compiled_scheme
from rxn.ode.settings import Settings
from rxn.ode.structs import NEEDS_JACOBIAN


def rates_and_jacobian(net, t, *states):
    """The rates at the initial state and at each of the others, and the Jacobian at the first."""
    compiled = compiled_scheme(net.scheme)
    size, mode = len(net.species), compiled.modes[0]
    mode.provide(NEEDS_JACOBIAN)
    with closing(Integration(net, Settings(t, np.array([t + 1e-9]), "euler", None, None, 1.0, None))) as run:
        list(run.pauses())
        points, rates = np.zeros((2, 1 + len(states), run.struct.width))
        points[:, :size] = [compiled.start(net, t).p[compiled.system.initial], *states]
        for point, row in zip(points, rates, strict=True):
            driver.rates_at(address(run.struct), t, address(point), address(row))
        driver.jacobian_at(address(run.struct), t, address(points))
        (rows, columns, _), jacobian = mode.jacobian, np.zeros((size, size))
        jacobian[rows, columns] = view(run.struct.jacobian, len(rows))
    return rates[:, :size], jacobian
