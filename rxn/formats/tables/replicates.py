"""How the columns of one quantity go together: as replicates, as experiments, or as a mean with its spread."""

from __future__ import annotations

import re
from collections import Counter, defaultdict

from rxn.errors import Diagnostic, RxnError, warn
from rxn.formats.tables.column import Column
from rxn.formats.tables.headings import HeadingNames, ignoring_hint, mapping_hint
from rxn.formats.tables.qualifiers import DERIVED
from rxn.formats.tables.rows import Note
from rxn.formats.tables.units import is_period, is_scale

_FARTHEST = 100  # columns between a spread and the first of its replicates
_ONE_SIDE = re.compile(r"[+−]|plus|minus|pos|neg|up(?:per)?|down|low(?:er)?|high|hi|lo", re.I)
_COUNTING = ("abc", ("i", "ii", "iii", "iv", "v", "vi"))


def relate(columns: list[Column], names: HeadingNames) -> None:
    """Give each column of measurements its experiment, its spread and its column of units."""
    texts = {column.text for column in columns}
    groups: dict[str, list[Column]] = defaultdict(list)
    settings: set[str] = set()
    for column in columns:
        name = column.heading.name
        if column.is_measured and name not in texts and names.is_ignored(name):
            column.become("unused")
        elif column.is_measured:
            groups[name].append(column)
        elif column.role == "condition" and name in settings:
            hint = f"leave one of the two out with {ignoring_hint(column.text)}"
            raise RxnError(f"the column {column.text} says what an earlier one does", column.place, hint)
        settings.add(name)
    for name, group in groups.items():
        _sort_out(name or "value", group, names)
    measured = [column for column in columns if column.is_measured]
    if experiments := list(dict.fromkeys(column.experiment for column in measured if column.experiment)):
        for column in measured:
            column.experiment = column.heading.label or column.heading.number
            if column.experiment not in experiments and not column.heading.label:
                hint = (
                    f"head it as in {column.text} ({experiments[0]}), or leave it out with {ignoring_hint(column.text)}"
                )
                raise RxnError(f"{column.text} could be of {' or of '.join(experiments[:3])}", column.place, hint)
    _link_spreads(columns, names)
    _link_units(columns)


def _sort_out(name: str, group: list[Column], names: HeadingNames) -> None:
    for column in group:
        _check_is_itself(column, name, group, names)
    singles = {column.heading.label for column in group if not column.heading.is_mean}
    for column in group:
        if column.heading.is_mean and column.heading.label in singles:
            column.become("unused", "it is the mean of other columns")
    group = [column for column in group if column.is_measured]
    # Replicates count 1, 2, 3. Other numbers may be doses or temperatures.
    numbers = sorted({int(column.heading.number or -1) for column in group})
    counted = [number for number in numbers if number >= 0]
    firsts = (1, 2) if -1 in numbers else (0, 1) if len(counted) > 1 else (1,)
    if counted and (counted[0] not in firsts or counted[-1] - counted[0] >= len(counted)):
        for column in group:
            own = column.heading
            column.heading = own._replace(label=f"{own.label} {own.number}".strip())
            _check_is_itself(column, name, group, names)
    labels = {column.heading.label for column in group}
    if len(labels) > 1 and any({label.lower() for label in labels} == set(row[: len(labels)]) for row in _COUNTING):
        for column in group:
            column.heading = column.heading._replace(label="", replicate=column.heading.label)
        labels = {""}
    for column in (column for column in group if column.heading.label):
        label, text = column.heading.label, column.text
        if len(labels) > 1 and "" not in labels:
            column.experiment, column.is_guessed = label, True
        elif len(labels) > 1:
            raise _in_doubt(column, f"{text} may or may not be a replicate of {name}", name)
        elif column.heading.is_joined:
            raise names.unknown(f"the column {text}", text, name, column.place)
        elif name in names.units and not column.heading.unit:
            message = f"rxn does not know the unit {label}, and takes {name} to be in {names.units[name]}"
            warn(Diagnostic(message, column.place))
        else:
            names.notes.append(Note(f"{text} is taken as {name}, since {label} is no unit"))
    if name != "value" and len(group) > len(labels):
        names.notes.append(Note(f"the columns of {name} are taken as replicates", is_routine=True))


