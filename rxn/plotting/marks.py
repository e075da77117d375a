"""How equilibria are marked: the shape tells the kind, and a filled one attracts."""

from __future__ import annotations

from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rxn.arguments import EquilibriumKind
from rxn.arrays import Array
from rxn.plotting.style import add_legend

Legend = dict[str, Artist]

_SHAPES = {"node": "o", "spiral": "s", "saddle": "X", "center": "o", "semi-stable": "o", "non-hyperbolic": "D"}


class Mark(NamedTuple):
    """An equilibrium, with its `place` on the axes."""

    place: Array
    kind: EquilibriumKind
    stable: bool | None


def add_key(ax: Axes, legend: Legend, complete: bool = True, title: str | None = None) -> None:
    """Add the legend, with a warning unless the list of equilibria is `complete`."""
    if not complete:
        legend["equilibria may be missing"] = Line2D([], [], linestyle="none")
    if legend:
        add_legend(ax, list(legend.values()), list(legend), title)


def mark(ax: Axes, x: float, y: float, one: Mark, legend: Legend, from_left: bool = True) -> None:
    """Mark an equilibrium. A semi-stable one is filled on the side from which it attracts."""
    shape = _SHAPES[one.kind.split()[-1]]
    style: dict[str, Any] = {"linestyle": "none", "color": "black", "zorder": 6, "markeredgewidth": 1.3}
    style |= {"marker": shape, "markersize": {"X": 10.5, "o": 9}.get(shape, 8)}
    style["markerfacecolor"] = "black" if one.stable else "white" if one.stable is False else "0.7"
    if one.kind == "semi-stable":
        style |= {
            "fillstyle": "left" if from_left else "right",
            "markerfacecolor": "black",
            "markerfacecoloralt": "white",
        }
    verdict = {True: ", stable", False: ", unstable", None: ""}[one.stable] if one.kind == "non-hyperbolic" else ""
    legend[one.kind + verdict] = ax.plot([x], [y], **style)[0]


def arrowhead(ax: Axes, tail: Any, tip: Any, colour: str, size: float = 17) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "mutation_scale": size, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    ax.annotate("", xy=tuple(tip), xytext=tuple(tail), arrowprops=style, zorder=4)
