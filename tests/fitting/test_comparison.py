import numpy as np
import pytest

import rxn

T = np.arange(1.0, 13)
TABLE = {"t": T, "x": 1 + 2 * T + 0.05 * T**2 + np.random.default_rng(0).normal(0, 0.5, len(T))}
LINE, PARABOLA = rxn.parse("dx/dt = a"), rxn.parse("dx/dt = a + b*t")


def fitted(net, table=TABLE, **options):
    return rxn.fit(net, table, also=["x(0)"], starts=1, **options)


def test_ranks_as_linear_regression_does():
    expected = []
    for degree in (2, 1):
        rss, n, k = np.polyfit(T, TABLE["x"], degree, full=True)[1][0], len(T), degree + 2
        expected.append(n * np.log(2 * np.pi * np.e * rss / n) + 2 * k * n / (n - k - 1))
    result = rxn.compare({"line": fitted(LINE), "parabola": fitted(PARABOLA)})
    assert [entry.name for entry in result] == ["parabola", "line"]
    assert [entry.aicc for entry in result] == pytest.approx(expected)
    assert result[1].weight == pytest.approx(1 / (1 + np.exp((expected[1] - expected[0]) / 2)))
    assert result.to_pandas()["delta"].tolist() == pytest.approx([0, expected[1] - expected[0]])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"t": T[1:], "x": TABLE["x"][1:]}, {}),
        (TABLE | {"x": TABLE["x"] + (T == 3) * 1e-3}, {}),
        (TABLE | {"sd": np.full(len(T), 0.5)}, {}),
        (TABLE, {"relative": True}),
    ],
)
def test_refuses_different_observations(table, options):
    with pytest.raises(rxn.RxnError, match="different observations"):
        rxn.compare([fitted(LINE), fitted(PARABOLA, table, **options)])


def test_the_order_of_rows_makes_no_difference():
    result = rxn.compare([fitted(LINE), fitted(LINE, {key: column[::-1] for key, column in TABLE.items()})])
    assert [entry.weight for entry in result] == [0.5, 0.5]
    assert "model 1 and model 2 fit equally well" in result.notes[0]


def test_refuses_too_few_measurements():
    with pytest.raises(rxn.RxnError, match="too few"):
        rxn.compare([fitted(PARABOLA, {key: column[:5] for key, column in TABLE.items()})])
