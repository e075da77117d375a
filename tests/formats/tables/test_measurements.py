"""Every form of one table gives the same measurements, or a message that names the cause."""

import contextlib
import os
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxn
from rxn.formats.tables.measurements import read_measurements

NET = rxn.parse("parent -> m1 @ k; k = 1; parent(0) = 1 [mM]; t [day]")
CLEAN = "t,parent,m1\n0,1000.5,\n1.5,80.25,7\n1.5,81,8.5\n"
COLUMNS = {"t": [0, 1.5, 1.5], "parent": [1000.5, 80.25, 81], "m1": [None, 7, 8.5]}
EXPECTED = [("m1", 1.5, 7), ("m1", 1.5, 8.5), ("parent", 0, 1000.5), ("parent", 1.5, 80.25), ("parent", 1.5, 81)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


def read(source, net=NET, ignore=()):
    seen = read_measurements(source, net, ignore).observations
    return sorted((one.name, round(one.t, 9), round(one.value, 9)) for one in seen)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        EUROPEAN,
        EUROPEAN.replace("1000", "1.000"),
        CLEAN.replace("1000.5", '"1,000.5"'),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        EUROPEAN.replace(";", "\t"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        CLEAN.replace(",", " ,\xa0"),
        CLEAN.replace(",\n", ",NA\n"),
        'Soil study 12, "plot 3"\nTime,days\n\n' + CLEAN,
        "sep=;\n" + EUROPEAN,
        '# a 5" core\n' + CLEAN + "# end\n",
        "# " + CLEAN,
        CLEAN.replace("t,parent,m1", "Time (days),PARENT [mM], M1 "),
        CLEAN.replace("m1\n", "m1\ndays,mM,mM\n"),
        CLEAN.replace("t,p", "time_h,p").replace("1.5,", "36,"),
        CLEAN.replace("m1", "m1 (µM)").replace(",7", ",7000").replace("8.5", "8500"),
        ",t,parent,m1\n0,0,1000.5,\n1,1.5,80.25,7\n2,1.5,81,8.5\n",
        "t,parent,parent,m1,m1\n0,1000.5\n1.5,80.25,81,7,8.5\n",
        "name,time,value\nm1,0,NA\n" + "".join(f"{name.title()},{t},{value}\n" for name, t, value in EXPECTED),
    ],
)
def test_forms_of_text(saved, text):
    assert read(saved(text)) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(saved, encoding):
    assert read(saved("Böden bei 20 °C\n" + EUROPEAN, encoding)) == EXPECTED


def test_objects():
    frame = pandas.DataFrame(COLUMNS)
    for source in (COLUMNS, frame, frame.set_index("t"), frame.convert_dtypes(), frame.melt("t")):
        assert read(source) == EXPECTED


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "table.xlsx"
    for row in (["A study"], [], list(COLUMNS), *zip(*COLUMNS.values(), strict=True)):
        book.active.append(row)
    book.save(path)
    assert read(path) == EXPECTED
    book.create_sheet("Notes").append(["kept in the dark"])
    book.copy_worksheet(book.active).title = "second"
    book.save(path)
    with pytest.warns(rxn.RxnWarning, match="sheet Notes"):
        assert list(read_measurements(path, NET).conditions) == ["Sheet", "second"]
    del book["Notes"]
    book.active["B5"] = "=B4/2"
    book.save(path)
    with pytest.raises(rxn.RxnError, match="=B4/2, in the column parent, is not a number"):
        read(path)


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        (CLEAN.replace("81", "<LOD"), "<LOD, in the column parent, is not a number", 4),
        (CLEAN.replace("81", "inf"), "inf, in the column parent", 4),
        (CLEAN.replace("m1", "m2"), "the column m2 matches nothing", 1),
        (CLEAN.replace("m1", "m1 (kg)"), "kg, which does not convert to mM", 1),
        (CLEAN.replace("1.5,81", ",81"), "measurements but no time", 4),
        (CLEAN.replace("8.5", "8,5"), "5 is in a column that has no heading", 4),
        (CLEAN + "mean,387,7.7\n", "mean, in the column t", 5),
        (CLEAN.replace("t,p", "when,p"), "no header with a column of times", 1),
        ("t\tparent\n1\t1,250\n", "1,250 could be 1250 or 1.25", 2),
        ("name,t,value\nparent,1,2\nm2,1,2\n", "the name m2 matches nothing", 3),
        ("t,parent,parent_sd\n1,2,0\n", "positive standard deviation", 2),
        ("t,parent,k\n1,2,1\n2,1,3\n", "k is a constant of the model", 3),
        ("t,parent\n", "no measurements", 1),
    ],
)
def test_messages_name_the_place(saved, text, message, line):
    with pytest.raises(rxn.RxnError, match=message) as caught:
        read(saved(text))
    assert caught.value.line == line


