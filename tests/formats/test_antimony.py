import math
import sys
from pathlib import Path

import pytest
from pytest import approx

import rxn

DECAY = "model decay\n  J: $S -> A; k*S\n  A -> ; A\n  S = 2; A = 0; k = 1.5\n  at time > 1: A = 0\nend\n"


def test_a_file_opens_like_any_other(command):
    Path("décroissance.ant").write_text(DECAY, encoding="utf-8")
    run = rxn.simulate(rxn.load("décroissance.ant"), times=[3])
    assert (run["A"][0], run["J"][0]) == approx((3 * (1 - math.exp(-2)), 3))
    assert command("convert", "décroissance.ant", "m.rxn").status == 0
    assert rxn.simulate(rxn.load("m.rxn"), times=[3])["A"] == approx(run["A"])


def test_an_import_is_beside_the_file(tmp_path):
    (tmp_path / "part.ant").write_text(DECAY, encoding="utf-8")
    (tmp_path / "m.ant").write_text(
        'import "part.ant"\nmodel whole\n  one: decay()\n  one.k = 3\nend', encoding="utf-8"
    )
    assert rxn.simulate(rxn.load(tmp_path / "m.ant"), times=[0.5])["one_A"] == approx([6 * (1 - math.exp(-0.5))])


def test_faults_name_the_line_and_a_missing_package_its_extra(tmp_path, monkeypatch):
    path = tmp_path / "m.ant"
    path.write_text("A -> B; k*A\nk = = 1\n", encoding="utf-8")
    with pytest.raises(rxn.RxnError, match="not valid Antimony") as caught:
        rxn.load(path)
    assert caught.value.line == 2
    monkeypatch.setitem(sys.modules, "antimony", None)
    with pytest.raises(rxn.RxnError, match=r"\.\[antimony\]"):
        rxn.load(path)
