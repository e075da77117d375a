"""A panel for each quantity of a result that has several curves for each."""

from __future__ import annotations

from matplotlib.axes import Axes

from rxn.errors import Diagnostic, RxnError, listing, warn
from rxn.model.network import Network
from rxn.plotting.style import new_panels

_MOST_PANELS = 4


def panels_for(network: Network, names: list[str], are_chosen: bool, ax: Axes | None) -> dict[str, Axes]:
    if not names:
        raise RxnError("there is nothing to draw", hint="name a species or a derived quantity")
    room = 1 if ax else len(names) if are_chosen else _MOST_PANELS
    if len(names) > room:
        warn(Diagnostic(f"the picture shows only {listing(names[:room])}", hint="choose with --columns (columns=)"))
    if ax:
        return {names[0]: ax}
    panels = new_panels([4.2] if len(names) == 1 else [2.6] * len(names[:room]), title=network.scheme.title)
    return dict(zip(names, panels, strict=False))


def finish_panels(panels: dict[str, Axes], logx: bool, logy: bool, share_labels: bool, margin: float = 0) -> Axes:
    """Set the scales and the horizontal margin, and return the first panel."""
    for panel in panels.values():
        if logx:
            panel.set_xscale("log")
        if logy:
            panel.set_yscale("log")
        panel.margins(x=margin)
        panel.autoscale_view()
        if share_labels:
            panel.label_outer()
    return next(iter(panels.values()))
