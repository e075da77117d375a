"""SBML files of our own, each run as it is and after conversion to text."""

import math
import warnings

import libsbml
import numpy as np
import pytest
from pytest import approx

import rxn

CORE = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
MATHML = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


def math_of(formula):
    if formula.startswith("<"):
        return MATHML.format(formula)
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def compartment(name, size, constant="true"):
    return "Compartments", f'<compartment id="{name}" size="{size}" spatialDimensions="3" constant="{constant}"/>'


def species(name, home, value='initialConcentration="0"', amount="false", boundary="false"):
    flags = f'hasOnlySubstanceUnits="{amount}" boundaryCondition="{boundary}" constant="false"'
    return "Species", f'<species id="{name}" compartment="{home}" {value} {flags}/>'


def parameter(name, value=0, constant="false"):
    return "Parameters", f'<parameter id="{name}" value="{value}" constant="{constant}"/>'


def rule(kind, name, formula):
    return "Rules", f'<{kind}Rule variable="{name}">{math_of(formula)}</{kind}Rule>'


def reaction(name, reactants, products, law, reversible="false", local=""):
    """A side is its species' names, each followed by any further attributes."""
    sides = "".join(
        f'<listOf{role}><speciesReference species="{term.split()[0]}" constant="false" '
        f"""{term.partition(" ")[2] or 'stoichiometry="1"'}/></listOf{role}>"""
        for role, term in (("Reactants", reactants), ("Products", products))
        if term
    )
    own = f"<listOfLocalParameters>{local}</listOfLocalParameters>" if local else ""
    body = f"{sides}<kineticLaw>{math_of(law)}{own}</kineticLaw>"
    return "Reactions", f'<reaction id="{name}" reversible="{reversible}">{body}</reaction>'


def event(trigger, assignments, extra="", early="false", persistent="true", initial="true"):
    changes = "".join(f'<eventAssignment variable="{x}">{math_of(y)}</eventAssignment>' for x, y in assignments.items())
    head = f'<trigger initialValue="{initial}" persistent="{persistent}">{math_of(trigger)}</trigger>'
    body = f"{head}{extra}<listOfEventAssignments>{changes}</listOfEventAssignments>"
    return "Events", f'<event useValuesFromTriggerTime="{early}">{body}</event>'


def document(*parts, head=CORE, extra="", after=""):
    kinds = dict.fromkeys(kind for kind, _ in parts)
    lists = "".join(f"\n<listOf{k}>\n{''.join(text for kind, text in parts if kind == k)}\n</listOf{k}>" for k in kinds)
    model = f'<model id="m" name="A title" {extra}>{lists}{after}\n</model>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml {head}>\n{model}\n</sbml>\n'


@pytest.fixture(params=["directly", "as text"])
def load(request, tmp_path):
    def read(*parts, **options):
        (tmp_path / "m.xml").write_text(document(*parts, **options))
        net = rxn.load(tmp_path / "m.xml")
        if request.param == "directly":
            return net
        rxn.save(net, tmp_path / "m.rxn")
        with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning):
            return rxn.load(tmp_path / "m.rxn")

    return read


def at(net, time, *names):
    run = rxn.simulate(net, times=[time])
    return [run[name][0] for name in names]


def test_each_symbol_has_the_meaning_that_it_has_in_the_file(load):
    net = load(
        compartment("c", 2),
        compartment("m", 10),
        species("A", "c", 'initialAmount="20"'),
        species("B", "m", 'initialConcentration="1"', amount="true"),
        reaction("J", "A", "B", "c*A"),
    )
    assert at(net, 1, "A", "B", "J", "c") == approx([10 / math.e, 30 - 20 / math.e, 20 / math.e, 2])


def test_amount_and_concentration_survive_three_round_trips(tmp_path):
    net = rxn.parse("compartment c = 2: A, B; A -> B @ 1; A=10")
    for _ in range(3):
        rxn.save(net, tmp_path / "m.xml")
        net = rxn.load(tmp_path / "m.xml")
        assert at(net, 1, "A") == approx([3.67879], abs=5e-6)


