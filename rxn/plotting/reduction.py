"""A reduced model's run over that of the full model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rxn.arrays import Array
from rxn.model.network import Network
from rxn.plotting.marks import Legend, add_key
from rxn.plotting.style import COLOURS, axis_label, new_panels


def draw_reduction(
    network: Network, times: Array, groups: Sequence[Mapping[str, tuple[Array, Array]]], given: Axes | None
) -> Axes:
    """A panel for each group of species, each with its full and its reduced course. Given axes get the first."""
    panels, count = [given] if given else new_panels([3.0, 1.9], title=network.scheme.title), 0
    for ax, group, heading in zip(panels, groups, ("slow species", "eliminated"), strict=False):
        legend: Legend = {}
        for species, (whole, reduced) in group.items():
            colour, count = COLOURS[count % len(COLOURS)], count + 1
            (legend[axis_label(network, species)],) = ax.plot(times, whole, color=colour, linewidth=3.2, alpha=0.45)
            ax.plot(times, reduced, color=colour, linewidth=1.5, linestyle="dashed")
        if ax is panels[0]:
            legend["full model"] = Line2D([], [], color="0.3", linewidth=3.2, alpha=0.45)
            legend["reduced model"] = Line2D([], [], color="0.3", linewidth=1.5, linestyle="dashed")
        ax.set_ylabel(heading)
        ax.margins(x=0)
        add_key(ax, legend)
    panels[-1].set_xlabel(axis_label(network, "t"))
    return panels[0]
