"""Measurements, the fitted curves and the residuals; and the rivals of a comparison."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rxn.arrays import Array, FittedSeries
from rxn.model.formulas.notation import with_unit
from rxn.plotting.style import LONGEST_LABEL, add_legend, add_title, line_style, literal, new_panels, short

_MARKERS = "os^Dv<>"
_MOST_PANELS = 6
_MOST_TOGETHER = 12  # curves. With more, or with many experiments, each quantity has its own panel in a grid.
_OPACITIES = (0.28, 0.1)  # of the inner band, and of that of prediction
_MOST_BANDED = 6  # curves in a panel
_RESIDUALS = {"": "measured − fitted", "sd": "residual / sd", "relative": "ln(measured/fitted)"}


class Rival(NamedTuple):
    """One model of a comparison."""

    name: str
    weight: float
    delta: float
    series: Sequence[FittedSeries]


def plot_fit(
    series: Sequence[FittedSeries],
    units: Mapping[str, str],
    weighting: str,
    level: float,
    title: str,
    ax: Axes | None,
    logx: bool,
    logy: bool,
    inner_band: str = "confidence",
) -> Axes:
    is_crossed = len(series) > max(len(_names(series)), _MOST_BANDED) and len(_names(series)) > 1
    is_grid = ax is None and (is_crossed or len(series) > _MOST_TOGETHER)
    if is_grid:
        groups = [[text] for text in _names(series)]
        *panels, below = _grid(len(groups) + 1)
    elif ax is None:
        groups = panel_groups(series, units)
        *panels, below = new_panels([3.6 if len(groups) == 1 else 2.2] * len(groups) + [1.6])
    else:
        panels, below, groups = [ax], None, [_names(series)]
    keys: dict[str, Any] = {}
    for panel, names in zip(panels, groups, strict=True):
        own = [one for one in series if one.name in names]
        places = range(len(own)) if is_grid else [index for index, one in enumerate(series) if one.name in names]
        handles = [_draw_series(panel, below, one, index) for one, index in zip(own, places, strict=True)]
        _label(panel, units, names, logx, logy)
        banded = [(one, line_style(index)["color"]) for one, index in zip(own, places, strict=True)]
        drawn, keys = _draw_bands(panel, banded) if len(banded) <= _MOST_BANDED else 0, keys if is_grid else {}
        for kind, alpha in zip((inner_band, "prediction")[:drawn], _OPACITIES, strict=False):
            keys[f"{100 * level:g}% {kind}"] = Patch(color="0.2", alpha=alpha, linewidth=0)
        if any(one.censoring.any() for one in own):
            keys["censored"] = Line2D([], [], color="0.2", marker="v", markerfacecolor="none", linestyle="none")
        if not is_grid:
            add_legend(panel, [*handles, *keys.values()], [*(short(one.label) for one in own), *keys])
        elif (labels := [short(one.label.removeprefix(one.name).strip(", ")) for one in own])[0]:
            hidden = [f"and {len(own) - _MOST_TOGETHER} more"] * (len(own) > _MOST_TOGETHER)
            handles[_MOST_TOGETHER:] = [Line2D([], [], linestyle="none") for _ in hidden]
            options: dict[str, Any] = {"fontsize": "xx-small", "frameon": False, "loc": "upper left"}
            panel.legend(handles, labels[:_MOST_TOGETHER] + hidden, bbox_to_anchor=(1, 1), **options)
    if is_grid and below:
        below.set_xscale("log" if logx else "linear")
        below.legend(keys.values(), keys, fontsize="xx-small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    if below:
        below.axhline(0, color="0.4", linewidth=0.8)
        below.set_ylabel(_RESIDUALS[weighting])
    for panel in [*(panels if is_grid else ()), below or panels[0]]:
        panel.set_xlabel(literal("time, " + with_unit("t", units)))
    add_title(panels[0], title)
    return panels[0]


def _grid(count: int) -> list[Axes]:
    """A new figure with this many panels, each on its own axis of time."""
    columns = math.ceil(math.sqrt(count / 1.8))
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(5 * columns + (columns == 1) * 2.6, 2.4 * rows + 0.4), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels


def _draw_series(ax: Axes, below: Axes | None, one: FittedSeries, index: int) -> Line2D:
    """Its curve and data, and below them its residuals. Returns its entry for a legend."""
    style = line_style(index)
    marks = {"color": style["color"], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
    ax.plot(*one.curve, **style, marker="_" if len(one.curve[0]) == 1 else "none", markersize=14)
    _draw_data(ax, one, marks)
    if below:
        below.plot(one.times, one.residuals, linestyle="none", alpha=0.8, **marks)
        _draw_at_rest(below, one.residuals[one.times == np.inf], marks)
    return Line2D([], [], **style | marks)


def plot_comparison(rivals: Sequence[Rival], units: Mapping[str, str], ax: Axes | None, logx: bool, logy: bool) -> Axes:
    """Draw the Akaike weights and, on a new figure, every curve through the data of the first rival, the best."""
    names = [] if ax else _names(rivals[0].series)[:_MOST_PANELS]
    bars, *panels = [ax] if ax else new_panels([0.6 + 0.22 * len(rivals)] + [2.0] * len(names))
    if panels:  # The weights do not share the axis of time.
        figure, cell = bars.figure, bars.get_subplotspec()
        assert cell is not None
        bars.remove()
        bars = figure.add_subplot(cell)
        bars.spines[["top", "right"]].set_visible(False)
    positions, labels = range(len(rivals)), [short(rival.name) for rival in rivals]
    styles: list[dict[str, Any]] = [line_style(index) | {"linewidth": 1.2 if index else 2.4} for index in positions]
    drawn = bars.barh(positions, [rival.weight for rival in rivals], color=[style["color"] for style in styles])
    bars.bar_label(drawn, [f"Δ = {rival.delta:.1f}" for rival in rivals], padding=3, fontsize="small")
    bars.set_yticks(positions, labels)
    bars.set(xlabel="Akaike weight", xlim=(0, 1.15), ylim=(len(rivals) - 0.4, -0.6))
    for panel, text in zip(panels, names, strict=True):
        for rival, style in reversed(list(zip(rivals, styles, strict=True))):
            for one in rival.series:
                if one.name.casefold() == text.casefold():
                    panel.plot(*one.curve, **style)
        for one in rivals[0].series:
            if one.name == text:
                _draw_data(panel, one, {"color": "0.2", "marker": "o", "markersize": 3})
        _label(panel, units, [text], logx, logy)
    if panels:
        add_legend(panels[0], [Line2D([], [], **style) for style in styles], labels)
        panels[-1].set_xlabel(literal("time, " + with_unit("t", units)))
    return bars


def _names(series: Sequence[FittedSeries]) -> list[str]:
    return list(dict.fromkeys(one.name for one in series))


def panel_groups(series: Sequence[FittedSeries], units: Mapping[str, str]) -> list[list[str]]:
    """The quantities of each panel. They share one if they have one unit and sizes within a factor of 100."""
    groups: list[list[str]] = []
    sizes = {text: max(abs(one.values).max() for one in series if one.name == text) for text in _names(series)}
    for text, size in sizes.items():
        for group in groups:
            is_alike = size / 100 <= sizes[group[0]] <= size * 100 and units.get(text) == units.get(group[0])
            if is_alike or (len(groups) == _MOST_PANELS and group is groups[-1]):
                group.append(text)
                break
        else:
            groups.append([text])
    return groups


def _draw_data(ax: Axes, series: FittedSeries, marks: dict[str, Any]) -> None:
    """A limit is a hollow triangle that points to where the value lies. A dash is the model's steady state."""
    is_late = series.times == np.inf
    for side in np.unique(series.censoring):
        hollow: dict[str, Any] = {"marker": "v^"[int(side > 0)], "markerfacecolor": "none", "markersize": 6}
        style = marks | hollow if side else marks
        shown = (series.censoring == side) & ~is_late
        errors = None if series.errors is None or side else series.errors[shown]
        if shown.any():
            points = series.times[shown], series.values[shown]
            ax.errorbar(*points, errors, linestyle="none", elinewidth=0.8, alpha=0.8, **style)
        _draw_at_rest(ax, series.values[(series.censoring == side) & is_late], style)
    _draw_at_rest(ax, series.fitted[is_late][:1], marks | {"marker": "_", "markersize": 14})