def test_logarithms(load, tmp_path):
    rxn.save(rxn.parse("Cln -> 0 @ ln(2)/5; Cln=8"), tmp_path / "log.xml")
    assert at(rxn.load(tmp_path / "log.xml"), 5, "Cln") == approx([4])
    assert at(load(parameter("p"), rule("assignment", "p", "<apply><log/><cn>1000</cn></apply>")), 0, "p") == approx(
        [3]
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 8) + root(3, 27)", 6),
        ("rem(-7, 2) + 10*quotient(-7, 2)", -31),
        ("sec(0) + arccot(1)", 1 + math.pi / 4),
        ("factorial(4)", 24),
        ("xor(true, true, true) + implies(true, false)", 1),
        ("piecewise(1, lt(1, 2, 2), 5, 2 > 1)", 5),
        ("1/INF + exponentiale", math.e),
        ("avogadro", 6.02214179e23),
    ],
)
def test_mathml(load, formula, value):
    assert at(load(parameter("p"), rule("rate", "p", formula)), 1, "p") == approx([value])


def test_a_growing_compartment_dilutes_even_a_boundary_species(load):
    net = load(
        compartment("c", 1, "false"),
        species("A", "c", 'initialConcentration="6"', boundary="true"),
        parameter("slope"),
        rule("rate", "c", "1"),
        rule("assignment", "slope", "rateOf(A)"),
        reaction("J", "A", "", "5"),
    )
    assert at(net, 2, "A", "slope") == approx([2, -6 / 9])


def test_a_law_is_taken_as_written_even_below_zero(load):
    net = load(compartment("c", 1), species("A", "c"), reaction("J", "A", "", "2"))
    with pytest.warns(rxn.RxnWarning, match="below zero"):
        assert at(net, 1, "A") == approx([-2])


def test_local_parameters_conversion_factors_and_changing_stoichiometry(load):
    net = load(
        compartment("c", 1),
        species("A", "c"),
        species("B", "c"),
        parameter("k", 100),
        parameter("factor", 10, "true"),
        rule("assignment", "n", "time"),
        reaction("J", "", "A", "k", local='<localParameter id="k" value="3"/>'),
        reaction("K", "", 'B id="n"', "k"),
        extra='conversionFactor="factor"',
    )
    assert at(net, 2, "A", "B", "J_k") == approx([60, 2000, 3])


def test_an_initial_assignment_holds_only_at_the_start(load):
    first = "InitialAssignments", f'<initialAssignment symbol="q">{math_of("2*p + x + time")}</initialAssignment>'
    net = load(
        parameter("p", 1),
        parameter("q"),
        parameter("x", 5),
        first,
        rule("rate", "x", "q"),
        event("time > 1", {"p": "9"}),
    )
    assert at(net, 2, "q", "x", "p") == approx([7, 19, 9])


def test_events(load):
    delay, priority = f"<delay>{math_of('2')}</delay>", "<priority>{}</priority>".format
    net = load(
        *map(parameter, "abcde"),
        event("time >= 1", {"a": "time"}, delay),
        event("time >= 1", {"b": "time"}, delay, early="true"),
        event("time >= 1 && time < 2", {"c": "1"}, delay, persistent="false"),
        event("true", {"d": "d + 1"}, initial="false"),
        event("true", {"d": "d + 10"}),
        event("time >= 1", {"e": "e*5"}, priority(math_of("1"))),
        event("time >= 1", {"e": "e + 1"}, priority(math_of("2"))),
    )
    assert at(net, 4, *"abcde") == approx([3, 1, 0, 1, 5])


def test_a_concentration_that_is_set_with_its_volume_is_one_in_the_old_volume(load):
    net = load(compartment("c", 1, "false"), species("A", "c"), event("time >= 1", {"c": "4", "A": "8"}))
    assert at(net, 2, "A") == approx([2])


def test_a_symbol_named_t_is_not_time(tmp_path):
    (tmp_path / "m.xml").write_text(document(parameter("t", 7), parameter("x"), rule("rate", "x", "t")))
    with pytest.warns(rxn.RxnWarning, match="named t_"):
        assert at(rxn.load(tmp_path / "m.xml"), 2, "x", "t") == approx([14, 7])


