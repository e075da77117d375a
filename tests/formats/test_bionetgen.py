import math

import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import hyp1f1

import rxn
from rxn.errors import collected_warnings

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
    (tmp_path / "m.net").write_text(text, encoding="utf-8")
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
        ("0.5*lambda", "MM kon", "MM takes kcat and Km", 14),
        ("1/2", "rint(1,2)", "rint is given 2 arguments", 4),
        ("1/2", "tfun([1,1],[2,3],total)", "increasing order", 4),
        ("1/2", "tfun('absent.tfun')", "no local file", 4),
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


def enzyme(tmp_path, reaction, function="1", group="Atot"):
    return load(
        tmp_path,
        "begin parameters\n1 k 3\n2 K 7\n3 n 2.5\n4 K2 2\nend parameters\n"
        f"begin functions\n1 f() {function}\nend functions\n"
        "begin species\n1 A() 10\n2 E() 4\n3 P() 0\nend species\n"
        f"begin reactions\n1 {reaction}\nend reactions\nbegin groups\n1 {group} 1\n2 Ptot 3\nend groups\n",
    )


def product(net):
    return rxn.simulate(net, times=[1], rtol=1e-10)["P()"][0]


# The products at t = 1 are bngsim 0.19's.
@pytest.mark.parametrize(
    ("reaction", "made"),
    [
        ("1 3 Sat k K", 10 - 8.30233665),
        ("2,1 2,3 Sat k K", 6.64089019),
        ("1,2 3 Sat k K K2", 1.08761098),
        ("1,1 3 0.5*Sat k K", 3.5702837),
        ("1,2 2,3 MM k K", 5.19464306),
        ("2,1 2,3 2*MM k K", 8.06253407),
        ("1 3 Hill k K n", 1.94942051),
        ("1,2 3 Hill k K n", 3.26312061),
        ("1,1 3 Hill k K n", 3.70595267),
    ],
)
def test_rate_laws(tmp_path, reaction, made):
    assert product(enzyme(tmp_path, reaction)) == approx(made, abs=2e-8)


@pytest.mark.parametrize(
    ("function", "integral"),
    [
        ("rint(1.6)+10*rint(-2.5)+100*rint(2.5)", 282),
        ("sum(1,2,k)+sum(4)+min(1)+max(1,k)", 14),
        ("avg(1,2,k)", 2),
        ("mratio(-10,3,-2)", hyp1f1(-9, 4, -2) / hyp1f1(-10, 3, -2)),
        ("mratio(1.5,2.5,Atot*time())", quad(lambda t: hyp1f1(2.5, 3.5, 10 * t) / hyp1f1(1.5, 2.5, 10 * t), 0, 1)[0]),
        ("mratio(-1000,9001,-10000)", 0.46128328),
        ("tfun('u.tfun')", 2.25),
        ('tfun("u.tfun", time, method=>"step")', 2),
        ("2*tfun([0,20],[1,3],Atot)+tfun([0.25,0.5],[-1,1],time())", 4.25),
    ],
)
def test_functions(tmp_path, function, integral):
    (tmp_path / "u.tfun").write_text("# time f\n0 1\n0.5 3\n2 0\n")
    net = enzyme(tmp_path, "0 3 f", function)
    assert product(net) == approx(integral, rel=1e-7)
    rxn.save(net, tmp_path / "m.rxn")
    with collected_warnings():
        assert product(rxn.load(tmp_path / "m.rxn")) == approx(integral, rel=1e-7)


def test_mratio_follows_its_arguments_or_has_no_value(tmp_path):
    net = enzyme(tmp_path, "0 3 f", "mratio(1.5,2.5,-k)")
    assert net.with_values({"k": 9}).parameters["f"] == approx(hyp1f1(2.5, 3.5, -9) / hyp1f1(1.5, 2.5, -9))
    with pytest.raises(rxn.RxnError):
        product(net.with_values({"k": 1e5}))


def test_a_group_with_the_name_of_a_parameter(tmp_path):
    with pytest.warns(rxn.RxnWarning, match="becomes k_"):
        run = rxn.simulate(enzyme(tmp_path, "1 3 f", "k/3", group="k"), times=[1])
    assert run["k_"] == approx([10 / math.e])
