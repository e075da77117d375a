"""Classic oscillators, and an integration of them by SciPy that shares no numerics with rxn."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp

VAN_DER_POL = "dx/dt = y; dy/dt = mu*(1 - x^2)*y - x; mu = 1"
BRUSSELATOR = "0 -> X @ a; X -> Y @ b; 2 X + Y -> 3 X @ 1; X -> 0 @ 1; a = 1; b = 3"
FITZHUGH_NAGUMO = "dv/dt = v - v^3/3 - w + I; dw/dt = e*(v + 0.7 - 0.8*w); I = 0.875; e = 0.08"
RINGS = "q = x^2 + y^2; dx/dt = (m + s*q - q^2)*x - y; dy/dt = (m + s*q - q^2)*y + x; m = -0.16; s = 1"
MORRIS_LECAR = """
dV/dt = (I - 2*(V + 60) - g*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84))/20
dw/dt = phi*cosh((V - a)/(2*b))*((1 + tanh((V - a)/b))/2 - w)
I = 90; g = 2.2; phi = 0.04; a = 2; b = 30
"""
ROSSLER = "dx/dt = -y - z; dy/dt = x + 0.2*y; dz/dt = 0.2 + z*(x - c); c = 2.5"
BOGDANOV_TAKENS = "dx/dt = y; dy/dt = a + b*x + x^2 - x*y; a = -0.1; b = -1"
HODGKIN_HUXLEY = """
dV/dt = I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)
dm/dt = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
dh/dt = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
dn/dt = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
I = 10; V(0) = -65; m(0) = 0.05; h(0) = 0.6; n(0) = 0.32
"""
OREGONATOR = """
dx/dt = 77.27*(y + x*(1 - 8.375e-6*x - y)); dy/dt = (z - (1 + x)*y)/77.27; dz/dt = 0.161*(x - z)
x(0) = 1; y(0) = 2; z(0) = 3
"""
RELAY = "0 -> M @ a if P < 0.5 else 0; M -> Q @ 1; Q -> P @ 1; P -> 0 @ 1; a = 1"


def scipy_run(net, start, until, **options):
    """A dense solution from a state, which maps each species to its value."""
    known = {sympy.Symbol(key): value for key, value in net.parameters.items()}
    sides = [sympy.sympify(net.odes[x]).xreplace(known) for x in net.species]
    rates = sympy.lambdify([list(map(sympy.Symbol, net.species))], sides, "math", cse=True)
    state = np.array([start[x] for x in net.species])
    options = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-14, "dense_output": True} | options
    return solve_ivp(lambda _, y: rates(y), (0, until), state, **options)


def last_lap(net, start, period, laps, species):
    """The period and the range of a species, at the end of a run of about so many laps."""
    run, row = scipy_run(net, start, (laps + 0.1) * period), net.species.index(species)
    times = np.linspace((laps - 2.2) * period, run.t[-1], 40_001)
    values = run.sol(times)[row]
    level = values - (0.9 * values.max() + 0.1 * values.min())
    before = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
    rises = times[before] + (times[1] - times[0]) * level[before] / (level[before] - level[before + 1])
    gaps = rises[-1] - rises[:-1]
    return gaps[np.abs(gaps - period).argmin()], values.min(), values.max()
