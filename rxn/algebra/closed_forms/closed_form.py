"""One closed form: found, checked, and put in the shape in which it is returned."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

import sympy

from rxn.algebra.cases import limit_by_cases
from rxn.algebra.closed_forms.laplace import NoClosedFormError
from rxn.algebra.closed_forms.stages import SIMULATE, Stage, StagedSolution
from rxn.algebra.closed_forms.systems import UnsolvedError
from rxn.algebra.closed_forms.verification import digits_for, is_solution, needs_rounding, rounded
from rxn.algebra.closed_forms.zeros import NEVER, first_change_of_sign
from rxn.algebra.evaluation import UndefinedError
from rxn.algebra.signs import Assumed, all_hold, as_condition
from rxn.algebra.symbols import Symbols, plain, points_around
from rxn.algebra.terms import ZERO, T, fully_factored, one_fraction, with_joined_exponentials
from rxn.errors import RxnError, listing
from rxn.model.expression import ZERO as NOTHING

USE_NUMBERS = "--numeric (numeric=True in Python) puts in the file's values"

_CHECKED_POINTS = 3


class ClosedForm:
    """The checked solution for the named species and quantities, or an error that says why there is none."""

    def __init__(self, symbols: Symbols, names: list[str], numeric: bool) -> None:
        self.symbols, self._numeric = symbols, numeric
        self._signs = symbols.sign_conditions()
        quantities = {name: formula for name, formula in symbols.dynamics.quantities.items() if name in names}
        self._wanted = {name: symbols.variables[name] for name in names if name not in quantities}
        self._wanted |= zip(quantities, symbols.varying([*quantities.values()]), strict=True)
        used = {x for formula in self._wanted.values() for x in formula.free_symbols}
        try:
            self.solution = StagedSolution(symbols, used & {*symbols.variables.values()}, self._signs)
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
        hints = [f"{USE_NUMBERS}, which may give one"] if cause.numbers_help and not self._numeric else []
        species = {name for name, side in self.symbols.dynamics.right_sides.items() if side is not NOTHING}
        moving = [name for name, x in self._wanted.items() if x in solved and name in species]
        if moving:
            hints.append(f"--only {','.join(moving[:8])} solves for what has one")
        return RxnError(f"no closed form was found{subject}: {cause}", hint="; ".join([*hints, SIMULATE]))

    def _check(self) -> None:
        """Check the formulas by substitution, after making a condition of what they divide by."""
        for stage in self.solution.stages:
            for formula in stage.formulas.values():
                for part in sorted(formula.atoms(sympy.Pow, sympy.log), key=sympy.default_sort_key):
                    base = fully_factored(part.args[0].xreplace({T: ZERO}))
                    if part.is_Pow and part.exp.is_Integer:
                        defined = part.exp > 0 or self._signs.is_nonzero(base)
                    else:
                        is_root = part.is_Pow and part.exp.is_positive
                        defined = (is_root and base.is_nonnegative) or self._signs.of(base) >= 0
                    if not defined:
                        raise UndefinedError
        points = (point for point in points_around(self._signs.point, 60) if all_hold(self._signs.assumed, point))
        symbols = {x for stage in self.solution.stages for part in stage.formulas.values() for x in part.free_symbols}
        for point in islice(points, _CHECKED_POINTS if symbols - {T} else 1):
            for stage in self.solution.stages:
                if not is_solution(
                    stage, point, [part for home, part in self.solution.sign_conditions if home is stage]
                ):
                    raise NoClosedFormError("the formula that was tried fails the check by substitution", True)

    def broken(self) -> Assumed:
        """The conditions that the model's own values and definitions contradict."""
        assumed = self._signs.assumed.items()
        return {item: signs for item, signs in assumed if self.symbols.sign_in_file(item) not in (None, *signs)}

    def conditions(self) -> list[sympy.Basic]:
        found = [as_condition(self.tidy(item), signs) for item, signs in self._signs.assumed.items()]
        for stage, part in self.solution.sign_conditions:
            sign = self._signs.point.at({T: 1e-30}).sign(part)
            condition = as_condition(self.tidy(part).xreplace({T: T - stage.begin}), frozenset({sign}))
            outside = [stage.begin > T] + ([] if stage.length == NEVER else [stage.begin + stage.length <= T])
            found.append(sympy.Or(condition, *outside))
        return [plain(condition) for condition in found if condition != sympy.true]

    def end_at_own_values(self) -> sympy.Expr | None:
        """When a condition that mentions t first fails, if the model has the values to tell."""
        for stage, part in self.solution.sign_conditions:
            known = [item.xreplace(self.symbols.values) for item in (part, stage.begin, stage.length)]
            can_tell = part.free_symbols != {T} and all(item.free_symbols <= {T} for item in known)
            if can_tell and (time := first_change_of_sign(known[0], self._signs.point)) < known[2]:
                return (known[1] + time).evalf(6)
        return None

    @property
    def until(self) -> sympy.Expr | None:
        return None if self.solution.until == NEVER else plain(self.tidy(self.solution.until))

    def tidy(self, formula: sympy.Expr, digits: int = 15) -> sympy.Expr:
        return rounded(formula, digits) if needs_rounding(formula) else formula

    def _piece(self, name: str, stage: Stage) -> sympy.Expr:
        """The formula for one stage, in the time since that began."""
        formula = self._wanted[name].xreplace({T: stage.begin + T}).xreplace(stage.formulas)
        if formula.has(sympy.nan, sympy.zoo, sympy.I):
            raise RxnError(f"{name} has no finite real value along the solution", hint="--only can leave it out")
        if self._wanted[name] in stage.formulas or formula.has(sympy.Piecewise):
            return formula
        return min(formula, one_fraction(formula), key=sympy.count_ops)

    def formula(self, name: str) -> sympy.Expr:
        pieces: list[tuple[sympy.Expr, Any]] = []
        for stage in self.solution.stages:
            piece = self._piece(name, stage)
            if needs_rounding(piece):
                piece = rounded(piece, digits_for(piece, stage, self._signs.point))
            if stage.begin != 0:
                piece = with_joined_exponentials(piece.xreplace({T: T - self.tidy(stage.begin)}))
            piece = plain(piece)
            last = stage is self.solution.stages[-1]
            end = last or plain(T) < plain(self.tidy(sympy.factor_terms(stage.begin + stage.length)))
            pieces[len(pieces) - bool(pieces and pieces[-1][0] == piece) :] = [(piece, end)]
        return sympy.Piecewise(*pieces, evaluate=False) if len(pieces) > 1 else pieces[0][0]

    def limit(self, name: str) -> sympy.Expr | None:
        stage = self.solution.stages[-1]
        if any(home is stage for home, _ in self.solution.sign_conditions):
            return None
        found = limit_by_cases(self._piece(name, stage), T, self._signs.point, self._signs.assumed)
        return None if found is None else self.tidy(found)
