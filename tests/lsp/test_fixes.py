"""Quick fixes: each text, and what the fixes on its last line make of it."""

import pytest

CASES = """\
A -> 0 @ k_dacay; k_decay = 1 ⟹ A -> 0 @ k_decay; k_decay = 1
compartment cell = 1: A; A -> 0 @ 1 in cel ⟹ compartment cell = 1: A; A -> 0 @ 1 in cell
dξ/dt = sqr(ξ) ⟹ dξ/dt = sqrt(ξ)
A -> 0 @ 1 [1/secnd] ⟹ A -> 0 @ 1 [1/second]
x = 1 [MM] ⟹ x = 1 [mm] ⟹ x = 1 [mM]
x = 1 [cm2] ⟹ x = 1 [cm^2]
dhare/dt = hares(0) ⟹ dhare/dt = hare(0)
include "bse.rxn" ⟹ include "base.rxn"
dN/dt = rN; r = 1 ⟹ dN/dt = r*N; r = 1
dN/dt = 1/rN; r = 1
dx/dt = time ⟹ dx/dt = t
dx/dt = π ⟹ dx/dt = pi
dx/dt = e^(-2*t) ⟹ dx/dt = exp(-2*t)
dx/dt = e^-x + 1 ⟹ dx/dt = exp(-x) + 1
dx/dt = e^x^2
Ø -> A @ 1 ⟹ 0 -> A @ 1
A -> 0 @ 1; A0 = 5 ⟹ A -> 0 @ 1; A(0) = 5
x' = -x ⟹ dx/dt = -x
dxdt = -x ⟹ dx/dt = -x
A -> B @ 1; B = 2*A ⟹ A -> B @ 1; B(0) = 2*A
dx/dt = r(1 - x) ⟹ dx/dt = r*(1 - x)
dx/dt = -x(t) ⟹ dx/dt = -x
dx/dt = else ⟹ dx/dt = `else`
Na+ + Cl -> S @ 1 ⟹ `Na+` + Cl -> S @ 1
Ca++ -> S @ 1 ⟹ `Ca++` -> S @ 1
A -> OH- @ 1 ⟹ A -> `OH-` @ 1
A -> "my name" @ 1 ⟹ A -> `my name` @ 1
2PG(0) = 1 ⟹ `2PG`(0) = 1
dx/dt = k*[A] ⟹ dx/dt = k*A
for i in 1..2: A[i] -> 0 @ 1 ⟹ for i in 1..2: A{i} -> 0 @ 1
A[0] = 1 ⟹ A(0) = 1
dx(t)/dt = 1 ⟹ dx/dt = 1
α -> β @ κ*α ⟹ α -> β @ rate(κ*α) ⟹ α -> β @ κ
A + B -> C @ k*A*B ⟹ A + B -> C @ rate(k*A*B) ⟹ A + B -> C @ k
A -> B @ k*A^2 ⟹ A -> B @ rate(k*A^2)
A -> B @ k*A*A ⟹ A -> B @ rate(k*A*A)
for i in 1..3: A{i} -> 0 @ k*A{i} ⟹ for i in 1..3: A{i} -> 0 @ rate(k*A{i})
A -> B @ k1*A - k2*B ⟹ A -> B @ rate(k1*A - k2*B)
A -> 0 @ -k ⟹ A -> 0 @ k
A -> B; k*A ⟹ A -> B @ rate(k*A)
A ---> B @ k ⟹ A -> B @ k ⟹ A <-> B @ k
-> A @ k ⟹ 0 -> A @ k
A -> @ k ⟹ A -> 0 @ k
A, B -> C @ k ⟹ A + B -> C @ k
dx/dt = 2x + 3 y ⟹ dx/dt = 2*x + 3 y
dx/dt = 2 (1 - x) ⟹ dx/dt = 2*(1 - x)
dx/dt = sin x + 1 ⟹ dx/dt = sin(x) + 1
dx/dt = sin x*y
dx/dt = np.exp(x) ⟹ dx/dt = exp(x)
dx/dt = x.^2 ⟹ dx/dt = x^2
dx/dt = x. ⟹ dx/dt = x
dx/dt = |x - 1| ⟹ dx/dt = abs(x - 1)
dx/dt = x <> 1 ⟹ dx/dt = x != 1
when x =< 1: x = 2 ⟹ when x <= 1: x = 2
when x = 1: x = 2 ⟹ when x == 1: x = 2
dx/dt = x > 1 && x < 2 ⟹ dx/dt = x > 1 and x < 2
dx/dt = x > 1 || x < 0 ⟹ dx/dt = x > 1 or x < 0
dx/dt = 2*10-3 ⟹ dx/dt = 2*10^-3
k = 0,25 ⟹ k = 0.25
k = 1,500
k = 5 mg/L ⟹ k = 5 [mg/L]
k = 5 [s-1] ⟹ k = 5 [s^-1]
Fixed A ⟹ fixed A
import "base.rxn" ⟹ include "base.rxn"
param k = 1 ⟹ k = 1
def f(x) = x ⟹ f(x) = x
dx/dt == 1 ⟹ dx/dt = 1
k := 1 ⟹ k = 1
k = 1, j = 2 ⟹ k = 1; j = 2
// a title ⟹ # a title
when x > 1 then x = 0 ⟹ when x > 1: x = 0
dx/dt = 1; at 1: x =+ 2 ⟹ dx/dt = 1; at 1: x += 2
A -> B
A -> 0 @ 1; A(0) = 1; spare = 2
A -> B -> C @ k
""".splitlines()


@pytest.mark.parametrize("case", CASES)
def test_fix(editor, case):
    editor.save("base.rxn", "B -> 0 @ 1")
    text, *expected = (f"# «🐇»\r\n{part}" for part in case.split(" ⟹ "))
    assert editor.fixes(text) == expected
    assert editor.diagnostics() or expected


def test_a_fix_that_would_break_a_continued_line_is_not_offered(editor):
    assert editor.fixes("A -> B @ ¦k*A*(1 +\n  j)") == []
