import gc
import weakref

import mpmath
import numpy as np
import pytest
import sympy
from driver_probe import rates_and_jacobian
from random_models import model_text, quietly

import rxn
from rxn.codegen.interpreter import Code
from rxn.codegen.kernel import Kernel
from rxn.codegen.library import compiled
from rxn.model.equations import equations_of
from rxn.ode.problem import compiled_scheme
from rxn.ode.system import system_of


def random_network(seed, smooth=False):
    net, rng = quietly(model_text(seed, smooth)), np.random.default_rng(seed)
    return net.with_values({species: rng.uniform(0.5, 2) for species in net.species}), rng.uniform(0.5, 2)


@pytest.mark.parametrize("seed", range(30))
def test_the_drivers_rates_equal_the_sympy_equations(seed):
    net, t = random_network(seed)
    values = {**net.initial, "t": t, **net.parameters}
    point = {sympy.Symbol(name): sympy.Float(mpmath.mpf(value), 30) for name, value in values.items()}
    expected = [float(side.xreplace(point)) for side in net.odes.values()]
    assert rates_and_jacobian(net, t)[0][0] == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_the_jacobian_equals_finite_differences(seed):
    net, t = random_network(seed, smooth=seed % 2)
    y, steps = np.array(list(net.initial.values())), 1e-6 * np.eye(len(net.species))
    rates, jacobian = rates_and_jacobian(net, t, *(y + steps), *(y - steps))
    above, below = np.split(rates[1:], 2)
    assert jacobian == pytest.approx((above - below).T / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("is_hot", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_bytecode_and_the_compiled_code_agree_to_the_last_bit(seed, is_hot):
    net = random_network(seed)[0]
    formulas, p = equations_of(net.scheme), compiled_scheme(net.scheme).start(net, 0).p
    kernel = Kernel([*formulas.right_sides, *formulas.jacobian.values()], system_of(net.scheme).layout)
    states = np.random.default_rng(seed).normal(size=(9, len(net.species)))
    interpreted = kernel.rows(np.arange(9), states, p)
    assert kernel.code.interpreted == 9 and kernel.compile(is_hot)
    assert np.array_equal(interpreted, kernel.rows(np.arange(9), states, p), equal_nan=True)
    assert kernel.code.interpreted == 0


def test_a_first_run_is_interpreted_and_a_second_is_compiled_with_the_same_numbers():
    net = rxn.parse("A -> B @ rate(A^1.5/(1 + A)); B -> 0 @ 1e3; A = 2; when A < 1: A += 0.5")
    first, rates = rxn.simulate(net, until=3), compiled_scheme(net.scheme).modes[0].struct.rates
    assert not Code.from_address(rates).machine_code
    assert np.array_equal(first["B"], rxn.simulate(net, until=3)["B"]) and Code.from_address(rates).machine_code


def test_arrays_of_the_wrong_size_never_reach_machine_code():
    system = system_of(rxn.parse("A -> B @ 1").scheme)
    with pytest.raises(ValueError, match="was given 1"):
        system.kernel(system.right_sides)(0, [1.0], np.zeros(len(system.layout.constants)))


def test_a_dropped_network_leaves_nothing_behind():
    net = rxn.parse("A -> 0 @ rate(1.2345 if A > 0 else 0); A = 1")
    rxn.simulate(net, until=2), rxn.simulate(net, until=2)
    system = system_of(net.scheme)
    held = [weakref.ref(part) for part in (net.scheme, system, compiled_scheme(net.scheme), system.right_sides[0])]
    del net, system
    compiled.cache_clear()
    gc.collect()
    gc.collect()
    assert [reference() for reference in held] == [None] * 4
