"""A drawing of the reaction scheme."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from scipy.sparse.csgraph import shortest_path

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.graph import Graph, Node, graph_of
from rxn.model.network import Network, given
from rxn.plotting.style import COLOURS, literal, new_panels, short

MOST_NODES = 300
_INCHES_AN_ARROW = 1.25
_BOW = 0.2
_BOXES = {
    "species": {"boxstyle": "round,pad=0.45", "facecolor": "#E1EFF7", "edgecolor": COLOURS[0], "linewidth": 1.4},
    "junction": {"boxstyle": "square,pad=0.25", "facecolor": "0.96", "edgecolor": "0.6", "linewidth": 0.8},
    "nothing": {"boxstyle": "circle,pad=0.05", "facecolor": "none", "edgecolor": "none"},
}


def graph(net: Network, *, ax: Axes | None = None) -> Axes:
    """Draw the species, and the reactions as arrows with their rate constants. A dashed arrow is an influence.

    >>> rxn.graph(rxn.example("association")).figure.savefig("scheme.png")
    """
    scheme = given(net, None).scheme
    if not 0 < len(scheme.species) + len(scheme.reactions) <= MOST_NODES:
        raise RxnError(f"a drawing needs from 1 to {MOST_NODES} species and reactions")
    parts = graph_of(scheme)
    places = _laid_out(parts)
    if ax is None:
        width, height = (np.ptp(list(places.values()), axis=0) + 1) * _INCHES_AN_ARROW
        (ax,) = new_panels([height], max(width, 6.4), scheme.title)
    ax.set(aspect="equal", adjustable="datalim")
    ax.axis("off")
    ax.update_datalim([place + offset for place in places.values() for offset in (-0.4, 0.4)])
    ax.autoscale_view()
    boxes = {
        node: ax.text(
            places[node][0],
            places[node][1],
            short(text),
            ha="center",
            va="center",
            bbox=_BOXES[node.kind],
            fontsize=9 if node.kind == "junction" else 12,
        )
        for node, text in parts.nodes.items()
    }
    totals, drawn = Counter(frozenset(arrow[:2]) for arrow in parts.arrows), Counter[tuple[Node, Node]]()
    for source, target, label, influence in parts.arrows:
        drawn[source, target] += 1
        bow = _BOW * drawn[source, target] if totals[frozenset((source, target))] > 1 else 0
        (x, y), (u, v) = places[source], places[target]
        ax.add_patch(
            FancyArrowPatch(
                (x, y),
                (u, v),
                patchA=boxes[source].get_bbox_patch(),
                patchB=boxes[target].get_bbox_patch(),
                connectionstyle=f"arc3,rad={bow}",
                arrowstyle="-|>",
                mutation_scale=14,
                color=COLOURS[1] if influence else "0.2",
                linestyle="dashed" if influence else "solid",
                linewidth=1.2,
                zorder=4,  # After the boxes, whose outlines are known only once they are drawn.
            )
        )
        if label:
            aside = bow / 2 + 0.13 / np.hypot(u - x, v - y)
            ax.text(
                (x + u) / 2 + aside * (v - y),
                (y + v) / 2 - aside * (u - x),
                literal(label),
                ha="center",
                va="center",
                fontsize=9,
            )
    return ax


def _laid_out(parts: Graph) -> dict[Node, Array]:
    """Stress majorisation: distances on the page follow those along the arrows (Gansner, Koren and North, 2004)."""
    index = {node: position for position, node in enumerate(parts.nodes)}
    count = len(index)
    links = np.zeros((count, count))
    for source, target, _, _ in parts.arrows:
        links[index[source], index[target]] = 1.0 if source.kind == target.kind else 0.9
    distances = shortest_path(links, directed=False)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() / 2 + 1.2
    weights = np.divide(1, distances**2, out=np.zeros((count, count)), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)

    def settled(points: Array) -> tuple[float, Array]:
        for _ in range(200):
            gaps = np.linalg.norm(points[:, None] - points, axis=2)
            pulls = weights * distances / np.maximum(gaps, 1e-9)
            points = inverse @ (np.diag(pulls.sum(axis=1)) - pulls) @ points
        return float((weights * (gaps - distances) ** 2).sum()), points

    starts = np.random.default_rng(0).normal(size=(12 if count < 60 else 2, count, 2))
    _, points = min(map(settled, starts), key=lambda result: round(result[0], 6))
    # Lying along the page, with the first species towards the upper left.
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    points *= np.where(points[0] * (1, -1) > 1e-6, -1, 1)
    return dict(zip(parts.nodes, points, strict=True))
