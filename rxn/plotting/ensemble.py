"""Stochastic runs: sample paths, a band, or a histogram, each with the deterministic solution over it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from rxn.arguments import PictureKind
from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.network import Network
from rxn.plotting.style import COLOURS, add_legend, axis_label

_MOST_PATHS = 20
_MOST_BARS = 60
_DETERMINISTIC: dict[str, Any] = {"color": COLOURS[1], "linestyle": "dashed", "linewidth": 1.8, "zorder": 3}


def plot_ensemble(
    network: Network,
    panels: Mapping[str, Axes],
    kind: PictureKind,
    times: Array,
    arrays: Mapping[str, Sequence[Array]],
    deterministic: Mapping[str, Array],
    runs: int,
    approximation: str | None,
) -> None:
    """Draw each quantity's `arrays`: a band's low, mean and high; the paths; or a histogram's values and counts.

    A histogram has one time. `deterministic` has `t` and each quantity, or is empty. `approximation` names the method,
    unless that is exact.
    """
    for position, (quantity, panel) in enumerate(panels.items()):
        if kind == "histogram":
            shown = {f"{runs:,} runs": _histogram(panel, *arrays[quantity])}
            panel.set(xlabel=f"{axis_label(network, quantity)} at t = {times[0]:g}", ylabel="share of the runs")
            if deterministic:
                shown["deterministic"] = panel.axvline(deterministic[quantity][-1], **_DETERMINISTIC)
        else:
            if kind == "band":
                shown = _band(panel, times, runs, *arrays[quantity])
            else:
                shown = _paths(panel, times, arrays[quantity][0], not approximation)
            panel.set(xlabel=axis_label(network, "t"), ylabel=axis_label(network, quantity))
            if deterministic:
                (shown["deterministic"],) = panel.plot(deterministic["t"], deterministic[quantity], **_DETERMINISTIC)
        if not position:
            add_legend(panel, list(shown.values()), list(shown), approximation and f"{approximation} (approximate)")


def unshared(panels: dict[str, Axes]) -> dict[str, Axes]:
    """The same panels, each with a horizontal axis of its own."""
    first = next(iter(panels.values()))
    figure, title, places = first.figure, first.get_title("left"), [p.get_subplotspec() for p in panels.values()]
    figure.clear()
    fresh = [figure.add_subplot(place) for place in places if place]
    fresh[0].set_title(title, loc="left", fontsize="medium")
    for panel in fresh:
        panel.spines[["top", "right"]].set_visible(False)
    return dict(zip(panels, fresh, strict=True))


def _band(ax: Axes, times: Array, runs: int, low: Array, mean: Array, high: Array) -> dict[str, Artist]:
    band = ax.fill_between(times, low, high, color=COLOURS[0], alpha=0.22, linewidth=0)
    (line,) = ax.plot(times, mean, color=COLOURS[0], linewidth=1.8)
    return {f"mean of {runs:,} runs": line, "middle 90%": band}


def _paths(ax: Axes, times: Array, paths: Array, are_counts: bool) -> dict[str, Artist]:
    style = "steps-post" if are_counts else "default"
    lines = ax.plot(times, paths[:_MOST_PATHS].T, color=COLOURS[0], alpha=0.5, linewidth=0.8, drawstyle=style)
    shown = f"{_MOST_PATHS} of " if len(paths) > _MOST_PATHS else ""
    return {f"{shown}{len(paths):,} runs": lines[0]}


def _histogram(ax: Axes, values: Array, counts: Array) -> Artist:
    """Draw a histogram in which each bar covers equally many of the possible counts, so that none stands out."""
    if not len(values):
        raise RxnError("there is nothing to draw: no run has a finite value at this time")
    span = values[-1] - values[0]
    spacing = max(np.diff(values).min(), 1e-6 * span) if span else 1.0
    bars = min(_MOST_BARS, max(10, 2 * np.sqrt(counts.sum())))
    width = spacing * max(1, np.ceil(span / spacing / bars))
    edges = values[0] - spacing / 2 + width * np.arange((span + spacing / 2) // width + 2)
    shares = np.histogram(values, edges, weights=counts / counts.sum())[0]
    return ax.stairs(shares, edges, fill=True, color=COLOURS[0], alpha=0.6)
