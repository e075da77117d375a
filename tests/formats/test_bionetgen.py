import math

import pytest
from pytest import approx

import rxn

NET = """# A dimerising protein
begin parameters
    1 total  4  # Constant
    2 kon    1/2
    3 lambda kon*2
end parameters
begin species
    1 P(b)             total
    2 P(b!1).P(b!1)    0
    3 $Gene()          2
    4 RNA()            0
end species
begin reactions
    1 1,1 2 0.5*lambda #_R1
    2 3 3,4 making #_R2
    3 4 0 lambda #_R3
end reactions
begin groups
    1 All 1,2*2
    2 None
end groups
begin functions
    1 making() if(All>3&&time()>=0,1.5,0)
end functions
"""


def load(tmp_path, text):
    (tmp_path / "m.net").write_text(text)
    return rxn.load(tmp_path / "m.net")


def test_a_network_with_groups_functions_and_a_fixed_species(tmp_path):
    net = load(tmp_path, NET)
    rxn.save(net, tmp_path / "m.rxn")
    with pytest.warns(rxn.RxnWarning, match="nothing uses None"):
        assert rxn.load(tmp_path / "m.rxn") == net
    run = rxn.simulate(net, times=[1])
    assert [run[name][0] for name in ("P(b)", "All", "Gene()", "RNA()")] == approx([4 / 5, 4, 2, 3 - 3 / math.e])
    assert net.with_values({"total": 7}).initial["P(b)"] == 7


@pytest.mark.parametrize(
    ("old", "new", "phrase", "line"),
    [
        ("1,1 2", "1,9 2", "no species number 9", 14),
        ("0.5*lambda", "0.5*lamda", "did you mean lambda", 14),
        ("0.5*lambda", "Sat kon total", "Sat is not supported", 14),
        ("0.5*lambda", "0.5*λ", "λ is not defined", 14),
        ("1/2", "1/2 [1]", "no square brackets", 4),
        ("1/2", "total(0)", "function that is not defined", 4),
        ("4 0 lambda", "4", "not complete", 16),
        ("end functions", "", "has no end", 22),
        ("2 kon ", "2 total ", "already defined", 4),
        ("begin groups", "begin extras", "out of place", 18),
    ],
)
def test_faults_have_their_line(tmp_path, old, new, phrase, line):
    with pytest.raises(rxn.RxnError, match=phrase) as caught:
        load(tmp_path, NET.replace(old, new))
    assert caught.value.line == line
