"""Equilibria against a parameter: stable branches solid, the others dashed, and the range of oscillations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rxn.continuation.diagram import NAMES, Diagram
from rxn.errors import OptionError, RxnError, listing
from rxn.plotting.marks import Legend
from rxn.plotting.style import COLOURS, add_legend, add_title, axis_label, new_panels
from rxn.simulation.trajectory import resolved

_MOST_PANELS = 3
_MOST_LABELS = 6
_STABLE: dict[str, Any] = {"linestyle": "solid", "linewidth": 2.2, "color": COLOURS[0], "zorder": 3}
# With clear gaps, two dashed branches that coincide in one panel would add up to a solid line.
_NOT_STABLE: dict[str, Any] = {"linestyle": "dashed", "linewidth": 1.4, "color": "0.3", "gapcolor": "white"}
_MARKS = {"fold": ("o", COLOURS[3]), "hopf": ("s", COLOURS[1]), "branch": ("D", COLOURS[2])}


def draw_diagram(diagram: Diagram, species: Sequence[str] | None, ax: Axes | None) -> Axes:
    network = diagram._network
    names = _liveliest(diagram)[: 1 if ax else _MOST_PANELS] if species is None else resolved(network, species)
    if others := [text for text in names if text not in network.species]:
        raise RxnError(
            f"a diagram shows species, which {listing(others)} is not",
            hint=f"they are {listing(network.species, most=12)}",
        )
    if not names or (ax and len(names) > 1):
        raise OptionError(f"one pair of axes shows one species, not {len(names)}")
    panels = [ax] if ax else new_panels([max(4.4 / len(names), 2.1)] * len(names), width=8)
    legend: Legend = {}
    for panel, text in zip(panels, names, strict=True):
        _draw_panel(diagram, text, panel, legend)
    panels[-1].set_xlabel(axis_label(network, diagram.parameter))
    _label_points(diagram, panels[0])
    if legend:
        add_legend(panels[0], list(legend.values()), list(legend))
    else:
        panels[0].text(0.5, 0.5, "no isolated equilibrium was found", ha="center", transform=panels[0].transAxes)
    if ax is None:
        add_title(panels[0], network.scheme.title)
        panels[0].figure.align_ylabels()
    return panels[0]


def _liveliest(diagram: Diagram) -> list[str]:
    """All of a few species; of many, those that change most."""
    species = diagram._network.species
    if not diagram.branches:
        return list(species[:1])
    swings = {x: float(np.ptp(np.concatenate([branch[x] for branch in diagram.branches]))) for x in species}
    moving = [
        x
        for x in species
        if swings[x] or any(np.nanmax(part.highest[x] - part.lowest[x]) for part in diagram.oscillations)
    ]
    liveliest = sorted(moving, key=lambda x: -swings[x])[:_MOST_PANELS]
    return [x for x in moving if x in liveliest] or list(species[:1])


def _draw_panel(diagram: Diagram, species: str, ax: Axes, legend: Legend) -> None:
    for branch in diagram.branches:
        solid = branch.stable[1:] | branch.stable[:-1]
        for pieces in np.split(np.arange(len(solid)), np.flatnonzero(np.diff(solid)) + 1):
            shown, stable = slice(pieces[0], pieces[-1] + 2), solid[pieces[0]]
            style = _STABLE if stable else _NOT_STABLE
            (legend["stable" if stable else "not stable"],) = ax.plot(
                branch.values[shown], branch[species][shown], **style
            )
    for part in diagram.oscillations:
        low, high = part.lowest[species], part.highest[species]
        label = "oscillation" if np.isfinite(part.period).any() else "irregular oscillation"
        legend[label] = ax.fill_between(part.values, low, high, color=COLOURS[1], alpha=0.14, linewidth=0)
        if label == "oscillation":
            ax.plot(part.values, np.column_stack([low, high]), color=COLOURS[1], linewidth=1.3)
    for point in diagram.points:
        shape, colour = _MARKS[point.kind]
        (legend[NAMES[point.kind]],) = ax.plot(
            point.value, point.state[species], shape, color=colour, markeredgecolor="black", markersize=7, zorder=5
        )
    ax.set(xlim=diagram.span, ylabel=axis_label(diagram._network, species))
    _cut_asymptotes(diagram, species, ax)


def _cut_asymptotes(diagram: Diagram, species: str, ax: Axes) -> None:
    """A branch that runs off to infinity must not flatten all else."""
    grid, usual = np.linspace(*diagram.span, 26)[1:-1], [point.state[species] for point in diagram.points]
    for branch in diagram.branches:
        cells = np.searchsorted(grid, branch.values)
        usual += list(branch[species][1:][np.diff(cells) != 0])
    usual += [
        x for part in diagram.oscillations for side in (part.lowest, part.highest) for x in side[species] if x == x
    ]
    if len(usual) > 10:
        low, high = np.percentile(usual, [3, 97])
        (bottom, top), size = ax.get_ylim(), high - low
        if size and top - bottom > 10 * size:
            drawn = np.concatenate([branch[species] for branch in diagram.branches])
            ax.set_ylim(max(drawn.min() - 0.06 * size, low - size / 2), min(drawn.max() + 0.06 * size, high + size / 2))


def _label_points(diagram: Diagram, ax: Axes) -> None:
    """Their values, as ticks along the top, where they hide no curve."""
    low, high = diagram.span
    values = list({f"{point.value:.4g}": point.value for point in diagram.points}.items())
    kept = [
        pair for index, pair in enumerate(values) if not index or pair[1] - values[index - 1][1] > 0.08 * (high - low)
    ]
    if 0 < len(kept) <= _MOST_LABELS:
        top = ax.secondary_xaxis("top")
        top.set_xticks([value for _, value in kept], [text for text, _ in kept], fontsize="small", color="0.3")
        top.spines["top"].set_visible(False)
