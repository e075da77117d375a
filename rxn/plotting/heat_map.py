"""A table of signed numbers as coloured cells, such as control coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from rxn.arrays import Array
from rxn.plotting.style import new_panels, short

_MOST_LABELLED = 16  # columns


def draw_heat_map(rows: Sequence[str], columns: Sequence[str], values: Array, title: str, given: Axes | None) -> Axes:
    """Red is positive, blue is negative and grey has no value. A few very large entries do not set the scale."""
    width = max(7.6, 3 + 0.5 * min(len(columns), _MOST_LABELLED))
    ax = given or new_panels([1.9 + 0.32 * len(rows)], width, title)[0]
    sizes = np.abs(values[np.isfinite(values)])
    largest = sizes.max(initial=0)
    limit = min(largest, max(1.0, 2 * np.percentile(sizes, 90))) if largest else 1.0
    colours = colormaps["RdBu_r"].with_extremes(bad="0.8")
    image = ax.imshow(values, cmap=colours, vmin=-limit, vmax=limit, aspect="auto")
    ax.figure.colorbar(image, ax=ax, extend="both" if largest > limit else "neither")
    labels, is_long = [short(x) for x in columns], len(columns) * max(map(len, columns)) > 50
    ax.set_xticks(range(len(columns)), labels, rotation=45 * is_long, ha="right" if is_long else "center")
    ax.set_yticks(range(len(rows)), [short(x) for x in rows])
    ax.grid(False)
    for (row, column), value in np.ndenumerate(values) if len(columns) <= _MOST_LABELLED else ():
        if abs(value) >= 0.005:
            text = f"{value:.2f}" if abs(value) < 10 else f"{value:.3g}"
            colour = "w" if abs(value) > 0.6 * limit else "k"
            ax.text(column, row, text.replace("-", "−"), ha="center", va="center", fontsize="small", color=colour)
    return ax
