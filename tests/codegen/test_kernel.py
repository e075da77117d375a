import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy
from random_models import model_text, quietly

import rxn
from rxn.codegen.kernel import Kernel
from rxn.codegen.library import compiled, once
from rxn.model.equations import equations_of
from rxn.ode.events.switch_states import Levels
from rxn.ode.modes import mode_of
from rxn.ode.state import State
from rxn.ode.system import system_of


def random_state(seed, smooth=False):
    state = State.initial(quietly(model_text(seed, smooth)), 0, 1)
    rng = np.random.default_rng(seed)
    state.t, state.y = rng.uniform(0.5, 2), rng.uniform(0.5, 2, len(state.y))
    state.p[: len(state.network.parameters)] *= rng.uniform(0.9, 1.1, len(state.network.parameters))
    Levels(state).arrive({}, first=True)
    return state


@pytest.mark.parametrize("seed", range(30))
def test_machine_code_equals_the_sympy_equations(seed):
    state = random_state(seed)
    net = state.network
    values = zip([*net.species, "t", *net.parameters], [*state.y, state.t, *state.p], strict=False)
    point = {sympy.Symbol(name): sympy.Float(mpmath.mpf(value), 30) for name, value in values}
    expected = [float(side.xreplace(point)) for side in net.odes.values()]
    assert state.evaluate(equations_of(net.scheme).right_sides) == pytest.approx(expected, rel=1e-10, abs=1e-12)
    assert state.mode.rates(state.t, state.y, state.p) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_the_jacobian_equals_finite_differences(seed):
    state = random_state(seed, smooth=seed % 2)
    rows, columns, kernel = state.mode.jacobian
    jacobian = np.zeros((len(state.y), len(state.y)))
    jacobian[rows, columns] = kernel(state.t, state.y, state.p)
    for column, step in enumerate(1e-6 * np.eye(len(state.y))):
        above, below = (state.mode.rates(state.t, state.y + sign * step, state.p) for sign in (1, -1))
        assert jacobian[:, column] == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_the_tape_and_the_compiled_code_agree_to_the_last_bit(seed):
    state = random_state(seed)
    formulas = equations_of(state.network.scheme)
    kernel = Kernel([*formulas.right_sides, *formulas.jacobian.values()], state.system.layout)
    states = np.random.default_rng(seed).normal(size=(9, len(state.y)))
    played = kernel.rows(np.arange(9), states, state.p)
    assert "address" not in vars(kernel) and kernel.address
    assert np.array_equal(played, kernel.rows(np.arange(9), states, state.p), equal_nan=True)


def test_arrays_of_the_wrong_size_never_reach_machine_code():
    state = random_state(0)
    with pytest.raises(ValueError, match="was given 1"):
        state.mode.rates(0, [1.0], state.p)


def test_a_dropped_network_leaves_nothing_behind():
    net = rxn.parse("A -> 0 @ rate(1.2345 if A > 0 else 0); A = 1")
    rxn.simulate(net, until=2)
    system = system_of(net.scheme)
    held = [weakref.ref(part) for part in (net.scheme, system, mode_of(system).rates._library, system.sides[0])]
    del net, system
    compiled.cache_clear()
    gc.collect()
    gc.collect()
    assert [reference() for reference in held] == [None] * 4


def test_threads_that_race_to_make_shared_code_get_the_same():
    both_inside = threading.Barrier(2)
    shared = once(lambda: (both_inside.wait(), object()))
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: shared(), range(2))
    assert one is other is shared()
