import io
import math
import os
import pickle
import re
import subprocess
import sys

import pytest
from matplotlib import pyplot

import rxn


def test_a_network_shows_its_reactions_and_equations():
    text = rxn.parse("H + L -> (1 + e) L @ b; 2 H <-> 0 @ k1, k2")._repr_latex_()
    assert r"H + L &\xrightarrow{b} \left(1 + e\right)\,L" in text
    assert r"2\,H &\underset{k_{2}}{\overset{k_{1}}{\rightleftharpoons}} \varnothing" in text
    assert r"\frac{dL}{dt} &= e\,b\,H\,L" in text
    assert rxn.parse("for i in 1..99: A{i} -> 0 @ 1")._repr_latex_() is None


def test_equilibria_show_as_a_table_in_which_a_name_is_no_markup():
    text = rxn.equilibria(rxn.parse("0 <-> `<script>` @ 2, 1"))._repr_html_()
    assert "<table" in text and "stable node" in text and "proved" in text
    assert "<script>" not in text and "&lt;script&gt;" in text


def test_what_a_table_cannot_hold_is_said_below_it():
    assert "I = 0" in rxn.equilibria(rxn.parse("S + I -> 2 I @ 0.3; I -> R @ 0.1; S=0.99; I=0.01"))._repr_html_()


def test_fits_and_comparisons_show_as_tables():
    data = {"t": [1, 2, 3, 4, 5], "A": [6.1, 3.6, 2.3, 1.3, 0.8]}
    fits = {law: rxn.fit(rxn.parse(f"{law} -> 0 @ k; k = 1; A = 10"), data, ["k"]) for law in ("A", "2 A")}
    assert "<td>k</td>" in fits["A"]._repr_html_() and "RSS" in fits["A"]._repr_html_()
    assert "<td>2 A</td>" in rxn.compare(fits)._repr_html_()


def cells(result):
    return [re.findall("<t[dh]>(.*?)</t", row) for row in result._repr_html_().split("<tr")[1:]]


def test_a_trajectory_shows_its_first_and_last_rows():
    rows = cells(rxn.simulate(rxn.parse("`<b>` -> 0 @ 1 [1/h]; `<b>`(0) = 1 [mM]"), 1, points=10_000))
    assert rows[:2] == [["t [h]", "&lt;b&gt; [mM]"], ["0", "1"]] and len(rows) < 15
    assert float(rows[-1][1]) == pytest.approx(math.exp(-1), rel=1e-5)


def test_a_scan_shows_how_each_run_ends_and_an_ensemble_its_moments():
    scan = rxn.scan(rxn.parse("dx/dt = k*x^2; k = 1; x(0) = 1"), {"k": [0.5, -1]}, until=1)
    assert cells(scan)[0] == ["run", "k", "x"]
    assert [float(row[2]) for row in cells(scan)[1:]] == pytest.approx([2, 0.5], rel=1e-4)
    runs = rxn.ensemble(rxn.parse("A -> 0 @ 1; A = 20"), until=1, runs=5, seed=1)
    assert cells(runs)[:2] == [["t", "A_mean", "A_std"], ["0", "20", "0"]] and "seed 1" in runs._repr_html_()


def test_closed_forms_and_symbolic_equilibria_show_as_mathematics():
    net = rxn.parse("0 -> A @ s; A -> 0 @ k_1")
    solution = pickle.loads(pickle.dumps(rxn.solve(net)))
    assert solution._repr_latex_().startswith("$$\n\\begin{aligned}\nA &= ")
    assert r"A &\to \frac{s}{k_{1}}" in solution._repr_latex_()
    assert r"A = \frac{s}{k_{1}}" in rxn.symbolic_equilibria(net)._repr_latex_()


def test_sliders_draw_the_run_of_their_values():
    net = rxn.parse("0 -> A @ s/V; A -> 0 @ k; s = 1; V = 1; A(0) = 2*s")
    controls, shown = rxn.explore(net, 5).children
    sliders, (notes, image) = {one.description: one for one in controls.children}, shown.children
    assert "k has no value" in notes.value
    sliders["s"].value = 1.5
    sliders["s"].value = 3
    assert sliders["A(0)"].value == 6
    figure = rxn.simulate(net, 5, points=501, values={"s": 3, "k": 1}).plot().figure
    figure.savefig(expected := io.BytesIO(), dpi=110)
    pyplot.close(figure)
    assert bytes(image.value) == expected.getvalue()
    sliders["V"].value = 0
    assert image.layout.visibility == "hidden" and "s/V" in notes.value


def test_sliders_say_how_to_install_what_they_need(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(rxn.RxnError, match=r'pip install "\.\[explore\]"'):
        rxn.explore(rxn.example("sir"))


@pytest.mark.parametrize("first", ["import rxn", "%load_ext rxn"])
def test_a_cell_defines_a_network(first, tmp_path):
    cells = [first, "%%rxn\nA -> B @ 1", "%%rxn two\n# Title\nX -> 0 @ 1", "%%rxn two\nX -> @ @", "print(net, two)"]
    program = f"import IPython; shell = IPython.InteractiveShell.instance(); list(map(shell.run_cell, {cells!r}))"
    environment = os.environ | {"IPYTHONDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
    assert "<Network of A and B> <Network of X>" in done.stdout
    assert "<text>:2:" in done.stderr and "Traceback" not in done.stdout + done.stderr
