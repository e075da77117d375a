"""A bound that is too low would lose firings without a sign."""

import numpy as np
import pytest

import rxn
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.model.expression import TIME, Expr
from rxn.model.formulas.functions import SMOOTH
from rxn.model.formulas.intervals import enclosures

FORMULAS = [
    *(f"{function}(t)" for function in (*SMOOTH, "abs", "sign", "floor", "ceil", "factorial")),
    *("t^2", "t^3", "t^-2", "t^0.5", "2^t", "t^t", "(t - 1)*(2 - t)", "(t + 1)/(t - 1)", "mod(t, 0.7)"),
    *("min(t, 1 - t)", "t if t < 1 or not t <= 2 else -t", "1 if floor(t) == 1 else 0", "1 if floor(t) else 0"),
]


@pytest.mark.parametrize("text", FORMULAS)
def test_the_bounds_hold_and_close_in(text):
    formula, end = rxn.parse(f"f = {text}").scheme.derived["f"], Expr("end")
    layout, random = Layout({end: 0}, {}), np.random.default_rng(1)
    bounds, point = Kernel(enclosures([formula], {TIME: (TIME, end)})[0], layout), Kernel([formula, TIME], layout)
    starts = random.uniform(-4, 4, 300)
    for width in (5, 0.5, 1e-9):
        low, high = bounds.rows(starts, starts + width, []).T
        times = (starts[:, None] + width * np.linspace(0, 1, 21)).ravel()
        values = point.rows(times, times, [])[:, 0].reshape(len(starts), -1).T
        defined = np.isfinite(values)
        margin = 1e-13 * np.abs(np.where(defined, values, 0))
        assert ((low - margin <= values) & (values <= high + margin))[defined].all()
    assert np.allclose(low[defined[0]], high[defined[0]], rtol=1e-5, atol=1e-7)
