"""What `delay` and an input stand for, in formulas that have neither."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction

from rxn.model.expression import TIME, Expr, fold, number, substitute, variables
from rxn.model.scheme import Series


def with_earlier_values(formulas: Sequence[Expr], changing: Collection[Expr] = ()) -> list[Expr]:
    """Each delayed formula as one of an earlier time, with a node `earlier` for each name that is `changing`.

    With none, this is what the formulas mean at the start, before which nothing has changed.
    """

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if node.op != "delay":
            return node.with_args(args)
        then = TIME - args[1]
        earlier = {x: Expr("earlier", then, value=x) for x in variables(args[:1]) if x in changing}
        return substitute(args[:1], {TIME: then, **earlier})[0]

    return fold(formulas, rule)


def without_delays(node: Expr, args: list[Expr]) -> Expr:
    """A rule for `fold` that gives what a formula means at rest."""
    return args[0] if node.op == "delay" else node.with_args(args)


def input_as_choices(node: Expr, args: list[Expr]) -> Expr:
    """A rule for `fold` that writes an input as a balanced tree of choices, with a leaf between each two rows."""
    if node.op != "input":
        return node.with_args(args)
    series: Series = node.value
    (t,), times, values = args, *([Fraction(repr(x)) for x in column] for column in (series.times, series.values))

    def leaf(row: int) -> Expr:
        value = number(values[max(row, 0)])
        if series.is_stepwise or not 0 <= row < len(times) - 1:
            return value
        rise, length = values[row + 1] - values[row], times[row + 1] - times[row]
        return value + number(rise) * (t - number(times[row])) / number(length)

    def tree(first: int, last: int) -> Expr:
        middle = (first + last + 1) // 2
        if first == last:
            return leaf(first)
        return Expr("if", Expr("<", t, number(times[middle])), tree(first, middle - 1), tree(middle, last))

    return tree(-1, len(times) - 1)
