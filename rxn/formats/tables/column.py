"""A column of a table, and its heading, which may take several rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise

from rxn.errors import Place
from rxn.formats.tables.headings import HeadingNames
from rxn.formats.tables.layout import Block
from rxn.formats.tables.numerals import is_gap, numeral
from rxn.formats.tables.qualifiers import Heading, Role, qualified, time_heading
from rxn.formats.tables.rows import Cell, Row, as_label
from rxn.formats.tables.units import is_period


@dataclass(eq=False)
class Column:
    """A column with its meaning. `text` is its heading, with what the rows above and below add."""

    index: int
    text: str
    header: Row
    rows: list[Row]
    heading: Heading = field(default_factory=Heading)
    # The columns that go with one of measurements, and the dates that go with times of day.
    time: Column | None = None
    spread: Column | None = None
    units: Column | None = None
    dates: Column | None = None
    # The experiment that its heading names; or, if it is unused, why.
    experiment: str = ""
    reason: str = ""
    # Whether it is taken for experiments only since its labels differ.
    is_guessed: bool = False

    @property
    def place(self) -> Place:
        return self.header.place(self.index)

    @property
    def title(self) -> str:
        return self.text or f"number {self.index + 1}"

    @property
    def role(self) -> Role:
        return self.heading.role

    @property
    def is_measured(self) -> bool:
        return self.role in ("observed", "value")

    @cached_property
    def cells(self) -> list[Cell]:
        return [row.cell(self.index) for row in self.rows]

    @cached_property
    def entries(self) -> list[Cell]:
        return [cell for cell in self.cells if not is_gap(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds measurements of anything. `10 mM` and `20 mM`, again and again, are labels."""
        numbers = [parts for cell in set(self.entries) if (parts := numeral(cell))]
        are_labels = all(parts.unit for parts in numbers) and 2 * len(numbers) <= len(self.entries)
        return bool(numbers) and 2 * len(numbers) >= len(set(self.entries)) and not are_labels

    @cached_property
    def labels(self) -> list[str]:
        """The cells as labels. One that is written once, at the top of its rows, holds down to the next."""
        texts = [as_label(cell) for cell in self.cells]
        written = [text for text in texts if text]
        is_sparse = texts[:1] != [""] and len(set(written)) == len(written)
        return _carried_on(texts) if is_sparse else texts

    @cached_property
    def labels_by_row(self) -> dict[Row, str]:
        return dict(zip(self.rows, self.labels, strict=True))

    def become(self, role: Role, reason: str = "") -> None:
        self.heading, self.reason = self.heading._replace(role=role), reason


def _carried_on(texts: list[str]) -> list[str]:
    """Each empty text replaced by the last one before it, as a merged cell is saved only once."""
    return list(accumulate(texts, lambda before, text: text or before, initial=""))[1:]


def add_rows(columns: list[Column], block: Block, names: HeadingNames) -> None:
    """Complete the headings from the rows under the header, and from titles and footnotes that bear on them."""
    for before, column in pairwise(columns):
        is_spanned = not column.text and any(not is_gap(row.cell(column.index)) for row in block.below)
        if is_spanned and before.role != "time":
            column.text, column.heading = before.text, before.heading
    for row in block.below:
        are_units = any(is_period(row.label(at).strip("()[]")) for at in block.times)
        for column in columns:
            _add(column, row.label(column.index), names, may_name=not are_units or column.role == "value")
    for row in (*block.above, *block.footnotes[:3]):
        texts = [row.words] if row.is_comment else [row.label(column.index) for column in columns]
        spanned = _carried_on(texts + [""] * len(columns))
        said = {column: spanned[column.index] for column in columns if column.role != "time" and column.is_numeric}
        stated = [qualified(f"({text})", names.own) for text in texts if text and not time_heading(text)]
        are_units = any(len(one.unit) > 1 or one.unit in ("M", "%") for one in stated)
        has_names = any(names.meaning(text).role == "observed" for text in texts)
        if are_units and not has_names and not any(one.label or one.number for one in stated):
            said = {column: spanned[column.index] for column in columns if column.is_measured or column.role == "time"}
            said = {c: text for c, text in said.items() if (c.role == "time") == is_period(text.strip("()[]"))}
        elif row in block.footnotes or not (
            _gives_names(said, row.cell(block.times[0]) == "", names) or _tells_apart(said)
        ):
            continue
        block.heading_rows.add(row.number)
        for column, text in said.items():
            _add(column, text, names, may_name=True, is_above=True)
    for column in columns:
        if column.text != block.header.label(column.index) and names.mapped(column.text):
            column.heading = names.meaning(column.text)._replace(
                unit=names.meaning(column.text).unit or column.heading.unit
            )


def _gives_names(said: dict[Column, str], is_indented: bool, names: HeadingNames) -> bool:
    """As `A` does over `mean` and `SD`. A title in the margin does not make `pH` a replicate of A."""
    nameless = [c for c in said if not c.heading.name and c.role != "unused" and (is_indented or not c.heading.label)]
    return any(names.meaning(said[c]).role == "observed" and not names.meaning(said[c]).is_joined for c in nameless)


def _tells_apart(said: dict[Column, str]) -> bool:
    """As `control` and `treated` do over two columns of A."""
    pairs = {(column.heading.name, text) for column, text in said.items() if column.is_measured}
    return len(pairs) > len(dict(pairs))


def _add(column: Column, text: str, names: HeadingNames, may_name: bool, is_above: bool = False) -> None:
    own = column.heading
    if is_gap(text) or text == column.text or own.role == "unused" or re.match(r"Unnamed: \d", text):
        return
    more = names.meaning(text) if may_name else Heading()
    if own.role == "time":
        more = time_heading(text) or time_heading(f"t ({text.strip('()[]')})") or Heading()
    elif own.name and more.name and is_above:
        return
    elif own.name or not (more.name or (not column.text and more.role != "unknown")):
        more = qualified(f"({text})" if text[0] not in "([" else text, names.own)
    is_vague = own.role in ("unknown", "value") or not column.text
    is_spread = more.role in ("sd", "cv") and own.role == "observed"
    column.text = f"{text} {column.text}".strip() if is_above else f"{column.text} {text}".strip()
    column.heading = Heading(
        more.role if is_spread or (is_vague and (more.role != "unknown" or own.role != "value")) else own.role,
        own.name or more.name,
        own.unit or more.unit,
        own.replicate or more.replicate,
        own.number or more.number,
        " ".join(filter(None, (more.label, own.label) if is_above else (own.label, more.label))),
        own.form or more.form,
        own.is_mean or more.is_mean,
        own.is_joined if own.name or not more.name else more.is_joined,
    )
