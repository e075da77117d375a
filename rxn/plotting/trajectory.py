"""Quantities against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from rxn.arrays import Array
from rxn.errors import Diagnostic, listing, warn
from rxn.model.network import Network
from rxn.plotting.style import DISTINCT_LINES, add_legend, axis_label, line_style, literal, new_panels, short

_MOST_EVENT_MARKS = 40
_LONGEST_IN_PANEL = 14
_MOST_GROUPS = 4
_FLAT = 0.02  # A curve that keeps within this share of a panel's height looks like a straight line.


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
    """Draw `main` in as few panels as their units and sizes allow, and each of `below` in its own.

    `table` has their columns, in that order.
    """
    shown = times > 0 if logx else np.full(len(times), True)
    times, table = times[shown], table[shown]
    joins = "steps-post" if are_counts else "default"  # A count stays as it is until the next firing.
    groups = [list(range(len(main)))] if ax else grouped(network, main, table, logy)
    heights = [(3.2 if below else 4.2) if len(groups) == 1 else 2.4] + [1.8] * (len(groups) - 1)
    panels, first = [ax] if ax else new_panels(heights + [1.4] * len(below), title=network.scheme.title), 0
    if logy:
        names = [*main, *below]
        if (negative := (table < 0).any(axis=0)).any():
            hidden = listing([names[index] for index in np.flatnonzero(negative)], most=5)
            warn(Diagnostic(f"the logarithmic axis leaves out the negative values of {hidden}"))
        table = np.where(table > 0, table, np.nan)
    for panel, group in zip(panels, groups, strict=False):
        _draw_group(network, panel, times, table[:, group], [main[index] for index in group], joins, first)
        first += len(group)
    for index, (panel, quantity) in enumerate(zip(panels[len(groups) :], below, strict=True), start=len(main)):
        panel.plot(times, table[:, index], label=short(quantity), drawstyle=joins, **line_style(index))
        panel.set_ylabel(_folded(axis_label(network, quantity)))
    marks = np.unique(event_times)
    for panel in panels:
        if logx:
            panel.set_xscale("log")
        if logy and any(np.isfinite(line.get_ydata()).any() for line in panel.lines):
            panel.set_yscale("log")
        panel.margins(x=0)
        if 0 < len(marks) <= _MOST_EVENT_MARKS:
            along = panel.get_xaxis_transform()
            panel.vlines(marks, 0, 1, transform=along, colors="0.55", linestyles="dotted", linewidths=1, zorder=1)
    panels[-1].set_xlabel(axis_label(network, "t"))
    if ax is None:
        panels[0].figure.align_ylabels()
    return panels[0]


def _folded(label: str) -> str:
    """The label, on two lines if it would be taller than a small panel."""
    return label.replace(" [", "\n[") if len(label) > _LONGEST_IN_PANEL else label


def grouped(network: Network, names: list[str], table: Array, logy: bool) -> list[list[int]]:
    """The columns for each panel. One has one unit, and no curve that the others would flatten."""
    sizes = np.nan_to_num(np.abs(table[:, : len(names)]), posinf=0).max(axis=0, initial=0)
    groups: list[list[int]] = []
    for column in np.argsort(-sizes, kind="stable").tolist():
        alike = (x for x in groups if network.units.get(names[x[0]]) == network.units.get(names[column]))
        if group := next((x for x in alike if logy or not 0 < sizes[column] < _FLAT * sizes[x[0]]), None):
            group.append(column)
        else:
            groups.append([column])
    fits = len(groups) <= _MOST_GROUPS and len(names) <= DISTINCT_LINES
    return sorted(map(sorted, groups)) if fits else [list(range(len(names)))]


def _draw_group(
    network: Network, ax: Axes, times: Array, table: Array, names: list[str], joins: str, first: int
) -> None:
    """Draw the curves, in the styles from `first` on. Where there are more than styles, the smallest are grey."""
    # A unit that all the lines share goes on the axis; otherwise each has its own in the legend.
    is_shared = len({network.units.get(quantity) for quantity in names}) == 1
    labels = [short(quantity) if is_shared else axis_label(network, quantity) for quantity in names]
    heading = short(names[0]) if len(names) == 1 else literal(listing(names)) if len("".join(names)) < 12 else "value"
    ax.set_ylabel(heading + axis_label(network, names[0]).removeprefix(short(names[0])) * is_shared)
    sizes = np.nan_to_num(np.abs(table)).max(axis=0, initial=0)
    room = DISTINCT_LINES if len(names) <= DISTINCT_LINES else DISTINCT_LINES // 2 - 1
    named = sorted(np.argsort(-sizes, kind="stable")[:room])
    lines = [
        ax.plot(times, table[:, column], label=labels[column], linewidth=1.8, drawstyle=joins, **line_style(index))[0]
        for index, column in enumerate(named, start=first)
    ]
    labels = [labels[column] for column in named]
    if len(named) < len(names):
        rest = np.delete(table, named, axis=1)
        lines.append(ax.plot(times, rest, color="0.75", linewidth=0.6, drawstyle=joins, zorder=1)[0])
        labels.append(f"{len(names) - len(named)} others")
    add_legend(ax, lines, labels)
