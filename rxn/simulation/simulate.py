"""`rxn.simulate`"""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from rxn.arguments import DeterministicMethod, StochasticMethod, positive
from rxn.errors import OptionError
from rxn.memory import within_memory
from rxn.model.network import Network, given
from rxn.ode.integration import integrate
from rxn.ode.settings import is_stochastic, output_times, settings_for, stochastic_settings
from rxn.simulation.ranges import warn_of_ranges
from rxn.simulation.trajectory import Trajectory


@within_memory
def simulate(
    net: Network,
    until: float | None = None,
    *,
    points: int = 101,
    times: ArrayLike | None = None,
    start: float = 0,
    method: DeterministicMethod | StochasticMethod = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    step: float | None = None,
    seed: int | None = None,
    values: Mapping[str, object] | None = None,
    volume: float | None = None,
    max_steps: int | None = None,
    every_firing: bool = False,
) -> Trajectory:
    """Integrate the network's ODEs, or make one stochastic run, from `start`, where its initial values hold.

    The outputs are at `points` evenly spaced times from `start` to `until`, or else at `times`.

    `method` is auto, lsoda, bdf, radau or dop853, which keep each step's error within `rtol` and `atol`; or
    euler or rk4, which take a fixed `step`. The default tolerances follow each species' own scale and aim at
    five correct digits. `seed` decides between events of equal priority.

    The stochastic methods are ssa (Gillespie's, exact), and for large counts tau (tau-leaping) and langevin, where
    a step changes a propensity by about `rtol` (0.03) at most, and is no longer than `step`. They take the species
    as counts, or with `volume` as that many molecules to the unit; results are in the model's units either way.
    A run stops with an error after `max_steps` firings or steps (100 million). With no `seed` one is drawn, and the
    result records it. With `every_firing`, ssa gives an output at the start, after each change and at the end.

    `values` replaces parameters and initial values for this run, as in `{"k": 2, "A(0)": 5}`.

    >>> run = rxn.simulate(rxn.parse("A -> 0 @ 1; A = 100"), until=2, points=3)
    >>> run["A"].round(2).tolist()
    [100.0, 36.79, 13.53]
    """
    net = given(net, values)
    options = start, output_times(start, until, points, times), method, rtol, atol, step, seed
    settings = stochastic_settings(*options) if is_stochastic(method) else settings_for(*options)
    if every_firing and (settings.method != "ssa" or times is not None):
        raise OptionError("every_firing needs the method ssa, and until in place of times")
    if not is_stochastic(method):
        if volume is not None or max_steps is not None:
            raise OptionError("volume and max_steps are for the stochastic methods", hint='add method="ssa"')
        record = integrate(net, settings)
        if net.scheme.assumptions:
            warn_of_ranges(net, record.times, dict(zip(net.species, record.states.T, strict=True)))
        return Trajectory(record)

    from rxn.simulation.stochastic_run import single_run
    from rxn.stochastic.job import Job

    return single_run(Job.of(net, settings, positive(volume, "volume"), max_steps), bool(every_firing))