def test_the_text_is_what_a_person_would_write(tmp_path):
    parts = [compartment("c", 2), *(species(name, "c") for name in "AB"), parameter("kf", 1), parameter("kr", 2)]
    parts += [
        reaction("J1", "A", "B", "c*(kf*A - kr*B)", "true"),
        reaction("J2", 'A stoichiometry="2"', "", "c*kf*A^2"),
    ]
    (tmp_path / "m.xml").write_text(document(*parts, reaction("J3", "B", "", "kr*B*c", "true")))
    rxn.save(rxn.load(tmp_path / "m.xml"), tmp_path / "m.rxn")
    lines = [" ".join(line.split()) for line in (tmp_path / "m.rxn").read_text().splitlines()]
    assert lines[:5] == ["# A title", "", "J1: A <-> B @ kf, kr", "J2: 2 A -> 0 @ rate(kf*A^2)", "J3: B -> 0 @ kr"]


def test_level_1(tmp_path):
    (tmp_path / "m.xml").write_text("""<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model>
        <listOfCompartments><compartment name="c"/></listOfCompartments>
        <listOfSpecies><species name="A" compartment="c" initialAmount="4"/></listOfSpecies>
        <listOfReactions><reaction name="J" reversible="false">
          <listOfReactants><speciesReference species="A" stoichiometry="1" denominator="2"/></listOfReactants>
          <kineticLaw formula="k*A"><listOfParameters><parameter name="k" value="2"/></listOfParameters></kineticLaw>
        </reaction></listOfReactions></model></sbml>""")
    assert at(rxn.load(tmp_path / "m.xml"), 1, "A") == approx([4 / math.e])


def test_odd_units_do_not_stop_a_model(load):
    unit = '<unit kind="metre" exponent="7" scale="0" multiplier="1"/>'
    units = "UnitDefinitions", f'<unitDefinition id="u"><listOfUnits>{unit}</listOfUnits></unitDefinition>'
    odd = "Parameters", '<parameter id="k" value="2" units="no such unit" constant="true"/>'
    assert at(load(units, odd, parameter("x"), rule("rate", "x", "k"), extra='timeUnits="u"'), 1, "x") == approx([2])


def including(source):
    submodel = '<comp:listOfSubmodels><comp:submodel comp:id="part" comp:modelRef="other"/></comp:listOfSubmodels>'
    external = f'<comp:externalModelDefinition comp:id="other" comp:source="{source}" comp:modelRef="m"/>'
    definitions = f"<comp:listOfExternalModelDefinitions>{external}</comp:listOfExternalModelDefinitions></sbml>"
    return document(head=f"{CORE} {COMP}", after=submodel).replace("</sbml>", definitions)


@pytest.mark.parametrize("source", ["the pärt.xml", "the%20p%C3%A4rt.xml", "file:the%20pärt.xml", "{uri}", "{host}"])
def test_a_submodel_in_another_file(tmp_path, source):
    (folder := tmp_path / "données 100%").mkdir()
    (part := folder / "the pärt.xml").write_text(document(parameter("x"), rule("rate", "x", "3")))
    source = source.format(uri=part.as_uri(), host=part.as_uri().replace("//", "//localhost"))
    (folder / "m.xml").write_text(including(source), "utf-8")
    assert at(rxn.load(folder / "m.xml"), 1, "part__x") == approx([3])
    (tmp_path / "top.xml").write_text(including("donn%C3%A9es%20100%25/m.xml"))
    assert at(rxn.load(tmp_path / "top.xml"), 1, "part__part__x") == approx([3])


PLAIN = document(parameter("x"), rule("rate", "x", "1"))
FBC = 'xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2" fbc:required="false"'
LAWLESS = "Reactions", '<reaction id="J" reversible="false"/>'
BOMB = '<!ENTITY a0 "x">' + "".join(f'<!ENTITY a{i + 1} "{f"&a{i};" * 10}">' for i in range(12))


