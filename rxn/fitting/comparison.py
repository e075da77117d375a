"""`rxn.compare`, and its result."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, overload

from scipy.special import chdtrc

from rxn.errors import Diagnostic, OptionError, RxnError, listing, warn
from rxn.fitting.result import Fit
from rxn.model.formulas.notation import label
from rxn.text_tables import aligned

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class RankedFit:
    """An entry of a `Comparison`: a model's `name`, its `fit` and its `aicc`.

    `delta` is its AICc less the best one's, and `weight` its Akaike weight, its share of exp(-delta/2).
    """

    name: str
    fit: Fit
    aicc: float
    delta: float
    weight: float

    def __repr__(self) -> str:
        return f"<{self.name}: AICc {self.aicc:.2f}, delta {self.delta:.2f}, weight {self.weight:.3f}>"


def compare(fits: Mapping[str, Fit] | Iterable[Fit]) -> Comparison:
    """Rank fits to the same measurements by AICc. A mapping names them; otherwise their models' files do.

    The fits may differ in their error models. Where one only frees more of the same model's values or variances than
    another, the notes give a likelihood-ratio test.

    >>> data = {"t": [1, 2, 3, 4, 5], "A": [61, 37, 22, 14, 8]}
    >>> fits = {order: rxn.fit(rxn.parse(f"dA/dt = -k*A^{order}; A(0) = 100"), data) for order in "12"}
    >>> rxn.compare(fits)[0].name
    '1'
    """
    named = _named(fits)
    (first, reference), *others = named.items()
    for text, fit in others:
        if difference := _difference(reference, fit):
            hint = "AICc compares fits only to the same measurements, with the same weights"
            raise RxnError(f"{first} and {text} were fitted to different observations: {difference}", hint=hint)
    if crowded := [text for text, fit in named.items() if fit.aicc == math.inf]:
        message = f"{reference.observations} measurements are too few to give {listing(crowded)} an AICc"
        raise RxnError(message, hint="it needs two more measurements than free values and variances")
    least = min(fit.aicc for fit in named.values())
    total = sum(math.exp((least - fit.aicc) / 2) for fit in named.values())
    ranked = [
        RankedFit(text, fit, fit.aicc, fit.aicc - least, math.exp((least - fit.aicc) / 2) / total)
        for text, fit in sorted(named.items(), key=lambda item: round(item[1].aicc, 6))
    ]
    if unfinished := [entry.name for entry in ranked if not entry.fit.converged]:
        warn(Diagnostic(f"the ranking is not reliable, since the fit of {listing(unfinished)} has not converged"))
    return Comparison(ranked)


def _named(fits: Mapping[str, Fit] | Iterable[Fit]) -> dict[str, Fit]:
    listed = list(fits.values() if isinstance(fits, Mapping) else fits) if isinstance(fits, Iterable) else []
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        raise OptionError("compare takes a list or a mapping of the results of rxn.fit")
    if isinstance(fits, Mapping):
        return dict(zip(map(str, fits), listed, strict=True))
    files = [{place.file for place in fit.network.scheme.places.values()} - {"<text>"} for fit in listed]
    stems = [Path(*found).stem if len(found) == 1 else "model" for found in files]
    if len({fit._data.scatter.error for fit in listed}) > 1:
        stems = [f"{stem} ({fit._data.scatter.error})" for stem, fit in zip(stems, listed, strict=True)]
    return {
        stem if stem != "model" and stems.count(stem) == 1 else f"{stem} {number}": fit
        for number, (stem, fit) in enumerate(zip(stems, listed, strict=True), 1)
    }


def _difference(one: Fit, other: Fit) -> str | None:
    if one.observations != other.observations:
        return f"{one.observations} and {other.observations} of them"
    first, second = (
        Counter(
            f"{seen.name.casefold()} {'=><'[seen.censoring]} {seen.value:.12g} at t = {seen.t:.12g}"
            for seen in fit._data.observations
        )
        for fit in (one, other)
    )
    if first != second:
        return f"only the first has {next(iter(first - second))}"
    deviations = [sorted((seen.t, seen.value, seen.sd or 0) for seen in fit._data.observations) for fit in (one, other)]
    is_same = all(math.isclose(a[2], b[2]) for a, b in zip(*deviations, strict=True))
    return None if is_same and one._data.weighting == other._data.weighting else "their weights differ"


def _likelihood_ratio(simple: RankedFit, rich: RankedFit) -> str | None:
    """The test of a fit against one of the same model that frees more values, has a wider error model, or both."""
    one, other = simple.fit, rich.fit
    errors, freed = (one._data.scatter, other._data.scatter), [key for key in other.values if key not in one.values]
    freedom = len(freed) + errors[1].parameters - errors[0].parameters
    if not (one._data.keys and other._data.keys) or not set(one.values) <= set(other.values) or not freedom:
        return None
    free = dict.fromkeys(map(label, other._data.keys), 1)
    if (
        errors[0].error not in ("constant", errors[1].error)
        or one.network.scheme.species != other.network.scheme.species
    ):
        return None
    try:
        setups = [([net.with_values(free) for net in x._observing.values()], x._data.start) for x in (one, other)]
    except RxnError:
        return None
    if setups[0] != setups[1]:
        return None
    # One that is held on its bound, as b = 0 is, gives a statistic of 0 half of the time (Self and Liang, 1987).
    on_bounds = errors[1].error == "two-component" != errors[0].error
    if freed:
        problem = other._problem()
        for j in map(problem.labels.index, freed):
            held = one.network.known[other._data.keys[j]]
            if held is None or not problem.low[j] <= float(held) <= problem.high[j]:
                return None
            on_bounds |= float(held) in (problem.low[j], problem.high[j])
    if (statistic := 2 * (other.loglik - one.loglik)) < -1e-3:
        return f"{rich.name} should fit no worse than {simple.name}; give both the same bounds, or try more starts"
    statistic = statistic if statistic > 1e-6 else 0
    p = chdtrc(freedom, statistic)
    if on_bounds and statistic:
        p = (p + (chdtrc(freedom - 1, statistic) if freedom > 1 else 0)) / 2
    test = f"χ² = {statistic:.2f} on {freedom} degree{'s' * (freedom > 1)} of freedom, p = {p:.3g}"
    return f"likelihood-ratio test of {rich.name} against {simple.name}: {test}"


class Comparison(Sequence[RankedFit]):
    """The result of `rxn.compare`: a `RankedFit` for each model, best first.

    `notes` names those that tie, and gives the likelihood-ratio test of each pair that is nested.
    """

    def __init__(self, ranked: Sequence[RankedFit]) -> None:
        self._ranked = tuple(ranked)

    @overload
    def __getitem__(self, index: int) -> RankedFit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[RankedFit]: ...
    def __getitem__(self, index: int | slice) -> RankedFit | Sequence[RankedFit]:
        return self._ranked[index]

    def __len__(self) -> int:
        return len(self._ranked)

    @property
    def notes(self) -> tuple[str, ...]:
        tests = (_likelihood_ratio(simple, rich) for simple, rich in permutations(self, 2))
        return (*self._ties(), *filter(None, tests))

    def _ties(self) -> Iterator[str]:
        groups: list[list[RankedFit]] = []
        for one in sorted(self, key=lambda entry: -entry.fit.loglik):
            if not groups or groups[-1][-1].fit.loglik - one.fit.loglik > 5e-7 * one.fit.observations:
                groups.append([])
            groups[-1].append(one)
        for group in (group for group in groups if len(group) > 1):
            names = listing([entry.name for entry in self if entry in group])
            yield f"{names} fit equally well; only the number of free values ranks them"

    def __repr__(self) -> str:
        rows = [["", "free", "RSS", "loglik", "AICc", "delta", "weight", ""]]
        for entry in self:
            fit = entry.fit
            scores = f"{fit.loglik:.2f} {entry.aicc:.2f} {entry.delta:.2f} {entry.weight:.3f}"
            figures = f"{len(fit.values)} {fit.rss:.6g} {scores}".split()
            remark = f"{len(fit.undetermined)} not determined" if fit.undetermined else ""
            rows.append([entry.name, *figures, remark if fit.converged else "NOT CONVERGED"])
        return "\n".join([aligned(rows), *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        from rxn.notebook import table_as_html

        return table_as_html(self.to_pandas(), below=self.notes)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each rival."""
        import pandas

        headings, rows = ranking(self)
        return pandas.DataFrame(rows, columns=headings)

    def plot(self, *, ax: Axes | None = None, logx: bool = False, logy: bool = False) -> Axes:
        """The weights; on a new figure, also each rival's curves through the data. Returns the axes of the weights."""
        from rxn.plotting.fit import Rival, plot_comparison

        rivals = [Rival(one.name, one.weight, one.delta, [] if ax else one.fit._series(logx)) for one in self]
        return plot_comparison(rivals, self[0].fit._data.units, ax, logx, logy)


def ranking(comparison: Comparison) -> tuple[list[str], list[list[object]]]:
    return ["name", "free", "rss", "aicc", "delta", "weight", "converged"], [
        [entry.name, len(entry.fit.values), entry.fit.rss, entry.aicc, entry.delta, entry.weight, entry.fit.converged]
        for entry in comparison
    ]
