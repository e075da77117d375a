import pytest

import rxn


def of(text, **options):
    return rxn.structure(rxn.parse(text), **options)


@pytest.mark.parametrize(
    ("text", "counts", "reversible", "theorem", "words"),
    [
        ("A + B <-> C @ a, b", (2, 1, 1, 0), True, "deficiency zero", "exactly one"),
        ("A + B <-> C @ rate(a*A*B - b*C)", (2, 1, 1, 0), True, "deficiency zero", "exactly one"),
        ("compartment c = 2: A; compartment m = 5: B; A <-> B @ a, b", (2, 1, 1, 0), True, "deficiency zero", "stable"),
        ("S + E <-> C @ a, b; C -> E + P @ k", (3, 1, 2, 0), False, "deficiency zero", "no equilibrium"),
        ("A <-> B @ a, 0", (2, 1, 1, 0), False, "deficiency zero", "no equilibrium"),
        ("fixed A; A + X <-> 2 X @ a, b; A = 1", (2, 1, 1, 0), True, "deficiency zero", "exactly one"),
        ("0 <-> A @ a, b; A <-> 2 A @ c, d", (3, 1, 1, 1), True, "deficiency one", "exactly one"),
        ("0 -> A @ a; 2 A -> A @ b", (3, 1, 1, 1), False, "deficiency one", "at most one"),
        # At equal rates every state is an equilibrium, so the theorem must not be applied.
        ("A -> 0 @ a; A -> 2 A @ b", (3, 1, 1, 1), False, None, "terminal"),
        ("0 <-> A @ a, b; 2 A <-> 3 A @ c, d", (4, 2, 1, 1), True, None, "add up to 0"),
        ("0 <-> A @ 1, 1; A <-> 2 A @ 1, 1; 2 A <-> 3 A @ 1, 1", (4, 1, 1, 2), True, None, "deficiency 2"),
    ],
)
def test_mass_action(text, counts, reversible, theorem, words):
    found = of(text)
    assert (len(found.complexes), len(found.linkage_classes), found.rank, found.deficiency) == counts
    assert (found.weakly_reversible, found.theorem) == (reversible, theorem)
    assert words in found.conclusions[0]


@pytest.mark.parametrize(
    "text",
    [
        "0 -> X @ 0.1 + 2*X^4/(1 + X^4); X -> 0 @ 1",
        "S <-> P @ rate(S/(1 + S) - P)",
        "A <-> B @ 1 + sin(t), 1",
        "A <-> B @ -1, 1",
        "A <-> B @ 1, 1; dx/dt = A",
        "compartment c = 1 + t: A, B; A <-> B @ 1, 1",
    ],
)
@pytest.mark.filterwarnings("ignore:this rate is negative")
def test_the_theorems_say_nothing_of_other_rates(text):
    found = of(text)
    assert (found.theorem, found.deficiency, found.weakly_reversible) == (None, None, None)
    assert "do not apply" in found.conclusions[0]


def test_a_coefficient_needs_its_value():
    assert of("A -> n B @ 1; B -> A @ 1", values={"n": 1}).weakly_reversible
    with pytest.raises(rxn.RxnError, match="coefficient n"):
        of("A -> n B @ 1; B -> A @ 1")
