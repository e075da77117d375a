"""Seeded random models for the property tests."""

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
