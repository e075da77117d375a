"""Stochastic runs: sample paths, a band, or a histogram, each with the deterministic solution over it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, collected_warnings, warn
from rxn.model.network import Network
from rxn.plotting.panels import finish_panel, panels_for
from rxn.plotting.style import COLOURS, add_legend, axis_label
from rxn.simulation.simulate import simulate
from rxn.simulation.stochastic_ensemble import distribution
from rxn.simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from rxn.simulation.stochastic_ensemble import StochasticEnsemble

_MOST_PATHS = 20
_MOST_BARS = 60
_POINTS_IN_A_CURVE = 801
_DETERMINISTIC: dict[str, Any] = {"color": COLOURS[1], "linestyle": "dashed", "linewidth": 1.8, "zorder": 3}


def plot_ensemble(
    result: StochasticEnsemble,
    network: Network,
    start: float,
    names: list[str],
    are_chosen: bool,
    kind: str,
    row: int,
    ax: Axes | None,
    logx: bool,
    logy: bool,
) -> Axes:
    times = result.t
    smooth = _deterministic(network, start, times[row : row + 1] if kind == "histogram" else times)
    panels = panels_for(network, names, are_chosen, ax)
    if kind == "histogram" and ax is None:
        panels = _unshared(panels)
    for position, (quantity, panel) in enumerate(panels.items()):
        if kind == "histogram":
            shown = {f"{len(result):,} runs": _histogram(panel, *distribution(result, quantity, row))}
            panel.set(xlabel=f"{axis_label(network, quantity)} at t = {times[row]:g}", ylabel="share of the runs")
            if smooth:
                shown["deterministic"] = panel.axvline(smooth[quantity][-1], **_DETERMINISTIC)
        else:
            shown = (_band if kind == "band" else _paths)(panel, result, quantity)
            panel.set(xlabel=axis_label(network, "t"), ylabel=axis_label(network, quantity))
            if smooth:
                (shown["deterministic"],) = panel.plot(smooth.t, smooth[quantity], **_DETERMINISTIC)
        if not position:
            method = None if result.method == "ssa" else f"{result.method} (approximate)"
            add_legend(panel, list(shown.values()), list(shown), method)
        finish_panel(panel, logx, logy, ax is None and kind != "histogram")
        if kind == "histogram":
            panel.margins(x=0.03)
    return next(iter(panels.values()))


def _unshared(panels: dict[str, Axes]) -> dict[str, Axes]:
    """The same panels, each with a horizontal axis of its own."""
    first = next(iter(panels.values()))
    figure, title, places = first.figure, first.get_title("left"), [p.get_subplotspec() for p in panels.values()]
    figure.clear()
    fresh = [figure.add_subplot(place) for place in places if place]
    fresh[0].set_title(title, loc="left", fontsize="medium")
    for panel in fresh:
        panel.spines[["top", "right"]].set_visible(False)
    return dict(zip(panels, fresh, strict=True))


def _deterministic(network: Network, start: float, times: Array) -> Trajectory | None:
    try:
        with collected_warnings():
            fine = np.union1d(times, np.linspace(times[0], times[-1], _POINTS_IN_A_CURVE))
            return simulate(network, times=fine, start=start)
    except RxnError as fault:
        warn(Diagnostic(f"the picture has no deterministic solution: {fault.diagnostics[0].message}"))
        return None


def _band(ax: Axes, result: StochasticEnsemble, quantity: str) -> dict[str, Artist]:
    with collected_warnings():  # A bin of the summary is narrower than a line.
        low, high = result.quantile(quantity, [0.05, 0.95])
    band = ax.fill_between(result.t, low, high, color=COLOURS[0], alpha=0.22, linewidth=0)
    (mean,) = ax.plot(result.t, result.mean(quantity), color=COLOURS[0], linewidth=1.8)
    return {f"mean of {len(result):,} runs": mean, "middle 90%": band}


def _paths(ax: Axes, result: StochasticEnsemble, quantity: str) -> dict[str, Artist]:
    paths, style = result[quantity][:_MOST_PATHS], "steps-post" if result.method == "ssa" else "default"
    lines = ax.plot(result.t, paths.T, color=COLOURS[0], alpha=0.5, linewidth=0.8, drawstyle=style)
    shown = f"{len(paths)} of " if len(paths) < len(result) else ""
    return {f"{shown}{len(result):,} runs": lines[0]}


def _histogram(ax: Axes, values: Array, counts: Array) -> Artist:
    """Counts lie on a lattice. Each bar covers equally many of its points, or the bars would form a comb."""
    if not len(values):
        raise RxnError("there is nothing to draw: no run has a finite value at this time")
    span = values[-1] - values[0]
    spacing = max(np.diff(values).min(), 1e-6 * span) if span else 1.0
    bars = min(_MOST_BARS, max(10, 2 * np.sqrt(counts.sum())))
    width = spacing * max(1, np.ceil(span / spacing / bars))
    edges = values[0] - spacing / 2 + width * np.arange((span + spacing / 2) // width + 2)
    shares = np.histogram(values, edges, weights=counts / counts.sum())[0]
    return ax.stairs(shares, edges, fill=True, color=COLOURS[0], alpha=0.6)
