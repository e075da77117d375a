"""Measurements, the fitted curves and the residuals; and the rivals of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rxn.arrays import Array
from rxn.errors import collected_warnings
from rxn.fitting.result import Fit, end_of
from rxn.model.formulas.notation import with_unit
from rxn.plotting.style import add_legend, add_title, line_style, literal, new_panels, short
from rxn.simulation.simulate import simulate

if TYPE_CHECKING:
    from rxn.fitting.comparison import Comparison

Series = tuple[str, str]  # an experiment and a name

_MARKERS = "os^Dv<>"
_MOST_PANELS = 6
_RESIDUALS = {"": "measured − fitted", "sd": "residual / sd", "relative": "ln(measured/fitted)"}


def plot_fit(fit: Fit, ax: Axes | None, logx: bool, logy: bool) -> Axes:
    series, groups = _series(fit), _groups(fit)
    if ax is None:
        *panels, below = new_panels([3.6 if len(groups) == 1 else 2.2] * len(groups) + [1.6])
    else:
        panels, below, groups = [ax], None, [list(fit._basis.observed)]
    for panel, names in zip(panels, groups, strict=True):
        handles, labels = [], []
        for index, (experiment, text) in enumerate(series):
            if text in names:
                style = line_style(index)
                marks = {"color": style["color"], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
                panel.plot(*_curve(fit, (experiment, text), logx), **style)
                rows = _draw_data(panel, fit, (experiment, text), marks)
                if below:
                    times = [fit._basis.observations[row].t for row in rows]
                    below.plot(times, fit._basis.residuals[rows], linestyle="none", alpha=0.8, **marks)
                handles.append(Line2D([], [], **style | marks))
                labels.append(short(text if len(fit.networks) == 1 else f"{text}, {experiment}"))
        add_legend(panel, handles, labels)
        _label(panel, fit, names, logx, logy)
    if below:
        below.axhline(0, color="0.4", linewidth=0.8)
        below.set_ylabel(_RESIDUALS[fit._basis.weighting])
    (below or panels[0]).set_xlabel(_time_label(fit))
    add_title(panels[0], ("" if fit.converged else "NOT CONVERGED. ") + fit.network.scheme.title)
    return panels[0]


def plot_comparison(comparison: Comparison, ax: Axes | None, logx: bool, logy: bool) -> Axes:
    best = comparison[0].fit
    names = [] if ax else list(best._basis.observed)[:_MOST_PANELS]
    bars, *panels = [ax] if ax else new_panels([0.6 + 0.22 * len(comparison)] + [2.0] * len(names))
    if panels:  # The weights do not share the axis of time.
        figure, cell = bars.figure, bars.get_subplotspec()
        assert cell is not None
        bars.remove()
        bars = figure.add_subplot(cell)
        bars.spines[["top", "right"]].set_visible(False)
    positions, colours = range(len(comparison)), [line_style(index)["color"] for index in range(len(comparison))]
    drawn = bars.barh(positions, [entry.weight for entry in comparison], color=colours)
    bars.bar_label(drawn, [f"Δ = {entry.delta:.1f}" for entry in comparison], padding=3, fontsize="small")
    bars.set_yticks(positions, [short(entry.name) for entry in comparison])
    bars.set(xlabel="Akaike weight", xlim=(0, 1.15), ylim=(len(comparison) - 0.4, -0.6))
    styles: list[dict[str, Any]] = [line_style(index) | {"linewidth": 1.2 if index else 2.4} for index in positions]
    for panel, text in zip(panels, names, strict=True):
        for entry, style in reversed(list(zip(comparison, styles, strict=True))):
            for experiment, name in _series(entry.fit):
                if name.casefold() == text.casefold():
                    panel.plot(*_curve(entry.fit, (experiment, name), logx), **style)
        for experiment in best.networks:
            _draw_data(panel, best, (experiment, text), {"color": "0.2", "marker": "o", "markersize": 3})
        _label(panel, best, [text], logx, logy)
    if panels:
        add_legend(panels[0], [Line2D([], [], **style) for style in styles], [short(e.name) for e in comparison])
        panels[-1].set_xlabel(_time_label(best))
    return bars


def _series(fit: Fit) -> list[Series]:
    present = {(seen.experiment, seen.name) for seen in fit._basis.observations}
    return [(label, text) for text in fit._basis.observed for label in fit.networks if (label, text) in present]


def _groups(fit: Fit) -> list[list[str]]:
    """Quantities share a panel if they have one unit and sizes within a factor of 100."""
    basis, groups = fit._basis, list[list[str]]()
    sizes = {text: max(abs(seen.value) for seen in basis.observations if seen.name == text) for text in basis.observed}
    for text, size in sizes.items():
        for group in groups:
            is_alike = size / 100 <= sizes[group[0]] <= size * 100 and basis.units.get(text) == basis.units.get(
                group[0]
            )
            if is_alike or (len(groups) == _MOST_PANELS and group is groups[-1]):
                group.append(text)
                break
        else:
            groups.append([text])
    return groups


def _curve(fit: Fit, series: Series, logx: bool) -> tuple[Array, Array]:
    (experiment, text), start = series, fit._basis.start
    end, sampled = end_of(fit._basis, experiment), [seen.t for seen in fit._basis.observations]
    first = min((t for t in sampled if t > start), default=end)
    early = start + (end - start) * np.geomspace((first - start) / (end - start or 1) / 10 or 1, 1, 300)
    times = np.unique(np.concatenate([early, [end] if logx else np.linspace(start, end, 1001)]))
    with collected_warnings():
        return times, simulate(fit.networks[experiment], times=times, start=start)[text]


def _draw_data(ax: Axes, fit: Fit, series: Series, marks: dict[str, Any]) -> list[int]:
    """Returns the rows of the observations."""
    rows = [row for row, seen in enumerate(fit._basis.observations) if seen[:2] == series]
    times, values, spreads = ([fit._basis.observations[row][part] for row in rows] for part in (2, 3, 4))
    errors = np.array(spreads) if fit._basis.weighting == "sd" else None
    ax.errorbar(np.array(times), np.array(values), errors, linestyle="none", elinewidth=0.8, alpha=0.8, **marks)
    return rows


def _label(ax: Axes, fit: Fit, names: list[str], logx: bool, logy: bool) -> None:
    units = fit._basis.units
    is_one_unit = len({units.get(text) for text in names}) == 1
    unit = with_unit(names[0], units).removeprefix(names[0]) if is_one_unit else ""
    ax.set_ylabel(short(", ".join(names) if len(names) < 4 else "measured") + literal(unit))
    ax.set(xscale="log" if logx else "linear", yscale="log" if logy else "linear")


def _time_label(fit: Fit) -> str:
    return literal("time, " + with_unit("t", fit._basis.units))
