import math

import pytest

import rxn
from rxn.page.controls import duration_of, sliders_of


def test_each_value_that_can_change_has_a_slider_that_holds_it():
    net = rxn.parse("n = 2; for i in 1..n: A{i} -> 0 @ k; \nA1 = 4e-9; dx/dt = a*x + b; a = -300; b = a/2")
    sliders = {one.name: one for one in sliders_of(net)}
    assert sorted(sliders) == ["A1(0)", "A2(0)", "a", "b", "k", "x(0)"]
    assert all(x.low <= x.value < x.high and 100 <= round((x.high - x.low) / x.step) <= 2000 for x in sliders.values())
    assert (sliders["k"].value, sliders["b"].value) == (1, -150)
    assert sliders["x(0)"].low < 0 == sliders["A2(0)"].low


@pytest.mark.parametrize(
    ("text", "least", "most"),
    [
        ("A -> 0 @ 1e4; A = 1", 3e-4, 2e-3),
        ("A -> 0 @ 1e-4; A = 1e-12", 3e4, 2e5),
        ("A -> B @ 1000; B -> 0 @ 0.01; A = 1", 300, 2000),
        ("dx/dt = y; dy/dt = -x; x(0) = 1", 6 * math.pi, 20 * math.pi),
        ("dN/dt = N*(1 - N/1e6); N(0) = 1", math.log(1e6), 50),
        ("dN/dt = N; N(0) = 1", 2, 10),
        ("dN/dt = N^2; N(0) = 1", 0.2, 0.99),
        ("A -> 0 @ 1; at 300: A += 1", 303, 2000),
        ("dx/dt = 0", 10, 10),
    ],
)
def test_a_run_is_as_long_as_its_story(text, least, most):
    assert least <= duration_of(rxn.parse(text)) <= most


def test_a_slider_reaches_below_zero_where_the_model_allows_that():
    net = rxn.parse("dx/dt = r + k*x^2; dy/dt = a; r = 0; k = 1; a = 1; x(0) = 1; assume r, x real, y >= 0, a > -3")
    assert {one.name for one in sliders_of(net) if one.low < 0} == {"r", "a", "x(0)"}
