"""One sheet as xlsx, xls and ods, and the objects of NumPy and pandas."""

import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas
import pytest
import xlwt

import rxn
from rxn.formats.tables.measurements import read_measurements

NET = rxn.parse("A -> B @ k; k = 0.1; A = 100; t [min]")
ROWS = [["t", "A"], [5, 60.7], [10, 36.8]]
A = [(5, 60.7), (10, 36.8)]
FORMATS = {time: "h:mm:ss", timedelta: "[h]:mm:ss", datetime: "yyyy-mm-dd h:mm", date: "yyyy-mm-dd"}


def parts(cell):
    """A cell is a value, or a value and its format."""
    return cell if isinstance(cell, tuple) else (cell, FORMATS.get(type(cell), "General"))


def xlsx(path, rows, hidden_row=None, hidden_column=None, merged=None):
    book = openpyxl.Workbook()
    sheet, old = book.active, book.create_sheet("old")
    for number, row in enumerate(rows, 1):
        old.append([1, 1] if number > 1 else ROWS[0])
        for column, (value, form) in enumerate(map(parts, row), 1):
            sheet.cell(number, column, value).number_format = form
    old.sheet_state = "hidden"
    if hidden_row:
        sheet.row_dimensions[hidden_row + 1].hidden = sheet.column_dimensions["ABCD"[hidden_column]].hidden = True
    for top, left, bottom, right in merged or ():
        sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def xls(path, rows, hidden_row=None, hidden_column=None, merged=None):
    book = xlwt.Workbook()
    sheet, old = book.add_sheet("Sheet"), book.add_sheet("old")
    for number, row in enumerate(rows):
        for column in (0, 1):
            old.write(number, column, 1 if number else ROWS[0][column])
        for column, (value, form) in enumerate(map(parts, row)):
            if value is not None:
                value = value / timedelta(1) if isinstance(value, timedelta) else value
                sheet.write(number, column, value, xlwt.easyxf(num_format_str=form))
    old.visibility = 1
    if hidden_row:
        sheet.row(hidden_row).hidden = sheet.col(hidden_column).hidden = True
    for top, left, bottom, right in merged or ():
        sheet.merge(top, bottom, left, right)
    book.save(str(path))


