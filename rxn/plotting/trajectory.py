"""Quantities against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from rxn.arrays import Array
from rxn.errors import Diagnostic, listing, warn
from rxn.model.network import Network
from rxn.plotting.style import DISTINCT_LINES, add_legend, add_title, axis_label, line_style, literal, new_panels, short

_MOST_EVENT_MARKS = 40
_LONGEST_IN_PANEL = 14


def plot_trajectory(
    network: Network,
    main: list[str],
    below: list[str],
    times: Array,
    table: Array,
    event_times: Array,
    are_counts: bool,
    ax: Axes | None,
    logx: bool,
    logy: bool,
) -> Axes:
    """Draw `main` in one panel and each of `below` in its own. `table` has their columns, in that order."""
    panels = [ax] if ax else new_panels([3.2 if below else 4.2] + [1.4] * len(below))
    shown = times > 0 if logx else np.full(len(times), True)
    times, table = times[shown], table[shown]
    joins = "steps-post" if are_counts else "default"  # A count stays as it is until the next firing.

    # A unit that all the lines share goes on the axis; otherwise each has its own in the legend.
    is_shared = len({network.units.get(quantity) for quantity in main}) == 1
    labels = [short(quantity) if is_shared else axis_label(network, quantity) for quantity in main]
    _draw_main(panels[0], times, table[:, : len(main)], main, labels, joins, logy)
    heading = short(main[0]) if len(main) == 1 else literal(listing(main)) if len("".join(main)) < 12 else "value"
    panels[0].set_ylabel(heading + axis_label(network, main[0]).removeprefix(short(main[0])) * is_shared)
    for index, (panel, quantity) in enumerate(zip(panels[1:], below, strict=True), start=len(main)):
        panel.plot(times, table[:, index], label=short(quantity), drawstyle=joins, **line_style(index))
        panel.set_ylabel(_folded(axis_label(network, quantity)))
    marks = np.unique(event_times)
    for panel in panels:
        if logx:
            panel.set_xscale("log")
        panel.margins(x=0)
        if 0 < len(marks) <= _MOST_EVENT_MARKS:
            along = panel.get_xaxis_transform()
            panel.vlines(marks, 0, 1, transform=along, colors="0.55", linestyles="dotted", linewidths=1, zorder=1)
    panels[-1].set_xlabel(axis_label(network, "t"))
    if ax is None:
        add_title(panels[0], network.scheme.title)
        panels[0].figure.align_ylabels()
    return panels[0]


def _folded(label: str) -> str:
    """The label, on two lines if it would be taller than a small panel."""
    return label.replace(" [", "\n[") if len(label) > _LONGEST_IN_PANEL else label


def _draw_main(
    ax: Axes, times: Array, table: Array, names: list[str], labels: list[str], joins: str, logy: bool
) -> None:
    """Draw the curves. Where there are more than styles, the largest get the styles and the rest are grey."""
    if logy:
        if (negative := (table < 0).any(axis=0)).any():
            hidden = listing([names[index] for index in np.flatnonzero(negative)], most=5)
            warn(Diagnostic(f"the logarithmic axis leaves out the negative values of {hidden}"))
        table = np.where(table > 0, table, np.nan)
        if np.isfinite(table).any():
            ax.set_yscale("log")
    sizes = np.nan_to_num(np.abs(table)).max(axis=0, initial=0)
    room = DISTINCT_LINES if len(names) <= DISTINCT_LINES else DISTINCT_LINES // 2 - 1
    named = sorted(np.argsort(-sizes, kind="stable")[:room])
    lines = [
        ax.plot(times, table[:, column], label=labels[column], linewidth=1.8, drawstyle=joins, **line_style(index))[0]
        for index, column in enumerate(named)
    ]
    labels = [labels[column] for column in named]
    if len(named) < len(names):
        rest = np.delete(table, named, axis=1)
        lines.append(ax.plot(times, rest, color="0.75", linewidth=0.6, drawstyle=joins, zorder=1)[0])
        labels.append(f"{len(names) - len(named)} others")
    add_legend(ax, lines, labels)
