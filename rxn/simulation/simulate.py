"""`rxn.simulate`"""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from rxn.model.network import Network, given
from rxn.simulation.integration import Run
from rxn.simulation.settings import output_times, settings_for
from rxn.simulation.trajectory import Trajectory


def simulate(
    net: Network,
    until: float | None = None,
    *,
    points: int = 101,
    times: ArrayLike | None = None,
    start: float = 0,
    method: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    step: float | None = None,
    seed: int | None = None,
    values: Mapping[str, object] | None = None,
) -> Trajectory:
    """The network's course from `start`, where its initial values hold.

    The outputs are at `points` evenly spaced times from `start` to `until`, or else at `times`.

    `method` is auto, lsoda, bdf, radau or dop853, which keep each step's error within `rtol` and `atol`; or
    euler or rk4, which take a fixed `step`. The default tolerances follow each species' own scale and aim at
    five correct digits. `seed` decides between events of equal priority.

    `values` replaces parameters and initial values for this run, as in `{"k": 2, "A(0)": 5}`.
    """
    net = given(net, values)
    settings = settings_for(start, output_times(start, until, points, times), method, rtol, atol, step, seed)
    return Run(net, settings).finish()
