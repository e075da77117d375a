"""Rates against a species, on one axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from rxn.arrays import Array
from rxn.model.network import Network
from rxn.plotting.marks import Legend, add_key
from rxn.plotting.style import axis_label, line_style, new_panels, short


def draw_rates(
    network: Network,
    species: str,
    values: Array,
    curves: Mapping[str, Array],
    crossings: Sequence[tuple[float, float, bool]],
    given: Axes | None,
    logx: bool,
    logy: bool,
) -> Axes:
    """Draw the curves. A crossing is a value, the rate there, and whether it attracts, in which case it is filled."""
    ax = given or new_panels(title=network.scheme.title)[0]
    legend: Legend = {}
    for index, (text, curve) in enumerate(curves.items()):
        label = f"d{short(text)}/dt" if text in network.species else axis_label(network, text)
        (legend[label],) = ax.plot(
            values, np.where(np.isfinite(curve), curve, np.nan), linewidth=2, **line_style(index)
        )
    for value, rate, attracts in crossings:
        label, colour = ("attracts", "black") if attracts else ("repels", "white")
        (legend[label],) = ax.plot(
            value, rate, "o", color="black", markerfacecolor=colour, markersize=8, zorder=5, clip_on=False
        )
    ax.set(xscale="log" if logx else "linear", yscale="log" if logy else "linear")
    ax.set(xlabel=axis_label(network, species), ylabel="rate")
    ax.margins(x=0)
    add_key(ax, legend)
    return ax
