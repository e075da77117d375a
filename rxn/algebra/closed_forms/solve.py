"""`rxn.solve`"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import sympy

from rxn.algebra.closed_forms.closed_form import USE_NUMBERS, ClosedForm
from rxn.algebra.closed_forms.general_solution import may_have_modes, normal_modes
from rxn.algebra.closed_forms.implicit import implicit_solution
from rxn.algebra.closed_forms.solution import Solution
from rxn.algebra.closed_forms.stages import SIMULATE
from rxn.algebra.signs import as_condition, solved_for_a_symbol
from rxn.algebra.symbols import Symbols, plain
from rxn.budget import as_far_as, checked_seconds, clock
from rxn.errors import Diagnostic, OptionError, RxnError, did_you_mean, listing, warn
from rxn.model.equations import equations_of
from rxn.model.formulas.notation import show, typed_name
from rxn.model.network import Network, given, require_ordinary
from rxn.model.symbolic.from_sympy import from_sympy

_SECONDS_FOR_MORE = 4.0  # for a general or an implicit solution


def solve(
    net: Network,
    *,
    only: Sequence[str] | None = None,
    values: Mapping[str, object] | None = None,
    numeric: bool = False,
    seconds: float = 30,
) -> Solution:
    """Solve the ODEs for each species as a formula in `t`, checked by substitution; or say why none was found.

    Parameters stay symbols, and so does an initial value, named `A(0)`, unless it is 0. What `values` gives is put
    in before solving, and `numeric=True` puts in all of the file's values. `only` names the species, derived
    quantities or reactions that are wanted, so that the rest need have no closed form. The search stops after
    `seconds`.

    >>> rxn.solve(rxn.parse("A -> 0 @ k"))["A"]
    A(0)*exp(-k*t)
    """
    names = _wanted(require_ordinary(given(net, values), "a closed form"), only)
    seconds = checked_seconds(seconds)
    deadline = clock() + seconds
    try:
        results, _ = as_far_as(seconds, _results, net, names, values, numeric, is_vital=True)
    except RxnError as fault:
        left = min(deadline - clock(), _SECONDS_FOR_MORE)
        lines, _ = as_far_as(left, implicit_solution, net, values, numeric)
        if not lines:
            raise
        first = fault.diagnostics[0]
        message = "\n".join([first.message, "The solution is given implicitly by a first integral:", *lines])
        raise RxnError(message, first.place, first.hint) from None
    if not results:
        hint = f"{SIMULATE}; or allow longer with --seconds{'' if numeric else ', or try --numeric'}"
        raise RxnError(f"no closed form was found within {seconds:g} s", hint=hint)
    formulas, (conditions, until, exact) = results[0]
    species = {name: formula for name, formula in formulas.items() if name in net.species}
    derived = {name: formula for name, formula in formulas.items() if name not in species}
    left = min(deadline - clock(), _SECONDS_FOR_MORE) if only is None and may_have_modes(net) else 0
    modes = next(iter(as_far_as(left, normal_modes, net, values, numeric)[0]), ())
    limits = dict.fromkeys(formulas) | dict(results[1:])
    latex = partial(_as_latex, net.with_values(values or {}))
    return Solution(species, derived, limits, conditions, until, exact, modes, latex)


def _as_latex(net: Network, solution: Solution) -> str:
    from rxn.algebra.report import AlgebraReport

    return AlgebraReport(net, latex=True).solution(solution)


def _wanted(net: Network, only: Sequence[str] | None) -> list[str]:
    known = [*net.species, *equations_of(net.scheme).quantities]
    if only is None:
        return known
    names = [typed_name(name, known) for name in ([only] if isinstance(only, str) else only)]
    if not names:
        raise OptionError("only names nothing to solve for", hint="leave it out to solve for everything")
    for name in names:
        if name not in known:
            message = f"the model has no species, derived quantity or reaction named {name}"
            raise RxnError(message, hint=did_you_mean(name, known))
    return list(dict.fromkeys(names))


def _results(net: Network, names: list[str], values: Mapping[str, object] | None, numeric: bool) -> Iterator[Any]:
    """The formulas first and then each limit, so that a slow limit costs only itself."""
    symbols = Symbols(net, values, numeric)
    answer = ClosedForm(symbols, names, numeric)
    if answer.broken() and symbols.has_followers:
        # With k2 = k1 in the file, a formula that divides by k1 - k2 is of no use at any values.
        unfolded = Symbols(net, values, numeric, unfold=True)
        if (other := _attempt(unfolded, names)) and not other.broken():
            symbols, answer = unfolded, other
    formulas, conditions = {name: answer.formula(name) for name in names}, answer.conditions()
    special, coincidence = _special_case(symbols, answer, names)
    if special:
        ties = {plain(symbol): plain(formula) for symbol, formula in special.symbols.ties.items()}
        for name, general in formulas.items():
            if (particular := special.formula(name)) != general.xreplace(ties):
                formulas[name] = sympy.Piecewise((particular, coincidence), (general, True), evaluate=False)
        conditions = [sympy.And(coincidence, *special.conditions()) | sympy.And(*conditions)]
        conditions = [] if conditions[0] == coincidence | ~coincidence else conditions
    elif broken := answer.broken():
        needs = listing([show(from_sympy(plain(as_condition(*item)))) for item in broken.items()])
        warn(Diagnostic(f"the formulas need {needs}, which is not so at the model's values", hint=USE_NUMBERS))
    if answer.until is not None:
        message = f"the solution ends at t = {show(from_sympy(answer.until))}, where it or its rate is no longer finite"
        warn(Diagnostic(message, hint="the formulas do not hold from then on"))
    elif (end := answer.end_at_own_values()) is not None:
        warn(Diagnostic(f"at the model's values the formulas hold only until t = {end}"))
    exact = not any(formula.has(sympy.Float) for formula in formulas.values())
    yield formulas, (tuple(conditions), answer.until, exact)
    for name in names if answer.until is None else ():
        limit = answer.limit(name)
        yield name, _either(special.limit(name), coincidence, limit) if special else limit


def _attempt(symbols: Symbols, names: list[str]) -> ClosedForm | None:
    try:
        return ClosedForm(symbols, names, numeric=False)
    except RxnError:
        return None


def _special_case(symbols: Symbols, general: ClosedForm, names: list[str]) -> tuple[ClosedForm | None, Any]:
    """Where the file's own values make the general formula divide by zero: the formula there, and the condition."""
    answer: ClosedForm | None = general
    equalities = []
    while answer and answer.until is None and (broken := answer.broken()):
        vanishing = (item for item in sorted(broken, key=sympy.count_ops) if symbols.sign_in_file(item) == 0)
        if (boundary := next(vanishing, None)) is None or not (tied := solved_for_a_symbol(boundary)):
            return None, None
        equalities.append(plain(as_condition(boundary, frozenset({0}))))
        symbols = symbols.tied(tied)
        answer = _attempt(symbols, names)
    return (answer, sympy.And(*equalities)) if equalities and answer and answer.until is None else (None, None)


def _either(particular: sympy.Expr | None, condition: Any, general: sympy.Expr | None) -> sympy.Expr | None:
    """One limit where the condition holds, and the other elsewhere."""
    if particular is None or general is None or particular == general:
        return None if particular is None else general
    first, rest = (limit.args if limit.is_Piecewise else [(limit, True)] for limit in (particular, general))
    return sympy.Piecewise(*((value, condition & case) for value, case in first), *rest, evaluate=False)
