"""Equilibria and continua of them, as the user gets them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from rxn.model.network import Network
from rxn.stability.classification import Verdict

if TYPE_CHECKING:
    import pandas
    import sympy
    from matplotlib.axes import Axes

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An isolated state at which nothing changes.

    `eigenvalues` are complex, with the conservation laws removed and the greatest real part first. `stable` is
    None where it cannot be told, and `note` says what limits or settles the verdict.
    """

    state: Mapping[str, float]
    eigenvalues: NDArray[np.complex128]
    kind: str
    stable: bool | None
    note: str = ""

    @property
    def trace(self) -> float:
        return float(self.eigenvalues.real.sum())

    @property
    def determinant(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.eigenvalues.prod().real) + 0.0

    def __repr__(self) -> str:
        return f"<{self.kind} at {', '.join(f'{species} = {value:.6g}' for species, value in self.state.items())}>"


def is_regular(one: Equilibrium) -> bool:
    """With eigenvalues, and none of them zero. Then no other equilibria lie arbitrarily near."""
    return bool((np.abs(one.eigenvalues) > 0).all())


def equilibrium(state: Mapping[str, float], verdict: Verdict) -> Equilibrium:
    eigenvalues = np.array(verdict.eigenvalues, dtype=np.complex128)
    return Equilibrium(state, eigenvalues, verdict.kind, verdict.stable, verdict.note)


@dataclass(frozen=True, eq=False)
class Continuum:
    """A curve, a surface or more of equilibria.

    `state` gives each species by those that are free to vary, or that the `equations` (each equal to zero) tie
    together. `exists` bounds them, and `stable` says where the continuum attracts the states beside it. Both are
    sympy conditions, or None where they are not known. `sample` is one of its states, if the model has numbers.
    """

    dimension: int
    state: Mapping[str, sympy.Expr]
    equations: tuple[sympy.Expr, ...] = ()
    exists: sympy.Basic | None = None
    stable: sympy.Basic | None = None
    sample: Mapping[str, float] | None = None
    note: str = ""

    def __str__(self) -> str:
        from rxn.stability.wording import Wording

        return "\n".join(Wording(self.state).continuum(self))

    def __repr__(self) -> str:
        return f"<{str(self).splitlines()[0]}>"


@dataclass(frozen=True, eq=False, repr=False)
class Found(Sequence[T], Generic[T]):
    """The isolated equilibria, as a sequence, with the `continua` of them.

    `complete` is true only where it is proved that none is missing. `notes` say what limits the result.
    """

    _network: Network = field(repr=False)
    _isolated: tuple[T, ...]
    continua: tuple[Continuum, ...]
    complete: bool
    notes: tuple[str, ...]

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[T]: ...
    def __getitem__(self, index: int | slice) -> T | Sequence[T]:
        return self._isolated[index]

    def __len__(self) -> int:
        return len(self._isolated)

    def __iter__(self) -> Iterator[T]:
        return iter(self._isolated)

    def __repr__(self) -> str:
        return str(self)


class Equilibria(Found[Equilibrium]):
    def __str__(self) -> str:
        from rxn.stability.wording import Wording

        return Wording.of(self._network).equilibria(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each isolated equilibrium: its state, kind and stability, and its leading eigenvalue."""
        import pandas

        headings, rows = table_of(self)
        return pandas.DataFrame(rows, columns=headings)

    def _repr_html_(self) -> str:
        """The table, between the report's first paragraph and what it says of continua and limits."""
        from rxn.notebook import table_as_html

        heading, *paragraphs = str(self).split("\n\n")
        notes = [f"{number}. {one.note}" for number, one in enumerate(self, start=1) if one.note]
        return table_as_html(self.to_pandas(), [heading], [*notes, *paragraphs[len(self) :]])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The phase portrait, with these equilibria marked."""
        from rxn.stability.portraits.portrait import Portrait

        return Portrait(self._network, self).plot(ax)


def table_of(found: Equilibria) -> tuple[list[str], list[list[Any]]]:
    species = found._network.species
    rows = []
    for one in found:
        leading = complex(one.eigenvalues[0]) if len(one.eigenvalues) else complex("nan")
        rows.append([*one.state.values(), one.kind, one.stable, leading.real, leading.imag])
    return [*species, *apart_from(species, ["kind", "stable", "leading_real", "leading_imaginary"])], rows


def apart_from(names: Sequence[str], headings: Sequence[str]) -> list[str]:
    """Headings that no name of the model has."""
    return [heading if heading not in names else f"({heading})" for heading in headings]
