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
