"""`rxn.solve`"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import sympy

from rxn.algebra.cases import limit_by_cases
from rxn.algebra.evaluation import UndefinedError
from rxn.algebra.laplace import NoClosedFormError
from rxn.algebra.signs import Signs, all_hold, as_condition
from rxn.algebra.solution import Solution
from rxn.algebra.stages import SIMULATE, History, Stage
from rxn.algebra.symbols import Symbols, plain, points_around
from rxn.algebra.systems import UnsolvedError
from rxn.algebra.terms import ZERO, T, fully_factored, one_fraction
from rxn.algebra.verification import digits_for, is_solution, needs_rounding, rounded
from rxn.algebra.zeros import NEVER
from rxn.budget import as_far_as, checked_seconds
from rxn.errors import Diagnostic, OptionError, RxnError, did_you_mean, listing, warn
from rxn.model.equations import equations_of
from rxn.model.expression import ZERO as NOTHING
from rxn.model.from_sympy import from_sympy
from rxn.model.network import Network, given
from rxn.model.notation import normal_name, show

_CHECKED_POINTS = 3
_USE_NUMBERS = "--numeric (numeric=True in Python) puts in the file's values"


def solve(
    net: Network,
    *,
    only: Sequence[str] | None = None,
    values: Mapping[str, object] | None = None,
    numeric: bool = False,
    time_limit: float = 30,
) -> Solution:
    """Each species as a formula in `t`, checked by substitution; or an error that says why none was found.

    Parameters stay symbols, and so does an initial value, named `A(0)`, unless it is 0. What `values` gives is put
    in before solving, and `numeric=True` puts in all of the file's values. `only` names the species, derived
    quantities or reactions that are wanted, so that the rest need have no closed form. `time_limit` is in seconds.
    """
    names = _wanted(given(net, values), only)
    seconds = checked_seconds(time_limit)
    results, _ = as_far_as(seconds, _results, net, names, values, numeric)
    if not results:
        hint = f"{SIMULATE}; or allow longer with --time-limit{'' if numeric else ', or try --numeric'}"
        raise RxnError(f"no closed form was found within {seconds:g} s", hint=hint)
    formulas, details = results[0]
    return Solution(
        {name: formula for name, formula in formulas.items() if name in net.species},
        {name: formula for name, formula in formulas.items() if name not in net.species},
        dict.fromkeys(formulas) | dict(results[1:]),
        *details,
    )


def _wanted(net: Network, only: Sequence[str] | None) -> list[str]:
    known = [*net.species, *equations_of(net.scheme).quantities]
    if only is None:
        return known
    names = [str(name) for name in ([only] if isinstance(only, str) else only)]
    names = [name if name in known else normal_name(name.strip().replace("`", "")) for name in names]
    if not names:
        raise OptionError("only names nothing to solve for", hint="leave it out to solve for everything")
    for name in names:
        if name not in known:
            message = f"the model has no species, derived quantity or reaction named {name}"
            raise RxnError(message, hint=did_you_mean(name, known))
    return list(dict.fromkeys(names))


def _results(net: Network, names: list[str], values: Mapping[str, object] | None, numeric: bool) -> Iterator[Any]:
    """The formulas first and then each limit, so that a slow limit costs only itself."""
    answer = _Answer(Symbols(net, values, numeric), names, numeric)
    if answer.broken():
        # With k2 = k1 in the file, a formula that divides by k1 - k2 is of no use at any values.
        unfolded = Symbols(net, values, numeric, unfold=True)
        if unfolded.has_followers:
            other = _Answer(unfolded, names, numeric)
            answer = answer if other.broken() else other
    formulas = {name: answer.formula(name) for name in names}
    until = None if answer.history.until == NEVER else plain(answer.tidy(answer.history.until))
    if broken := answer.broken():
        needs = listing([show(from_sympy(plain(condition))) for condition in broken])
        warn(Diagnostic(f"the formulas need {needs}, which is not so at the model's values", hint=_USE_NUMBERS))
    if until is not None:
        message = f"the solution ends at t = {show(from_sympy(until))}, where it or its rate is no longer finite"
        warn(Diagnostic(message, hint="the formulas do not hold from then on"))
    exact = not any(formula.has(sympy.Float) for formula in formulas.values())
    yield formulas, (tuple(map(plain, answer.conditions())), until, exact)
    for name in names if until is None else ():
        yield name, answer.limit(name)


class _Answer:
    def __init__(self, symbols: Symbols, names: list[str], numeric: bool) -> None:
        self._symbols, self._numeric = symbols, numeric
        self._signs = Signs(symbols.typical_point())
        quantities = {name: formula for name, formula in symbols.dynamics.quantities.items() if name in names}
        self._wanted = {name: symbols.variables[name] for name in names if name not in quantities}
        self._wanted |= zip(quantities, symbols.varying([*quantities.values()]), strict=True)
        used = {x for formula in self._wanted.values() for x in formula.free_symbols}
        try:
            self.history = History(symbols, used & {*symbols.variables.values()}, self._signs)
            self._check()
        except UnsolvedError as fault:
            raise self._refusal(fault.cause, fault.block, fault.solved) from None
        except NoClosedFormError as fault:
            raise self._refusal(fault) from None
        except (UndefinedError, ZeroDivisionError, OverflowError):
            raise self._refusal(NoClosedFormError("a rate or a formula has no finite real value", True)) from None
        except (sympy.polys.BasePolynomialError, NotImplementedError, RecursionError):
            raise self._refusal(NoClosedFormError("the algebra is beyond the methods here", True)) from None

    def _refusal(self, cause: NoClosedFormError, block: Sequence[Any] = (), solved: Any = ()) -> RxnError:
        subject = f" for {listing([x.name for x in block], most=6)}" if block else ""
        hints = [f"{_USE_NUMBERS}, which may give one"] if cause.numbers_help and not self._numeric else []
        moving = [
            name
            for name, x in self._wanted.items()
            if x in solved and self._symbols.dynamics.sides.get(name, NOTHING) is not NOTHING
        ]
        if moving:
            hints.append(f"--only {','.join(moving[:8])} solves for what has one")
        return RxnError(f"no closed form was found{subject}: {cause}", hint="; ".join([*hints, SIMULATE]))

    def _check(self) -> None:
        """What the formulas divide by becomes a condition; then they are substituted where the conditions hold."""
        for stage in self.history.stages:
            for formula in stage.formulas.values():
                for part in sorted(formula.atoms(sympy.Pow, sympy.log), key=sympy.default_sort_key):
                    base = fully_factored(part.args[0].xreplace({T: ZERO}))
                    if part.is_Pow and part.exp.is_Integer:
                        defined = part.exp > 0 or self._signs.is_nonzero(base)
                    else:
                        defined = (part.is_Pow and part.exp.is_positive and base.is_nonnegative) or self._signs.of(
                            base
                        ) >= 0
                    if not defined:
                        raise UndefinedError
        points = (point for point in points_around(self._signs.point, 60) if all_hold(self._signs.assumed, point))
        for point in islice(points, _CHECKED_POINTS):
            for stage in self.history.stages:
                if not is_solution(stage, point, [part for home, part in self.history.watched if home is stage]):
                    raise NoClosedFormError("the one candidate failed the check by substitution", True)

    def broken(self) -> list[sympy.Basic]:
        """The conditions that the model's own values and definitions contradict."""
        return [
            as_condition(expression, signs)
            for expression, signs in self._signs.assumed.items()
            if self._symbols.sign_in_file(expression) not in (None, *signs)
        ]

    def conditions(self) -> Iterator[sympy.Basic]:
        for expression, signs in self._signs.assumed.items():
            yield as_condition(self.tidy(expression), signs)
        for stage, part in self.history.watched:
            sign = self._signs.point.at({T: 1e-30}).sign(part)
            condition = as_condition(self.tidy(part).xreplace({T: T - stage.begin}), frozenset({sign}))
            outside = [T < stage.begin] + ([] if stage.length == NEVER else [T >= stage.begin + stage.length])
            yield sympy.Or(condition, *outside)

    def tidy(self, formula: sympy.Expr, digits: int = 15) -> sympy.Expr:
        return rounded(formula, digits) if needs_rounding(formula) else formula

    def _piece(self, name: str, stage: Stage) -> sympy.Expr:
        """In the time since the stage began."""
        formula = self._wanted[name].xreplace({T: stage.begin + T}).xreplace(stage.formulas)
        if self._wanted[name] in stage.formulas or formula.has(sympy.Piecewise):
            return formula
        return min(formula, one_fraction(formula), key=sympy.count_ops)

    def formula(self, name: str) -> sympy.Expr:
        pieces: list[tuple[sympy.Expr, Any]] = []
        for stage in self.history.stages:
            piece = self._piece(name, stage)
            if needs_rounding(piece):
                piece = rounded(piece, digits_for(piece, stage, self._signs.point))
            piece = plain(piece.xreplace({T: T - self.tidy(stage.begin)}))
            last = stage is self.history.stages[-1]
            end = last or plain(T) < plain(self.tidy(sympy.factor_terms(stage.begin + stage.length)))
            pieces[len(pieces) - bool(pieces and pieces[-1][0] == piece) :] = [(piece, end)]
        return sympy.Piecewise(*pieces, evaluate=False) if len(pieces) > 1 else pieces[0][0]

    def limit(self, name: str) -> sympy.Expr | None:
        stage = self.history.stages[-1]
        if any(home is stage for home, _ in self.history.watched):
            return None
        found = limit_by_cases(self._piece(name, stage), T, self._signs.point, self._signs.assumed)
        if found is None:
            return None
        return self.tidy(min(found, sympy.radsimp(found), key=sympy.count_ops) if found.is_number else found)