def _draw_at_rest(ax: Axes, values: Array, marks: dict[str, Any]) -> None:
    """Values at steady state stand on the right edge, under the sign ∞."""
    if len(values := values[np.isfinite(values)]):
        edge = ax.get_yaxis_transform()
        ax.plot(np.ones(len(values)), values, linestyle="none", transform=edge, clip_on=False, **marks)
        ax.update_datalim([(0, value) for value in values], updatex=False)
        if not any(text.get_text() == "∞" for text in ax.texts):
            ax.text(1, 1, "∞", transform=ax.transAxes, ha="center", va="bottom")


def _draw_bands(ax: Axes, curves: Sequence[tuple[FittedSeries, Any]]) -> int:
    """Returns how many a curve has. On a logarithmic axis they do not widen the view."""
    view = ax.get_ylim()
    for one, colour in curves:
        for alpha, (low, high) in zip(_OPACITIES, one.bands, strict=False):
            ax.fill_between(one.curve[0], low, high, color=colour, alpha=alpha, linewidth=0)
    if ax.get_yscale() == "log":
        ax.set_ylim(view)
    return max(len(one.bands) for one, _ in curves)


def _label(ax: Axes, units: Mapping[str, str], names: list[str], logx: bool, logy: bool) -> None:
    is_one_unit = len({units.get(text) for text in names}) == 1
    unit = with_unit(names[0], units).removeprefix(names[0]) if is_one_unit else ""
    is_brief = len(names) == 1 or (len(names) < 4 and len(", ".join(names)) <= LONGEST_LABEL)
    heading = ", ".join(names) if is_brief else "measured"
    ax.set_ylabel(short(heading) + literal(unit))
    ax.set(xscale="log" if logx else "linear", yscale="log" if logy else "linear")
