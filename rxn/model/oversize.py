"""Where to point when a formula is too large for a job. The job sees formulas, and no longer their statements."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rxn.errors import Place, RxnError, TooLargeError
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, lengths
from rxn.model.scheme import Scheme


@contextmanager
def placed(
    scheme: Scheme, definitions: Mapping[Expr, Expr], job: str, hint: str = "the model can still be simulated"
) -> Iterator[None]:
    """Within this, a formula that is too long or too deep is an error at the model's longest one."""
    try:
        yield
    except TooLargeError as fault:
        raise TooLargeError(fault.diagnostics[0].message, _longest(scheme, definitions), hint) from None
    except RecursionError:
        raise RxnError(f"a formula is nested too deeply {job}", _longest(scheme, definitions), hint) from None


def _longest(scheme: Scheme, definitions: Mapping[Expr, Expr]) -> Place | None:
    equations = equations_of(scheme)
    statements = [*equations.statements(), *((formula, scheme.places.get(key)) for key, formula in definitions.items())]
    sizes = lengths(equations.written_out([formula for formula, _ in statements]))
    return statements[sizes.index(max(sizes))][1] if sizes else None
