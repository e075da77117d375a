"""What all pictures have in common."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rxn.errors import OptionError
from rxn.files import PathLike, write_whole
from rxn.model.formulas.notation import with_unit
from rxn.model.network import Network

# Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too pale for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("solid", "dashed", "dashdot", "dotted")
DISTINCT_LINES = len(COLOURS) * len(_DASHES)

LONGEST_LABEL = 32


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def short(name: str) -> str:
    half = LONGEST_LABEL // 2
    return literal(name if len(name) <= LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}")


def axis_label(network: Network, name: str) -> str:
    """`A [mM]`, or `A` where no unit is known. The name may also be `t`, or an initial value such as `A(0)`."""
    quantity = name if name in network.units else name.removesuffix("(0)")
    unit = literal(with_unit(quantity, network.units).removeprefix(quantity))
    return ("time, t" if name == "t" else short(name)) + unit


def new_panels(heights: Sequence[float] = (4.2,), width: float = 7.6, title: str = "") -> list[Axes]:
    """A new figure, with panels one above the other on one horizontal axis. Sizes are in inches."""
    _, panels = pyplot.subplots(
        len(heights),
        squeeze=False,
        sharex=True,
        height_ratios=heights,
        figsize=(width, sum(heights) + 0.4),
        layout="constrained",
    )
    for panel in panels[:, 0]:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.92")
        panel.set_axisbelow(True)
    add_title(panels[0, 0], title)
    return list(panels[:, 0])


def add_title(ax: Axes, title: str) -> None:
    ax.set_title(literal(textwrap.fill(title, 72, max_lines=2, placeholder=" …")), loc="left", fontsize="medium")


def add_legend(ax: Axes, artists: Sequence[Artist], labels: Sequence[str], title: str | None = None) -> None:
    """Put a legend beside the axes, where it hides nothing."""
    columns = 1 + (len(labels) > DISTINCT_LINES // 2)
    size = "medium" if columns == 1 else "small"
    ax.legend(
        artists,
        labels,
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        ncols=columns,
        fontsize=size,
    )


def picture_format(path: PathLike) -> str:
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf", "eps", "jpg", "jpeg", "tif", "tiff", "webp"):
        raise OptionError(f"cannot tell the picture's format from the name {path}", hint="end it in .png, .svg or .pdf")
    return kind


def save_picture(ax: Axes, path: PathLike) -> None:
    """Write the figure in the format of the path's extension, and close it."""
    figure, content = ax.get_figure(root=True), io.BytesIO()
    assert isinstance(figure, Figure)
    figure.savefig(content, format=picture_format(path), dpi=150)
    pyplot.close(figure)
    write_whole(path, content.getvalue())