@pytest.mark.parametrize(
    ("text", "phrase", "line"),
    [
        (
            document(parameter("x"), ("Rules", f"<algebraicRule>{math_of('time - 1')}</algebraicRule>")),
            "determines no variable",
            8,
        ),
        (document(LAWLESS, head=CORE.replace("2", "1")).replace("reversible", 'fast="true" reversible'), "fast", 5),
        (document(LAWLESS, head=f"{CORE} {FBC}", extra='fbc:strict="false"'), "flux balance", 3),
        (PLAIN[: PLAIN.index("<rateRule") + 4], "cut short", 8),
        (PLAIN.replace('value="0"', 'value="zero"'), "invalid SBML", 5),
        (document(parameter("x"), rule("rate", "x", "y")), "named y", 8),
        (document(parameter("x"), parameter("x")), "two things", 5),
        (PLAIN.replace("<sbml", f"<!DOCTYPE sbml [{BOMB}]><sbml").replace("A title", "&a12;"), "DOCTYPE", 2),
        (PLAIN.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.txt">]><sbml'), "DOCTYPE", 2),
        (
            document(parameter("x"), rule("rate", "x", "<apply><abs/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000)),
            "deep",
            8,
        ),
        (including("urn:example:model"), "only to local files", 5),
        (including("m.xml"), "contains itself", 3),
        (PLAIN.replace("xmlns=", "mlns=", 1), "invalid SBML", 2),
        (PLAIN.replace('level="3"', 'level="0"'), "no level 0", 2),
        ("<?xml version='1.0'?>\n<html/>", "not SBML", 2),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_refusal_names_the_cause_and_the_line(tmp_path, text, phrase, line):
    (tmp_path / "m.xml").write_text(text)
    with pytest.raises(rxn.RxnError, match=phrase) as caught:
        rxn.load(tmp_path / "m.xml")
    assert caught.value.line == line


def test_what_is_left_out_is_said(tmp_path):
    constraint = "Constraints", f"<constraint>{math_of('x < 1')}</constraint>"
    (tmp_path / "m.xml").write_text(document(parameter("x"), constraint, LAWLESS))
    with pytest.warns(rxn.RxnWarning) as caught:
        rxn.load(tmp_path / "m.xml")
    assert ["no kinetic law" in str(caught[0].message), "constraint" in str(caught[1].message)] == [True, True]


def test_commands_take_sbml(command, tmp_path):
    (tmp_path / "m.xml").write_bytes(PLAIN.replace("UTF-8", "UTF-16").encode("utf-16"))
    assert command("compile", "m.xml").out == "dx/dt = 1\n"
    assert command("convert", "m.xml", "m.rxn").status == 0
    assert np.allclose(rxn.simulate(rxn.load("m.rxn"), until=1, points=2)["x"], [0, 1])


def test_empty_and_misplaced_lists_do_not_stop_a_model(tmp_path):
    (tmp_path / "m.xml").write_text(f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
        <model><listOfEvents/><listOfRules><rateRule variable="x">{math_of("2")}</rateRule></listOfRules>
        <listOfParameters><parameter id="x" value="1" constant="false"/></listOfParameters></model></sbml>""")
    assert at(rxn.load(tmp_path / "m.xml"), 1, "x") == approx([3])


def test_a_declared_encoding_is_used(tmp_path):
    (tmp_path / "m.xml").write_bytes(PLAIN.replace("UTF-8", "windows-1253").replace("A title", "μ").encode("cp1253"))
    assert rxn.load(tmp_path / "m.xml").scheme.title == "μ"


def test_a_hierarchy_that_would_crash_libsbml_is_refused(tmp_path):
    def holding(name):
        return f'<comp:listOfSubmodels><comp:submodel comp:id="part" comp:modelRef="{name}"/></comp:listOfSubmodels>'

    replaced = '<comp:replacedElement comp:idRef="part" comp:submodelRef="part"/>'
    parameter = (
        f'<parameter id="x" constant="true"><comp:listOfReplacedElements>{replaced}</comp:listOfReplacedElements>'
    )
    definitions = f'<comp:modelDefinition id="a">{holding("b")}</comp:modelDefinition><comp:modelDefinition id="b"/>'
    text = document(("Parameters", f"{parameter}</parameter>"), head=f"{CORE} {COMP}", after=holding("a"))
    ending = f"<comp:listOfModelDefinitions>{definitions}</comp:listOfModelDefinitions></sbml>"
    (tmp_path / "m.xml").write_text(text.replace("</sbml>", ending))
    with pytest.raises(rxn.RxnError, match=r"submodels|invalid SBML"):
        rxn.load(tmp_path / "m.xml")
