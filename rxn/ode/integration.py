"""One run by the driver: Python sets it up, gives it what it asks for, and takes its record."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rxn.arrays import Array, Integers
from rxn.codegen.native import address, padded, view
from rxn.errors import RxnError
from rxn.memory import FEWER_POINTS, require_room
from rxn.model.equations import equations_of
from rxn.model.expression import Expr
from rxn.model.formulas.notation import label
from rxn.model.network import Network
from rxn.ode import driver, structs
from rxn.ode.failures import explained, failure_of, issue_warnings
from rxn.ode.negatives import overshot, warn_of_negatives, with_stops_at_zero
from rxn.ode.problem import Start, compiled_scheme
from rxn.ode.record import Record, SolverReport
from rxn.ode.sensitivity.derivatives import differentiation_of
from rxn.ode.settings import Settings
from rxn.ode.structs import DONE, PAUSED, Run
from rxn.ode.tolerances import DEFAULT_RTOL

_METHODS = {"auto": structs.EXPLICIT, "euler": structs.EULER, "rk4": structs.RK4}
_WORK_BETWEEN_PAUSES = 20_000_000  # operations, roughly


def integrate(
    network: Network,
    settings: Settings,
    start: Start | None = None,
    keys: Sequence[Expr] = (),
    key_sizes: Array | None = None,
    cancel: Integers | None = None,
    directions: Array | None = None,
) -> Record:
    """A whole run, from the network's own values or from `start`, with its sensitivities to any `keys`.

    A sensitivity s of y needs no more digits once s times its key's size is far below y. Setting `cancel[0]` ends
    the run. If the keys are functions of other values, `directions` holds their derivatives by those, a row for each
    key; the sensitivities and the sizes are then those values'.
    """
    stops_at_zero: tuple[str, ...] = ()
    watched = network
    while True:
        run = Integration(watched, settings, start, keys, key_sizes, directions)
        try:
            for _ in run.pauses():
                if cancel is not None and cancel[0]:
                    raise RxnError("the run was cancelled")
            record = run.record()
            missed = [] if settings.step or not run.struct.has_fallen else overshot(record)
            if set(missed).issubset(stops_at_zero):
                if run.struct.warnings or run.struct.has_fallen or run.struct.ends_steeply:
                    issue_warnings(watched, run.struct, record.log)
                    warn_of_negatives(record, bool(settings.step))
                return record
        finally:
            run.close()
        stops_at_zero = tuple(dict.fromkeys([*stops_at_zero, *missed]))
        watched = with_stops_at_zero(network, stops_at_zero)
        start = start and compiled_scheme(watched.scheme).like(start, watched)


def run_struct(network: Network, settings: Settings, start: Start) -> Run:
    """What the driver is asked to do, but for where to put the outputs."""
    run, times = Run(), settings.times
    run.problem, run.given_p = address(compiled_scheme(network.scheme).struct), address(start.p)
    run.start, run.times, run.outputs = settings.start, address(times), len(times)
    run.method, run.rtol = _METHODS.get(settings.method, structs.SCIPY), settings.rtol or DEFAULT_RTOL
    run.given_atol, run.fixed_step, run.seed = settings.atol or 0.0, settings.step or 0.0, settings.seed or 0
    run.most_steps, run.work_between_pauses = settings.most_steps, _WORK_BETWEEN_PAUSES
    if start.followers:
        run.followers = address(start.followers)
    return run


class Integration:
    """A run under way. `close` gives back its memory."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        start: Start | None = None,
        keys: Sequence[Expr] = (),
        key_sizes: Array | None = None,
        directions: Array | None = None,
    ) -> None:
        self._network, self._settings, self._compiled = network, settings, compiled_scheme(network.scheme)
        self._start = start or self._compiled.start(network, settings.start)
        self.struct = run = run_struct(network, settings, self._start)
        self._scipy: Any = None
        size, self._differentiation = len(network.species), differentiation_of(network, keys) if keys else None
        run.key_count = count = len(keys) if directions is None else directions.shape[1]
        length = padded(size) + size * padded(count) if keys else size
        require_room(2 * run.outputs * length, FEWER_POINTS)  # A table of them is another copy.
        self.states = np.empty((run.outputs, length))
        run.states, run.refuses_stiffness = address(self.states), settings.method == "dop853"
        if self._differentiation:
            scales = np.ones(padded(count))
            scales[:count] /= self._differentiation.sizes(self._start.p) if key_sizes is None else key_sizes
            run.hold(derivatives=self._differentiation.struct, key_scales=scales)
            run.scaled_tolerance = max(0.01 * run.rtol, 1e-13)
            if directions is not None:
                rows = np.zeros((len(keys), padded(count)))
                rows[:, :count] = directions
                run.hold(directions=rows)

    def close(self) -> None:
        driver.close(address(self.struct))

    def pauses(self, advance: Callable[[Any], int] = driver.advance) -> Iterator[None]:
        """Take the run to its end, with a pause now and then. Raises RxnError if it fails."""
        system, run, at = self._compiled.system, self.struct, address(self.struct)
        asked = bytes(run)
        system.count_run()
        while (status := advance(at)) != DONE:
            if status == PAUSED:
                system.compile_what_is_used()
                yield
            elif status == structs.NEEDS_MODE:
                wanted = view(run.wanted_mode, len(system.switches)).view(np.int64)
                with self._compiled.lock:
                    self._compiled.add_mode(tuple(np.flatnonzero(wanted).tolist()))
                self.close()
                memoryview(run).cast("B")[:] = asked
            elif status == structs.NEEDS_STEP:
                self._scipy_steps().step()
            elif structs.NEEDS_JACOBIAN <= status <= structs.NEEDS_ROUNDING:
                with self._compiled.lock:
                    self._compiled.mode_of(run).provide(status)
            elif status == structs.STUCK and self._may_hand_over():
                run.method, run.is_last_resort, run.has_new_tolerances = structs.SCIPY, True, True
            elif status == structs.NO_DERIVATIVE and self._differentiation:
                key = label(self._differentiation.keys[run.culprit])
                hint = "start from a small positive value, or leave it out with --by (by= in Python)"
                raise RxnError(f"a value that is defined from {key} has no finite derivative by it", hint=hint)
            else:
                if self._settings.most_steps == math.inf:
                    issue_warnings(self._network, run, view(run.log, run.logged))
                raise failure_of(self._network, run, self._settings.method)

    def _may_hand_over(self) -> bool:
        """SciPy is the last resort, for the rest of a stretch, unless the model itself is at fault."""
        is_tried = self._settings.most_steps < math.inf or bool(equations_of(self._network.scheme).delays)
        return not is_tried and not explained(self._network, self.struct)

    def _scipy_steps(self) -> Any:
        if not self._scipy:
            from rxn.ode.solvers.scipy_methods import ScipySteps

            self._scipy = ScipySteps(self._network, self.struct, self._settings.method)
        return self._scipy

    def within_last_step(self, fractions: Array) -> Array:
        """The species at these fractions of the step that has been taken since the last pause, a row for each."""
        run, size = self.struct, len(self._network.species)
        states = np.empty((len(fractions), padded(size)))
        driver.states_at(address(run), address(fractions), len(fractions), address(states))
        return states[:, :size]

    def logged(self, fractions: Array, most: int, is_enough: Callable[[Array], bool]) -> tuple[Array, Array]:
        """The times at the ends of the next steps, and the species at these fractions of each, as far as the run gets.

        Now and then `is_enough` is asked about the state.
        """
        run, size = self.struct, len(self._network.species)
        times, states = np.full(most, np.nan), np.empty((most, len(fractions), padded(size)))
        arrays = address(fractions), len(fractions), address(times), address(states)
        with contextlib.suppress(RxnError):
            for _ in self.pauses(lambda at: driver.advance_logged(at, *arrays, min(run.steps + 100, most))):
                if run.steps >= most or is_enough(states[run.steps - 1, -1, :size]):
                    break
        count = int(np.isfinite(times[: run.steps]).sum())
        return times[:count], states[:count, :, :size]

    def record(self) -> Record:
        run, size, method = self.struct, len(self._network.species), str(self._settings.method)
        if method == "auto":
            explicit, implicit = run.steps - run.implicit_steps - run.scipy_steps, run.implicit_steps
            names = ["dopri5"] * bool(explicit) + ["ndf"] * bool(implicit) + ["gmres"] * bool(run.krylov)
            method = "+".join(names + ([self._scipy.method] if self._scipy else [])) or "dopri5"
        report = SolverReport(method, run.steps, run.rejections, run.evaluations, run.jacobians, run.firings)
        log = view(run.log, run.logged).copy()
        record = Record(self._network, self._settings.times, self.states[:, :size], log, report)
        if self._differentiation:
            rows = self.states[:, padded(size) :].reshape(run.outputs, size, run.keys)
            record.differentiation, record.sensitivities = (
                self._differentiation,
                rows[..., : run.key_count],
            )
        return record