def test_the_spread_of_a_name_that_ends_in_an_underscore():
    table = read_measurements({"t": [1], "A_": [3], "A__sd": [0.5]}, rxn.parse("A_ -> A @ k"), [])
    assert [(seen.name, seen.sd) for seen in table.observations] == [("A_", 0.5)]


def test_what_is_left_out_is_said(saved):
    path = saved(CLEAN.replace("m1\n", "m1,remark\n").replace(",\n", ",<LOD,spilt\n"))
    assert read(path, ignore=["remark", "<LOD"]) == EXPECTED
    notes = read_measurements(path, NET, ["remark", "<LOD"]).notes
    assert notes == ["remark is left out, as asked", "<LOD is left out, as asked"]


def test_letter_case_where_several_names_fit():
    net = rxn.parse("T -> Ab + AB @ 1; T(0) = 1")
    assert read({"T": [5], "time": [1], "AB": [2]}, net) == [("AB", 1, 2), ("T", 1, 5)]
    with pytest.raises(rxn.RxnError, match="ab could be AB or Ab"):
        read({"t": [1], "ab": [2]}, net)


def test_the_shipped_table_is_what_it_says():
    seen = read_measurements("pesticide-simulated", net := rxn.example("pesticide-4b")).observations
    run = rxn.simulate(net, times=[one.t for one in seen[::3]])
    expected = np.column_stack([run[name] for name in "WSF"]) + np.random.default_rng(0).normal(0, 0.5, (28, 3))
    assert [one.value for one in seen] == pytest.approx(expected.ravel(), abs=0.0051)


def test_the_padding_of_a_spreadsheet_does_not_count(saved, tmp_path):
    assert read(saved(CLEAN.replace("\n", "," * 16_000 + "\n") + ",,,\r\n" * 1_048_000)) == EXPECTED
    book, path = openpyxl.Workbook(), tmp_path / "table.xlsx"
    for row in (list(COLUMNS), *zip(*COLUMNS.values(), strict=True)):
        book.active.append(row)
    book.active["XFD100000"].number_format = "0.00"
    book.save(path)
    assert read(path) == EXPECTED


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "t,parent\n" + "1,2\n" * 2_000_001, "more than 2,000,000 cells"),
        (lambda: "t" + ",parent" * 10_000 + "\n" + "1,2\n" * 300, "more than 2,000,000 cells"),
        (lambda: "t" + ",parent" * 20_000 + "\n1,2\n", "more than 20,000 columns"),
        (lambda: "t,parent\n" + " " * 50_000_000, "larger than 50 MB"),
        (lambda: "t," + "_ (" * 40_000 + "\n1,2\n", "matches nothing"),
    ],
)
def test_limits(saved, make, message):
    with pytest.raises(rxn.RxnError, match=message):
        read(saved(make()))


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "table.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 50_000_001)
    with pytest.raises(rxn.RxnError, match="unpacks to more than 50 MB"):
        read(path)


PIECES = [
    *'",;\t\n\r #%-.()[]`\0µ',
    "t",
    "NA",
    "1e999",
    "1,5",
    "sd",
    "cv (%)",
    "name",
    "value",
    "experiment",
    "k",
    "[h]",
]
SAMPLES = [
    CLEAN,
    EUROPEAN.replace("m1\n", "m1\ndays;mM;µM\n"),
    "experiment,name,Time (h),value,sd,parent(0)\na,parent,1,2,0.1,5\nb,m1,2,1.5,0.2,3\n",
]


@pytest.mark.parametrize("text", SAMPLES)
def test_the_samples_are_read_undamaged(tmp_path, text):
    (path := tmp_path / "whole.csv").write_bytes(text.encode())
    assert len(read(path)) >= 2


@settings(max_examples=3 * int(os.environ.get("RXN_FUZZ", 100)), derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(PIECES) | st.text(max_size=3)), max_size=4),
)
def test_a_damaged_table_gives_finite_numbers_or_an_error(tmp_path_factory, text, edits):
    for where, removed, added in edits:
        cut = int(where * len(text))
        text = text[:cut] + added + text[cut + removed :]
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_bytes(text.encode("utf-8", "surrogatepass"))
    with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning), contextlib.suppress(rxn.RxnError):
        assert np.isfinite([row[1:] for row in read(path)]).all()


def test_a_constant_that_changes_is_reported_once():
    table = {"t": [1, 2, 1, 2], "parent(0)": [1, 1, 5, 5], "parent": [1, 2, 3, 4]}
    with pytest.raises(rxn.RxnError, match="changes here from 1 to 5") as caught:
        read_measurements(table, NET)
    assert len(caught.value.diagnostics) == 1