def _check_is_itself(column: Column, name: str, group: list[Column], names: HeadingNames) -> None:
    """Raise an error for a column that seems to hold something else than measurements of its quantity."""
    own, first = column.heading, group[0].heading
    # Another quantity in the label or under the unit's stroke, as in B (B/A) or B per A, makes it a formula.
    words = [word for word in re.findall(r"\w+", own.label) if word != name and len(group) == 1]
    words += re.findall(r"\b[^\W\dMLUgl]\b", own.unit) if re.search("/|per ", own.unit) else []
    if any(word in names.observable for word in words):
        raise _in_doubt(column, f"{column.text} may be a formula of the model's quantities", name)
    if is_scale(own.unit) and name not in names.units and not names.is_mapped(column.text):
        raise _in_doubt(
            column, f"the numbers under {column.text} may or may not be on the model's scale", f"{name}/1000"
        )
    label = own.label.replace("initial", "") if own.unit == "%" else own.label
    if (word := DERIVED.search(label)) and not (word[0].isdigit() and len(group) > 1):
        logarithm = "log" if word[0].lower() == "ln" else "log10" if word[0].lower().startswith(("log", "lg")) else ""
        formula = f"{word[0].lower() if word[0].lower() == 'log2' else logarithm}({name})" if logarithm else name
        raise _in_doubt(column, f"{column.text} seems to be worked out from {name}, and not {name} itself", formula)
    is_other_kind = (own.unit == "%") != (first.unit == "%") and bool(own.unit)
    if not names.is_mapped(column.text) and (
        is_other_kind
        or (own.unit and not first.unit and name not in names.units)
        or (first.unit == "%" and not own.unit and own.replicate == own.number == "" and name not in names.units)
        or (column.text != name and column.text.lower() == name.lower() and any(c.text == name for c in group))
    ):
        raise _in_doubt(column, f"{column.text} may or may not be a replicate of {group[0].text}", name)


def _in_doubt(column: Column, message: str, target: str) -> RxnError:
    hint = (
        f"say what it is, as in {mapping_hint(column.text, target)}, or leave it out with {ignoring_hint(column.text)}"
    )
    return RxnError(message, column.place, hint)


def _owners(column: Column, columns: list[Column], is_alone: bool) -> list[Column]:
    """The measurements that a column of spreads or units is about: all, if it is alone at an end; else those before."""
    own, columns = column.heading, columns if is_alone else columns[max(column.index - _FARTHEST, 0) : column.index]
    numeric = [c for c in columns if c.is_measured or (c.role == "unused" and c.is_numeric and not c.heading.form)]
    fitting = [
        c for c in numeric if not own.name or (c.heading.name == own.name and own.label in ("", c.heading.label))
    ]
    marked = [c for c in fitting if (c.heading.replicate, c.heading.number) == (own.replicate, own.number)]
    before = [c for c in fitting if c.index < column.index]
    if own.name and is_alone:
        return marked if marked and (own.replicate or own.number) else fitting
    if is_alone and not any(c.is_measured for c in fitting[len(before) :]) and all(c.is_measured for c in before[-1:]):
        return [c for c in fitting if c.is_measured]
    if not before:
        return fitting if is_alone else []
    last = before[-1].heading
    return [c for c in before if (c.heading[:2], c.heading.label) == (last[:2], last.label)]


def _link_spreads(columns: list[Column], names: HeadingNames) -> None:
    spreads = [column for column in columns if column.role in ("sd", "cv")]
    kinds = {c: (c.heading.name, c.heading.label, *(c.heading[3:5] if c.heading.name else ())) for c in spreads}
    runs = Counter(kinds[c] for c in spreads if kinds.get(columns[c.index - 1]) != kinds[c])
    for column in sorted(spreads, key=lambda column: not column.heading.name):
        own, owners = column.heading, _owners(column, columns, runs[kinds[column]] <= 1)
        if own.label and not own.is_joined and not owners:
            column.heading = own._replace(label="")  # a unit that rxn does not know
            owners = _owners(column, columns, runs[kinds[column]] <= 1)
        if own.label and own.is_joined and not own.name:
            raise names.unknown(f"the column {column.text}", column.text, "sd", column.place)
        if not owners and not names.is_ignored(own.name):
            raise _in_doubt(column, _why_unowned(column, columns), f"{own.name or 'A'}_sd")
        free = [owner for owner in owners if owner.is_measured and not owner.spread]
        are_means = [owner.heading.is_mean for owner in owners if not owner.is_measured]
        if any(are_means) or len(are_means) == len(owners):
            column.become("unused", "it is the spread of what is left out")
        elif not column.entries:
            column.become("unused", "it is empty")
        elif not free and any(owner.spread and owner.spread.text == column.text for owner in owners):
            hint = "head each with its quantity, as in A_sd"
            raise RxnError(f"the column {column.text} says what an earlier one does", column.place, hint)
        elif not free:
            column.become("unused", "another column gives the spread")
        for owner in free if column.role != "unused" else ():
            owner.spread = column


def _why_unowned(spread: Column, columns: list[Column]) -> str:
    text, name, label = spread.text, spread.heading.name, spread.heading.label
    if not name:
        return f"{text} follows no measurements"
    if not any(column.is_measured and column.heading.name == name for column in columns):
        return f"{text} is the spread of {name}, but no column holds {name}"
    if _ONE_SIDE.fullmatch(label):
        return f"{text} is the spread on one side of {name}, but a fit takes one standard deviation for both sides"
    lack = f"is marked {label}" if label else "precedes it"
    return f"{text} is a spread of {name}, but no column of {name} {lack}"


def _link_units(columns: list[Column]) -> None:
    units = [column for column in columns if column.role == "unit" and column.entries]
    of_times = [column for column in units if all(is_period(str(cell)) for cell in set(column.entries))]
    for column in units:
        is_alone = len(units) - len(of_times) == 1
        for owner in [column.time or column] if column in of_times else _owners(column, columns, is_alone):
            owner.units = owner.units or column
