"""Whatever a name holds, it stays a name in everything that rxn writes."""

import ast
import re
from xml.etree import ElementTree

import pytest
from pytest import approx
from random_models import quietly

import rxn
from rxn.formats.equations import equations_as_latex, equations_as_text
from rxn.formats.python import equations_as_python
from rxn.formats.sbml.writer import to_sbml
from rxn.language.writer import to_text

NAMES = [
    *"np y J rhs lambda None in unit amounts include fixed every after".split(),
    *"rate exp pi dt d e1 inf vessel model time".split(),
    '"""; print(1); """',
    "a = print(1) #",
    "x'); print('",
    "a; k = 5",
    r"\end{aligned}\input{f}",
    "$$<script>f()</script>",
    "]]><!-- &amp; \"'",
    "[",
    "{0}%s",
    "Ca²⁺",
]
ROLES = [
    "`@` -> B @ k; `@`(0) = 3; k = 2",
    "A -> B @ `@`; A(0) = 3; `@` = 2",
    "`@` A -> B @ 2; A(0) = 3; `@` = 1",
    "compartment `@` = 5: A, B; A -> B @ 2; A(0) = 3",
    "`@`: A -> B @ 2; A(0) = 3",
    "f(`@`) = 2*`@`; A -> B @ rate(f(A)); A(0) = 3",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_neither_code_nor_markup(name, tmp_path):
    for role in ROLES:
        net = quietly(role.replace("`@`", f"`{name}`"))
        assert quietly(to_text(net)) == net
        assert quietly(equations_as_text(net, True, {})).odes == net.odes

        source, module = equations_as_python(net, True), {}
        assert {ast.unparse(x.func) for x in ast.walk(ast.parse(source)) if isinstance(x, ast.Call)} <= {
            "np.array",
            "np.zeros",
        }
        exec(source, module)
        assert module["rhs"](0, module["y0"]) == approx([-6, 6])

        latex = equations_as_latex(net, True, {})
        assert latex.count(r"\end{aligned}") == 1 and not re.search(r"\\input|(?<!\\)[$%#]|<[\w/!]", latex)

        tags = {element.tag.partition("}")[2] for element in ElementTree.fromstring(to_sbml(net)).iter()}
        assert "script" not in tags
        rxn.save(net, tmp_path / "model.xml")
        assert rxn.load(tmp_path / "model.xml").odes == net.odes


@pytest.mark.parametrize("name", [r"\end{aligned}\input{f}", "$$<script>f()</script>", "a_b_c"])
@pytest.mark.parametrize(("side", "note"), [("(X^3 - X - 1)^2", "it attracts"), ("X*log(2/X)", "there may be others")])
def test_a_name_in_a_note_is_no_markup(name, side, note):
    latex = rxn.symbolic_equilibria(quietly(f"dX/dt = {side}".replace("X", f"`{name}`"))).to_latex()
    assert note in latex
    assert latex.count(r"\end{aligned}") == 1 and not re.search(r"\\input|(?<!\\)\$|<[\w/!]|\\text\{[^}]*_", latex)


def test_what_an_sbml_file_says_cannot_become_a_statement(tmp_path):
    text = to_sbml(rxn.parse("# Title\nA -> 0 @ k; k = 2; A = 1"))
    text = text.replace('name="Title"', 'name="a&#10;j = 1"').replace('id="k"', 'id="k" name="b&#10;i = 1&#8232;h = 1"')
    (tmp_path / "model.xml").write_text(text)
    assert rxn.parse(to_text(rxn.load(tmp_path / "model.xml"))).parameters == {"k": 2}

    body = "<lambda><bvar><ci>x`) = 0; j = 1; g(`x</ci></bvar><cn>1</cn></lambda>"
    function = f'<functionDefinition id="f"><math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
    lists = (
        f"<listOfFunctionDefinitions>{function}</functionDefinition></listOfFunctionDefinitions><listOfCompartments>"
    )
    text = text.replace("<listOfCompartments>", lists).replace("<ci>k</ci>", "<apply><ci>f</ci><ci>k</ci></apply>")
    (tmp_path / "model.xml").write_text(text)
    with pytest.raises(rxn.RxnError, match="arguments of f are not"):
        rxn.load(tmp_path / "model.xml")


def test_an_error_passes_no_control_character_to_the_terminal(tmp_path):
    (tmp_path / "m.net").write_text("begin species\n1 A\x1b[2J 1\nend species\n")
    with pytest.raises(rxn.RxnError, match="not a name") as caught:
        rxn.load(tmp_path / "m.net")
    assert "\x1b" not in str(caught.value)
