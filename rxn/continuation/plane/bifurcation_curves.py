"""`rxn.bifurcation_curves`"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rxn.arguments import checked_span
from rxn.arrays import Array, Window
from rxn.budget import clock
from rxn.continuation.bifurcation import time_limits, varied_system
from rxn.continuation.plane.curves import PlaneCurves
from rxn.continuation.plane.results import BifurcationCurve, BifurcationCurves, CodimensionTwoPoint, Shading
from rxn.errors import OptionError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given
from rxn.stability.quadrant import kept_nonnegative, quadrant_note
from rxn.stability.vector_field import Flow
from rxn.stability.wording import assignments

_WIDE = 50  # A range whose ends differ by this factor is searched on a logarithmic scale.


def bifurcation_curves(
    net: Network,
    spans: Mapping[str, Sequence[float]],
    *,
    values: Mapping[str, object] | None = None,
    seconds: float | None = None,
    nonnegative: bool = False,
) -> BifurcationCurves:
    """Follow the folds, branch points and Hopf points as two parameters, or initial values, run over their `spans`.

    The curves start from the bifurcations on five lines across each range. Cusps, Bogdanov-Takens points and Bautin
    points on them are located to six digits. The other arguments are those of `bifurcation`.

    >>> rxn.bifurcation_curves(rxn.parse("dx/dt = a + (b - 1)*x - x^3"), {"a": (-1, 1), "b": (0, 2)}).points
    (<cusp at a = 0, b = 1>,)
    """
    if not isinstance(spans, Mapping) or len(spans) != 2:
        raise OptionError('a plane needs a range for each of two values, as in {"r": (0, 1), "k": (1, 40)}')
    ranges = {text: checked_span(span, str(text)) for text, span in spans.items()}
    net, (algebra, work) = given(net, values), time_limits(seconds)
    net = with_nonnegative(net) if nonnegative else net
    dynamics, keys, notes = varied_system(net, ranges)
    ends, names = np.array(list(ranges.values())), list(map(label, keys))
    if populations := kept_nonnegative(net, dict(zip(keys, ends[:, 0], strict=True))):
        signs = zip(dynamics.species, dynamics.nonnegative, strict=True)
        dynamics = replace(dynamics, nonnegative=tuple(up or x in populations for x, up in signs))
        notes += (quadrant_note(populations, "only non-negative states count"),)
    window = Window(ends, tuple(bool(0 < _WIDE * low <= high) for low, high in ends))
    found = PlaneCurves(flow := Flow(dynamics, *keys), window, algebra, clock() + work)
    with np.errstate(all="ignore"):
        found.run()

    def columns(bases: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        places = np.clip(bases[:, -2:], *ends.T)
        places[(np.abs(places) < 1e-11 * np.ptp(ends, axis=1)) & (ends.prod(axis=1) <= 0)] = 0
        return dict(zip(names, places.T, strict=True)), flow.states(bases)

    curves = [BifurcationCurve(curve.kind, *columns(curve.bases), net, tuple(keys)) for curve in found.curves]
    points = []
    for kind, base in sorted(found.points, key=lambda pair: tuple(pair[1][-2:])):
        at, state = ({x: float(column[0]) for x, column in part.items()} for part in columns(base[None]))
        points.append(CodimensionTwoPoint(kind, at, state))
    notes, named = (*_notes(found, names), *notes), dict(zip(names, ranges.values(), strict=True))
    return BifurcationCurves(net, named, tuple(curves), tuple(points), notes, window, partial(_shading, found, work))


def _shading(found: PlaneCurves, seconds: float) -> Shading:
    from rxn.continuation.plane.regions import shading_of

    with np.errstate(all="ignore"):
        return shading_of(found, clock() + seconds)


def _notes(found: PlaneCurves, names: list[str]) -> Iterator[str]:
    if not found.is_exact:
        yield "the curves start from a numeric search for equilibria, so some may be missing"
    if found.unfinished:
        places = dict.fromkeys(f"({assignments(dict(zip(names, x[-2:], strict=True)), 3)})" for x in found.unfinished)
        why = "where the equations are degenerate or a rate has a corner"
        yield f"a curve could not be followed beyond {listing(list(places), most=4)}, {why}"
    if found.is_late:
        yield "time ran out, so curves may be cut short or missing; --seconds (seconds=) allows more"
