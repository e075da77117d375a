"""One set of measurements, in random combinations of layouts, gives the clean result or an error."""

import random
from datetime import datetime, timedelta

import openpyxl

import rxn
from rxn.errors import collected_warnings
from rxn.formats.tables.measurements import read_measurements

NET = rxn.parse("A -> B @ k; k = 0.1; A = 100 [mM]; t [min]")
TIMES = [0, 5, 10, 20]
# By name and replicate, with a gap. The digits are such that decimals and thousands can be confused.
SERIES = {
    ("A", 1): [100, 60.653, 36.788, 13.534],
    ("A", 2): [99, None, 37.125, 13.5],
    ("B", 1): [1.25, 39.347, 63.212, 86],
    ("B", 2): [1.5, 40, 62.875, 86.466],
}
CLEAN = sorted((name, t, y) for (name, _), ys in SERIES.items() for t, y in zip(TIMES, ys, strict=True) if y)
CLOCKS = [
    (["t", "Time", "time (min)", "minutes", "Time [min]"], lambda t: t),
    (["time_s", "t/s", "Elapsed time (sec)"], lambda t: 60 * t),
    (["t", "Time (h:mm:ss)"], lambda t: f"0:{t:02}:00"),
    (["Time (mm:ss)", "Time (min)"], lambda t: f"{t}:00"),
    (["time"], lambda t: f"{t} min"),
    (["Date", "time"], lambda t: str(datetime(2024, 2, 29, 23, 50) + timedelta(minutes=t))),
]


def grid(chance):
    """The header and the rows, and whether each measurement has a standard deviation, which is a tenth of it."""
    headings, clock = chance.choice(CLOCKS)
    unit, factor = chance.choice([("", 1), ("", 1), (" (mM)", 1), (" [µM]", 1000), (" in uM", 1000)])
    spread, gap = chance.choice(["", "", "column", "cell"]), chance.choice(["", "NA", "-", -999])

    def cells(y):
        value, sd = (round(y * factor * share, 6) if y else gap for share in (1, 0.1))
        return [value, sd] if spread == "column" else [(value, sd) if spread and y else value]

    sd = [chance.choice(["SD", "±", "s.d."])] * (spread == "column")
    if chance.random() < 0.3:
        header = [chance.choice(["name", "Observed", "Analyte"]), chance.choice(headings), "value" + unit, *sd]
        rows = [[x, clock(t), *cells(y)] for (x, _), ys in SERIES.items() for t, y in zip(TIMES, ys, strict=True)]
    else:
        form = chance.choice(["{}", "{} ({})", "{}_{}", "{} rep{}", "[{}] #{}", "{}.{}"])
        order = chance.sample(list(SERIES), 4)
        header = [chance.choice(headings), *(text for key in order for text in (form.format(*key) + unit, *sd))]
        rows = [[clock(t), *(cell for key in order for cell in cells(SERIES[key][at]))] for at, t in enumerate(TIMES)]
    if chance.random() < 0.3:
        chance.shuffle(rows)
    for heading, make, is_first in [
        ("notes", lambda at: chance.choice(["", "", "cloudy", "re-run"]), False),
        ("Sample", lambda at: f"{chance.choice('#S')}{at + 1}", True),
        ("", lambda at: 97 * at % 101, True),
    ]:
        if chance.random() < 0.25:
            header, *rows = (
                [extra, *row] if is_first else [*row, extra]
                for row, extra in zip([header, *rows], [heading, *map(make, range(len(rows)))], strict=True)
            )
    table = [header, *rows]
    return [list(row) for row in zip(*table, strict=True)] if chance.random() < 0.1 else table, bool(spread)


def save(table, chance, path):
    delimiter = chance.choice([",", ",", ";", "\t", " ", "|", "xlsx"])
    mark = chance.choice(".," if delimiter in ";\t " else ".")
    # Where every number has one mark and three digits, only the custom of the delimiter tells what the mark is.
    grouping = "," if chance.random() < 0.2 and delimiter != "," and (mark == ",") == (delimiter == ";") else ""

    def text(cell):
        if isinstance(cell, tuple):
            return " ± ".join(map(text, cell))
        swapped = str.maketrans(".,", ",." if mark == "," else ".,")
        return cell if isinstance(cell, str) else f"{cell:{grouping}.10g}".translate(swapped)

    above = chance.choice([[], [], [["Study 12"]], [["# by JS"], []], [["Date", "2024-03-01"], ["Time", "10:32"], []]])
    below = chance.choice([[], [], [["* measured twice"]], [[], ["LOD", 0.05]], [["# end"]]])
    if delimiter == "xlsx":
        book = openpyxl.Workbook()
        for row in (*above, *table, *below):
            book.active.append([text(cell) if isinstance(cell, tuple) else cell for cell in row])
        return book.save(path)
    rows = [list(map(text, row)) for row in table]
    if delimiter == " ":
        align, widths = chance.choice([str.ljust, str.rjust]), [max(map(len, x)) + 1 for x in zip(*rows, strict=True)]
        rows = [list(map(align, row, widths)) for row in rows]
    lines = [delimiter.join(map(text, row)) for row in (*above, *rows, *below)]
    return path.write_bytes(chance.choice(["\n", "\r\n"]).join(lines).encode(chance.choice(["utf-8", "utf-16"])))


def outcome(seed, path):
    """The error, or None after checking the result."""
    chance = random.Random(seed)
    table, has_spreads = grid(chance)
    save(table, chance, path)
    try:
        with collected_warnings():
            found = read_measurements(path, NET, ["-999"] * (chance.random() < 0.9))
    except rxn.RxnError as fault:
        return fault
    assert sorted((seen.name, round(seen.t, 6), round(seen.value, 6)) for seen in found.observations) == CLEAN, seed
    assert {round((seen.sd or 0) / seen.value, 6) for seen in found.observations} == {0.1 * has_spreads}, seed
    assert len(found.conditions) == 1, seed
    return None


def test_never_another_number_and_seldom_an_error(tmp_path):
    errors = [fault for seed in range(500) if (fault := outcome(seed, tmp_path / "table"))]
    assert len(errors) < 40
