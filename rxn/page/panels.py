"""What the page's three panels show, as plain data. Each function takes a pickled network and the sliders' values."""

from __future__ import annotations

import base64
import io
import pickle
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

import rxn
from rxn.errors import Diagnostic, RxnError, collected_warnings, warn
from rxn.model.formulas.notation import with_unit
from rxn.model.network import Network
from rxn.page.controls import completed, duration_of, values_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERS_IN_A_COURSE = 25_000
_MOST_DERIVED = 30
_PIXELS_AN_INCH = 96


@lru_cache(maxsize=4)
def _network(pickled: bytes) -> Network:
    """Always the same object, so that its machine code is kept."""
    return completed(pickle.loads(pickled))


@lru_cache(maxsize=4)
def _duration(pickled: bytes) -> float:
    return duration_of(_network(pickled))


def course(pickled: bytes, values: Mapping[str, float], until: float | None = None) -> dict[str, Any]:
    """The `table` has the times and then each column, as little-endian doubles. `groups` share an axis."""
    from rxn.model.network import columns_of
    from rxn.plotting.style import COLOURS
    from rxn.plotting.trajectory import grouped
    from rxn.simulation.trajectory import with_jumps

    net, until = _network(pickled).with_values(values), _duration(pickled) if until is None else until
    names = list(columns_of(net)[: len(net.species) + _MOST_DERIVED])
    run = rxn.simulate(net, until, points=int(np.clip(_NUMBERS_IN_A_COURSE // max(len(names), 1), 100, 1000)) + 1)
    times, table, _ = with_jumps(run._record, names)
    main = list(net.species) or names
    return {
        "until": until,
        "time": with_unit("t", net.units),
        "names": names,
        "units": [net.units.get(x, "1") for x in names],
        "colours": COLOURS,
        "groups": grouped(net, main, table, False),
        "table": base64.b64encode(np.vstack([times, table.T]).astype("<f8").tobytes()).decode(),
        "values": list(values_of(net).items()),
    }


def equilibria(pickled: bytes, values: Mapping[str, float]) -> dict[str, Any]:
    from rxn.stability.equilibria.report import kind_and_stability, written_eigenvalues
    from rxn.stability.wording import sentence

    net = _network(pickled)
    with collected_warnings() as warnings:
        found = rxn.equilibria(net, values=values)
    points = [
        {
            "state": [f"{value:.6g}" for value in one.state.values()],
            "kind": kind_and_stability(one),
            "stable": one.stable,
            "eigenvalues": written_eigenvalues(one.eigenvalues, 4),
        }
        for one in found
    ]
    notes = [f"Equilibrium {number}: {one.note}." for number, one in enumerate(found, start=1) if one.note]
    said = dict.fromkeys([*found.notes, *(warning.message for warning in warnings)])
    notes += [*map(str, found.continua), *(" ".join(sentence(note).split()) for note in said)]
    report = str(found)
    return {"heading": report.splitlines()[0], "names": net.species, "points": points, "notes": notes, "report": report}


def portrait(
    pickled: bytes,
    values: Mapping[str, float],
    width: float = 600,
    species: Sequence[str] | None = None,
    starts: Sequence[Sequence[float]] = (),
    window: Mapping[str, Sequence[float]] | None = None,
) -> dict[str, Any]:
    """The picture as SVG. `box` is where its axes are, as shares of it, and `window` what they span.

    The `starts` that come back are those from which there is an orbit.
    """
    from matplotlib.figure import Figure

    from rxn.plotting.style import axis_label

    net, inches = _network(pickled).with_values(values), float(np.clip(width, 300, 1200)) / _PIXELS_AN_INCH
    figure = Figure((inches, min(0.62 * inches + 1.7, 5.6)), layout="constrained")
    ax, starts = figure.add_subplot(), list(starts)
    ax.spines[["top", "right"]].set_visible(False)
    while True:
        try:
            rxn.phase_portrait(net, ax=ax, species=species, starts=starts or None, window=window)
            break
        except RxnError as error:
            if not starts:
                raise
            warn(Diagnostic(error.diagnostics[0].message, hint=error.diagnostics[0].hint))
            starts.pop()
    _move_legend_below(ax, max(2, int(inches / 1.5)))
    figure.savefig(picture := io.StringIO(), format="svg")
    names = {axis_label(net, x): x for x in ("t", *net.species)}
    axes = (ax.get_xlabel(), ax.get_xlim()), (ax.get_ylabel(), ax.get_ylim())
    spans = [(names[label], list(map(float, ends))) for label, ends in axes if label in names]
    return {
        "svg": picture.getvalue(),
        "box": list(map(float, ax.get_position().bounds)),
        "window": spans,
        "starts": starts,
    }


def _move_legend_below(ax: Axes, columns: int) -> None:
    if legend := ax.get_legend():
        labels, title = [text.get_text() for text in legend.get_texts()], legend.get_title().get_text()
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
        handles = filter(None, legend.legend_handles)
        ax.figure.legend(list(handles), labels, title=title, loc="outside lower center", ncols=columns, **style)
        legend.remove()


def rehearse(panel: Any) -> None:
    """Fill a panel for a small model, so that all is imported and compiled before a user waits for it."""
    with collected_warnings():
        panel(pickle.dumps(rxn.parse("0 -> A @ 1; A -> B @ 1; B -> 0 @ 2")), {})
