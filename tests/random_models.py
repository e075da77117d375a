"""Seeded random models for the property tests."""

import math
import random
import warnings

import rxn

SPECIES = ["A", "B", "S", "I", "E", "W'", "μ", "`Ca2+`", "lambda", "x_1"]
PARAMETERS = ["k", "N", "gamma", "e", "rate", "K_m"]


def formula(rng, names, depth=3, smooth=False):
    """Finite wherever the names are positive."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([*names, *names, "2", "0.25", "1.5e-1", "pi"])
    a, b, c = (formula(rng, names, depth - 1, smooth) for _ in range(3))
    shapes = [
        f"{a} + {b}",
        f"{a} - ({b})",
        f"({a})*({b})",
        f"(-({a}))",
        f"({a})/(1 + ({b})^2)",
        f"(1 + ({a})^2)^0.3",
        f"2^-sin({a})",
        f"{rng.choice(['sin', 'cos', 'tanh', 'atan', 'asinh'])}({a})",
        f"{rng.choice(['sqrt', 'ln', 'log10', 'log2', 'acosh'])}(2 + ({a})^2)",
        f"{rng.choice(['exp', 'tan', 'asin', 'acos', 'atanh', 'sinh', 'cosh'])}(sin({a})/2)",
    ]
    x, y = rng.sample(names, 2)
    if not smooth:
        shapes += [
            f"({a} if {x} > {y} else {b})",
            f"({a} if {x} <= 1 and not {y} == 7 or {x} > 1.9 else {c})",
            f"min({a}, {b}, {c})",
            f"max({a}, {b})",
            f"abs({a})",
            f"mod(3*{x}, 0.7) + floor(3*{x}) - ceil({y})*sign({x} - 1.1)",
            f"(({x} < {y}) + ({x} > 1))",
        ]
    return rng.choice(shapes)


def model_text(seed, smooth=False):
    """Reactions of every kind, an equation, a function, derived quantities, compartments and events."""
    rng = random.Random(seed)
    species = rng.sample(SPECIES, 5)
    reacting, own = species[:4], species[4]
    names = [*species, *PARAMETERS, "t"]

    def side(sizes):
        return " + ".join(rng.choice(sizes) + name for name in rng.sample(reacting, rng.randint(0, 2))) or "0"

    lines = [f"{name} = {rng.randint(5, 20) / 10}" for name in PARAMETERS]
    lines += [f"{name}(0) = {rng.randint(5, 20) / 10}" for name in species]
    lines += [f"f(k, y) = {formula(rng, ['k', 'y', 'N'], 2, smooth)}", f"q = {formula(rng, names, 2, smooth)}"]
    lines.append(f"d{own}/dt = f(q, {own}) + {formula(rng, names, 3, smooth)}")
    site = " in cell" if rng.random() < 0.4 else ""
    if site:
        lines += [f"compartment cell = 2 + t: {reacting[0]}, {reacting[1]}", f"compartment out = N: {reacting[2]}"]
    for index in range(rng.randint(2, 6)):
        title, k = rng.choice(["", f"v{index}: "]), rng.choice(PARAMETERS)
        left, right = side(["", "", "2 ", "3"]), side(["", "2*", "0.5 ", "1/3 ", "e ", "(1 + e) "])
        reactions = [
            f"{left} -> {right} @ {k}",
            f"{left} <-> {side(['', '2 '])} @ {k}, 2*k",
            f"{right} {rng.choice(['->', '<->'])} {left} @ rate({formula(rng, [*names, 'q'], 3, smooth)})",
        ]
        lines.append(title + rng.choice(reactions) + site)
    extras = [
        f"fixed {reacting[3]}",
        f"at 1 every k until 9: {own} += 1, gamma = 2*gamma",
        f"when {own} > 3, after 2, priority k, values at trigger, also at start: {own} -= k + 1",
        f"when t > 1 or {own} < 0, for 1: {own} /= 2",
    ]
    lines += rng.sample(extras, rng.randint(0, 3))
    rng.shuffle(lines)
    return "\n".join(lines)


def conserving_text(seed):
    """Mass action among molecules made of three kinds of atom, and the atoms in each."""
    rng = random.Random(seed)
    atoms = {"X0": (1, 0, 0), "X1": (0, 1, 0), "X2": (0, 0, 1)}
    lines = []
    for index in range(3, rng.randint(5, 9)):
        a, b = rng.choices(list(atoms), k=2)
        atoms[f"X{index}"] = tuple(x + y for x, y in zip(atoms[a], atoms[b], strict=True))
        lines.append(f"{a} + {b} <-> X{index} @ {10 ** rng.uniform(-1, 3):.3g}, {10 ** rng.uniform(-1, 1):.3g}")
    lines += [f"{name}(0) = {rng.randint(0, 20) / 10}" for name in atoms]
    return "\n".join(lines), atoms


def quietly(text):
    """Random models have unused values, and some tests have no use for the warning."""
    with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning):
        return rxn.parse(text)


# Each unit's size in the first of its kind, written out here so that the tests do not rest on the package's table.
SIZES = {
    "time": {"h": 1, "min": 1 / 60, "s": 1 / 3600, "day": 24},
    "concentration": {"mM": 1, "uM": 1e-3, "µM": 1e-3, "M": 1e3, "mol/m^3": 1, "nmol/mL": 1e-3},
    "volume": {"L": 1, "mL": 1e-3, "dm^3": 1, "dL": 0.1},
    "amount": {"mmol": 1, "mol": 1e3, "nmol": 1e-6},
    "mass": {"g": 1, "kg": 1e3, "lb": 453.59237, "mg": 1e-3},
    "fraction": {"1": 1, "%": 0.01, "ppm": 1e-6},
}


def restatable_text(seed, units_seed):
    """One physical model for each `seed`, in units drawn by `units_seed`; and the size of each name's unit.

    With no `units_seed`, it is the same model in plain numbers.
    """
    rng, units, sizes = random.Random(seed), random.Random(units_seed), {}

    def unit(**powers):
        chosen = [(*units.choice(list(SIZES[kind].items())), power) for kind, power in powers.items()]
        if units_seed is None:
            return "", 1
        text = "*".join(f"({text})^{power}" for text, _, power in chosen)
        return f" [{text}]", math.prod(size**power for _, size, power in chosen)

    def value(name, low=0.5, high=2, **powers):
        text, sizes[name] = unit(**powers)
        return f"{rng.uniform(low, high) / sizes[name]!r}{text}"

    def declared(name, **powers):
        text, sizes[name] = unit(**powers)
        return f"{name}{text}" if text else ""

    lines = [
        "hill(x, half, n) = x^n/(half^n + x^n)",
        f"compartment cell = {value('cell', volume=1)}: A, B, C",
        f"compartment out = {value('out', volume=1)}: D",
        *(f"{x}(0) = {value(x, concentration=1)}" for x in "ABCD"),
        f"G(0) = {value('G', amount=1)}; M(0) = {value('M', mass=1)}",
        f"k1 = {value('k1', time=-1)}; k2 = {value('k2', concentration=-1, time=-1)}",
        f"V = {value('V', concentration=1, time=-1)}; K = {value('K', concentration=1)}",
        f"y = {value('y', 0.1, 0.9, fraction=1)}; tau = {value('tau', time=1)}",
        f"w = {value('w', mass=1, amount=-1)}; n = {rng.uniform(1, 3)!r}",
        f"dM/dt = w*cell*V*hill(M, {value('', mass=1)}, 2)*exp(-t/tau) - y*M/(tau + 1/k1)",
        "total = cell*(A + B + C) + out*D + G",
        "bind: A + B <-> C @ k2, k1",
        declared("t", time=1),
        declared("total", amount=1),
        declared("bind", concentration=1, time=-1),
    ]
    choices = [
        "2 A -> B @ k2",
        "C <-> D @ k1, 1/tau",
        "G -> y A + (1 - y) D @ k1",
        "B -> C @ rate(V*hill(B, K, n))",
        "D -> G @ rate(V/(1 + (K/D)^n))",
        "A + D -> 2 D @ k2 in out",
        "0 -> A + B @ rate(min(V, k1*sqrt(C*K)) if t < 3*tau else V/2)",
        f"C -> 0 @ {value('', 0.1, 0.3, time=-1)}",
        f"at {value('', time=1)} every {value('', 2, 3, time=1)}: G += {value('', amount=1)}, A = B",
        f"when t > tau + ({value('', time=1)}), after {value('', time=1)}: k1 = {value('', time=-1)}, out *= 2",
    ]
    return "\n".join(lines + rng.sample(choices, 6)), sizes
