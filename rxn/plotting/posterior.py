"""A posterior: its values in pairs, and its curves through the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpecBase

from rxn.arrays import Array, FittedSeries
from rxn.plotting.fit import panel_groups, plot_fit
from rxn.plotting.style import COLOURS, short

_MOST_VALUES, _MOST_DOTS = 8, 3000


def plot_posterior(
    samples: Mapping[str, Array],
    series: Sequence[FittedSeries],
    units: Mapping[str, str],
    level: float,
    ax: Axes | None,
    logx: bool,
    logy: bool,
) -> Axes:
    """Returns the axes of the first curves."""
    if ax:
        return plot_fit(series, units, "", level, "", ax, logx, logy, "credible")
    shown, groups = dict(list(samples.items())[:_MOST_VALUES]), panel_groups(series, units)
    heights = [max(1.5 * len(shown), 2.5), 2.8 * len(groups)]
    figure = pyplot.figure(figsize=(max(7.6, heights[0]), sum(heights)), layout="constrained")
    above, below = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    if len(shown) < len(samples):
        above.suptitle(f"the first {len(shown)} of {len(samples)} values", fontsize="medium")
    _draw_pairs(above.add_gridspec(len(shown), len(shown)), shown)
    panels = below.subplots(len(groups), squeeze=False, sharex=True)[:, 0]
    for panel, names in zip(panels, groups, strict=True):
        panel.spines[["top", "right"]].set_visible(False)
        plot_fit([one for one in series if one.name in names], units, "", level, "", panel, logx, logy, "credible")
    first: Axes = panels[0]
    return first


def _draw_pairs(grid: GridSpecBase, samples: Mapping[str, Array]) -> None:
    """Histograms on the diagonal, and each pair below it."""
    keys, panels = list(samples), grid.subplots(squeeze=False, sharex="col")
    for column, row in combinations_with_replacement(range(len(keys)), 2):
        panel, x, y = panels[row, column], samples[keys[column]], samples[keys[row]]
        if row == column:
            panel.hist(x, bins=40, color=COLOURS[0])
            panel.set_yticks([])
        else:
            panel.scatter(x[:_MOST_DOTS], y[:_MOST_DOTS], s=3, color=COLOURS[0], alpha=0.25, linewidths=0)
            panel.set_ylabel("" if column else short(keys[row]))
            panel.tick_params(labelleft=not column)
            panels[column, row].remove()
        panel.spines[["top", "right", "left"][: 2 + (row == column)]].set_visible(False)
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(labelsize="small")
        panel.set_xlabel(short(keys[column]) if row == len(keys) - 1 else "")