def ods(path, rows, hidden_row=None, hidden_column=None, merged=None):
    def cell(value, form, span):
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" {span}><text:p>{value}</text:p></table:table-cell>'
        if isinstance(value, date):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        if isinstance(value, time | timedelta):
            minutes = value.minute if isinstance(value, time) else int(value.total_seconds() // 60)
            written = f"PT{minutes // 60:02}H{minutes % 60:02}M00S"
            return f'<table:table-cell office:value-type="time" office:time-value="{written}"/>'
        kind = "percentage" if form == "0.0%" else "float"
        return f'<table:table-cell office:value-type="{kind}" office:value="{value}" {span}/>'

    def table(name, rows, style):
        spans = {
            (top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
            f'table:number-columns-spanned="{right - left + 1}"'
            for top, left, bottom, right in merged or ()
        }
        hidden = ' table:visibility="collapse"'
        text = "".join(f"<table:table-column{hidden * (at == hidden_column)}/>" for at in range(4))
        for number, row in enumerate(rows):
            cells = "".join(cell(*parts(value), spans.get((number, at), "")) for at, value in enumerate(row))
            text += f"<table:table-row{hidden * (number == hidden_row)}>{cells}</table:table-row>"
        padding = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
        return f'<table:table table:name="{name}" table:style-name="{style}">{text}{padding}</table:table>'

    prefix = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{x}="{prefix}:{x}:1.0"' for x in ("office", "table", "text", "style", "manifest"))
    styles = "".join(
        f'<style:style style:name="{shown}" style:family="table">'
        f'<style:table-properties table:display="{shown}"/></style:style>'
        for shown in ("true", "false")
    )
    tables = table("Sheet", rows, "true") + table("old", [ROWS[0], [1, 1]], "false")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}></manifest:manifest>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{styles}</office:automatic-styles>"
            f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.fixture(params=[xlsx, xls, ods])
def book(request, tmp_path):
    def save(*arguments, **options):
        request.param(path := tmp_path / f"book.{request.param.__name__}", *arguments, **options)
        return path

    return save


def read(source, net=NET, **options):
    return [(round(seen.t, 6), round(seen.value, 9)) for seen in read_measurements(source, net, **options).observations]


def test_what_is_hidden_is_left_out_with_a_note(book):
    path = book([["t", "A", "A"], [5, 1, 60.7], [7, 1, 1], [10, 1, 36.8]], hidden_row=2, hidden_column=1)
    assert read(path) == A
    notes = "\n".join(read_measurements(path, NET).notes)
    assert all(words in notes for words in ("hidden sheet old", "row 3", "column 2"))


def test_per_cent_and_a_space_as_wide(book):
    assert read(book([ROWS[0], [5, (0.607, "0.0%")], [10, (0.368, "0.0%")]])) == A
    assert read(book([ROWS[0], [5, (60.7, "0.00_%")], [10, (36.8, "0.00_%")]])) == A


def test_an_ignored_number(book):
    assert read(book([*ROWS, [20, -999]]), ignore=["-999"]) == A


def test_times(book):
    assert read(book([ROWS[0], [time(0, 5), 60.7], [time(0, 10), 36.8]])) == A
    assert read(book([ROWS[0], [timedelta(minutes=5), 9], [timedelta(hours=49), 3]])) == [(5, 9), (2940, 3)]
    assert read(book([ROWS[0], [date(2024, 2, 28), 9], [datetime(2024, 3, 1, 1), 3]])) == [(0, 9), (2940, 3)]
    with pytest.raises(rxn.RxnError, match="t has no unit"):
        read(book([ROWS[0], [time(0, 5), 60.7]]), rxn.parse("A -> 0 @ k"))


def test_merged_cells_hold_for_all_that_they_span_but_are_measured_once(book):
    rows = [["t", "A", None], [5, 60.7, 61], [None, 60, None]]
    assert read(book(rows, merged=[(0, 1, 0, 2), (1, 0, 2, 0), (1, 2, 2, 2)])) == [(5, 60.7), (5, 61), (5, 60)]


def test_a_damaged_workbook(book):
    path = book(ROWS)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(rxn.RxnError, match="as a workbook"):
        read(path)


def test_threads_leave_the_warning_filters_alone(book):
    path = book(ROWS)
    read(path)
    filters, before = warnings.filters, list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(read, [path] * 6)) == [A] * 6
    assert warnings.filters is filters and filters == before


MINUTES = np.array([5, 10], "timedelta64[m]")
FRAME = pandas.DataFrame(ROWS[1:], columns=ROWS[0])


@pytest.mark.parametrize(
    "source",
    [
        {"t": MINUTES.astype("timedelta64[ns]"), "A": FRAME.A},
        {"t": [timedelta(minutes=5), timedelta(minutes=10)], "A": FRAME.A},
        FRAME.assign(t=pandas.to_timedelta(MINUTES)),
        FRAME[["A"]].set_axis(pandas.to_timedelta(MINUTES)),
        {"t": np.datetime64("2024-03-01", "ns") + np.array([0, 5, 10], "timedelta64[m]"), "A": [None, 60.7, 36.8]},
        pandas.DataFrame({"A": [None, 60.7, 36.8]}, pandas.date_range("2024-03-01", periods=3, freq="5min", tz="CET")),
        pandas.DataFrame([*ROWS[1:], [20, -999]], columns=ROWS[0]),
        FRAME.reset_index(),
        FRAME.set_axis(["first", "second"]),
        FRAME.set_index("t").T,
        pandas.concat([FRAME] * 2).groupby("t").agg(["mean"]),
    ],
)
def test_objects(source):
    assert read(source, ignore=["-999"]) == A


def test_the_keys_of_joined_frames_are_experiments():
    assert list(read_measurements(pandas.concat({"dry": FRAME, "wet": FRAME}), NET).conditions) == ["dry", "wet"]
