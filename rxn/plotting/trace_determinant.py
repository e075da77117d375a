"""The trace-determinant plane, whose regions are the kinds of equilibrium of two species."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from rxn.model.network import Network
from rxn.plotting.marks import Legend, Mark, add_key, mark
from rxn.plotting.style import COLOURS, literal, new_panels

# Each region's name, at a place that is a share of the reach of the axes.
_REGIONS = {
    "stable\nnodes": (-0.84, 0.13),
    "stable\nspirals": (-0.36, 0.88),
    "unstable\nspirals": (0.36, 0.88),
    "unstable\nnodes": (0.84, 0.13),
}


def draw_trace_determinant(network: Network, marks: Mapping[str, Mark], complete: bool, given: Axes | None) -> Axes:
    """Draw the regions, and each equilibrium with its label at its trace and determinant."""
    ax = given or new_panels([4.8], width=7.9, title=network.scheme.title)[0]
    marks = {label: one for label, one in marks.items() if np.isfinite(one.place).all()}
    traces, determinants = np.reshape([one.place for one in marks.values()], (-1, 2)).T
    reach = max(1.3 * np.abs(traces).max(initial=0), 2.4 * np.abs(determinants).max(initial=0) ** 0.5) or 1.0
    top, trace = reach**2 / 4, np.linspace(-reach, reach, 201)
    bottom = min(-0.4 * top, 1.25 * determinants.min(initial=0))
    legend: Legend = {}
    ax.grid(False)
    ax.fill_between([-reach, 0], 0, top, color=COLOURS[0], alpha=0.1, linewidth=0)
    ax.axhline(0, color="0.3", linewidth=0.9)
    ax.plot([0, 0], [0, top], color="0.3", linewidth=0.9)
    (legend["trace² = 4·determinant"],) = ax.plot(trace, trace**2 / 4, color=COLOURS[1], linewidth=1.6)
    places = {text: (x * reach, y * top) for text, (x, y) in _REGIONS.items()} | {"saddles": (0, 0.9 * bottom)}
    for text, (x, y) in places.items():
        ax.text(x, y, text, ha="center", va="center", color="0.45", style="italic")
    shared: dict[tuple[float, ...], list[str]] = {}
    for label, one in marks.items():
        mark(ax, one.place[0], one.place[1], one, legend)
        shared.setdefault(tuple(np.round(one.place / (reach, top), 2)), []).append(literal(label))
    for (x, y), labels in shared.items():
        side = {"xytext": (-8 if x > 0.3 else 8, 6), "ha": "right" if x > 0.3 else "left"}
        ax.annotate("\n".join(labels[:4]), (x * reach, y * top), textcoords="offset points", fontsize="small", **side)  # type: ignore[arg-type]
    ax.set(xlim=(-reach, reach), ylim=(bottom, top), xlabel="trace", ylabel="determinant")
    add_key(ax, legend, complete)
    return ax
