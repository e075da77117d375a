"""Faults in PEtab's files name their file, row and column; and the files may be saved in any usual way."""

import math
from pathlib import Path

import pytest
from petab_files import load, write

import rxn

MODEL = "species A = 10; k = 1; r := 2*k; A -> : V*r*A"
GOOD = {
    "parameter": "parameterId|lowerBound|upperBound|nominalValue|estimate|priorDistribution|priorParameters / "
    "k|0.1|9|0.5|true|normal|1;2 / s|||2|false",
    "condition": "conditionId|targetId|targetValue / c|A|5 / d|A|6",
    "experiment": "experimentId|time|conditionId / e|0|c",
    "observable": "observableId|observableFormula|noiseFormula|noisePlaceholders|noiseDistribution / y|A|n|n|normal",
    "measurement": "observableId|experimentId|time|measurement|noiseParameters / y|e|1|2.5|s",
    "mapping": "petabEntityId|modelEntityId / alias|k",
}


@pytest.mark.parametrize(
    ("table", "old", "new", "line", "cell", "message"),
    [
        ("parameter", "0.1|9", "9.5|9", 2, "9\t", "upperBound, 9 is below"),
        ("parameter", "0.5", "0,5", 2, "0,5", "nominalValue, 0,5 is not a number"),
        ("parameter", "true", "yes", 2, "yes", "estimate, yes is neither true nor false"),
        ("parameter", "normal", "beta", 2, "beta", "does not support beta"),
        ("parameter", "1;2", "1", 2, "1", "needs two numbers"),
        ("parameter", "1;2", "1;0", 2, "1;0", r"no distribution normal\(1, 0\)"),
        ("parameter", "normal|1;2", "uniform|10;20", 2, "10;20", "allows no value"),
        ("parameter", "s|||2", "k|||2", 3, "k", "k is defined twice"),
        ("parameter", "s|||2", "r|||2", 3, "r", "the model computes r"),
        ("parameter", "s|||2", "s|||", 3, "", "nominalValue, a value is needed"),
        ("parameter", "|estimate", "|estimated", 1, "parameterId", "no column estimate"),
        ("condition", "c|A", "c|B", 2, "B", "targetId, B is neither in the model"),
        ("condition", "c|A", "c|k", 2, "k", "also in the parameter table"),
        ("condition", "c|A", "c|r", 2, "r", "the model computes r"),
        ("condition", "A|5", "A|inf", 2, "inf", "not a finite number"),
        ("condition", "d|A", "c|A", 3, "A", "two values at one time"),
        ("experiment", "0|c", "0|q", 2, "q", "there is no condition q"),
        ("experiment", "e|0", "e|inf", 2, "inf", "not a finite number"),
        ("observable", "|A|", "|A +|", 2, "A +", "not complete"),
        ("observable", "|A|", "|2 A|", 2, "2 A", "cannot read A"),
        ("observable", "|A|", "|__import__('os')|", 2, "__import__", "cannot read 'os'"),
        ("observable", "|A|", "|floor(A)|", 2, "floor", "no function floor"),
        ("observable", "|A|", "|pow(A)|", 2, "pow", "pow cannot take 1 argument"),
        ("observable", "|A|", "|piecewise(1, A)|", 2, "piecewise", "lacks its last value"),
        ("observable", "|A|", "|y + 1|", 2, "y + 1", "in terms of itself"),
        ("observable", "|A|", "|a|", 2, "a", "observableFormula, a is neither"),
        ("observable", "n|n|", "k|k|", 2, "k", "noisePlaceholders, k is defined twice"),
        ("observable", "|normal", "|poisson", 2, "poisson", "does not support poisson"),
        ("measurement", "y|e", "z|e", 2, "z", "no observable z"),
        ("measurement", "y|e", "y|f", 2, "f", "no experiment f"),
        ("measurement", "e|1", "e|-1", 2, "-1", "before the experiment's start"),
        ("measurement", "2.5", "<2.5", 2, "<2.5", "is not a number"),
        ("measurement", "5|s", "5|s;1", 2, "s;1", "needs 1 value, but has 2"),
        ("measurement", "5|s", "5|A", 2, "A", "neither a number nor in the parameter table"),
        ("measurement", "5|s", "5|s|9", 2, "9", "under no heading"),
        ("mapping", "alias|k", "alias|R1.k", 2, "R1.k", "has nothing named R1.k"),
    ],
)
def test_a_fault_in_a_table(tmp_path, table, old, new, line, cell, message):
    with pytest.raises(rxn.RxnError, match=message) as fault:
        load(tmp_path, 2, MODEL, **GOOD | {table: GOOD[table].replace(old, new)})
    place = fault.value.diagnostics[0].place
    assert (Path(place.file).stem, place.line) == (table, line) and place.text[place.column - 1 :].startswith(cell)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ({"format_version": 3}, "does not support version 3"),
        ({"extensions": {"sciml": {"version": "1", "required": True}}}, "does not support the extension sciml"),
        ({"model_files": {"m": {"location": "model.xml", "language": "pysb"}}}, "does not support models in pysb"),
        ({"parameter_files": ["https://example.org/p.tsv"]}, "does not support a URL"),
        ({"parameter_files": ["parameters.tsv"]}, "did you mean parameter.tsv"),
        ({"condition_file": []}, "did you mean condition_files"),
        ({"model_files": []}, "keys with values are needed"),
    ],
)
def test_a_fault_in_the_yaml_file(tmp_path, index, message):
    with pytest.raises(rxn.RxnError, match=message) as fault:
        load(tmp_path, 2, MODEL, index, **GOOD)
    assert fault.value.file.endswith("problem.yaml")


def test_equal_bounds_hold_a_value(tmp_path):
    problem = load(tmp_path, 2, MODEL, **GOOD | {"parameter": GOOD["parameter"].replace("0.1|9|0.5", "3|3|")})
    assert problem.parameters["k"] == 3 and problem.gradient() == {}


def test_a_parameter_without_a_value(tmp_path):
    tables = GOOD | {
        "condition": GOOD["condition"].replace("d|A", "d|b"),
        "observable": GOOD["observable"].replace("|A|", "|b|"),
    }
    with pytest.raises(rxn.RxnError, match="b has no value in e"):
        load(tmp_path, 2, MODEL, **tables)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = write(tmp_path, 2, MODEL, **GOOD)
    for file in [path, *tmp_path.glob("*.tsv")]:
        text = file.read_text("utf-8")
        file.write_bytes((text if file == path else text.replace("\n", "\t\t\r\n\r\n")).encode(encoding))
    assert rxn.load_petab(path).chi2() == pytest.approx(((5 * math.exp(-1) - 2.5) / 2) ** 2)
