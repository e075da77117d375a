"""`rxn.phase_portrait`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rxn.model.assumptions import with_nonnegative
from rxn.model.network import Network, given
from rxn.stability.equilibria.find import equilibria
from rxn.stability.portraits.picture import draw
from rxn.stability.portraits.portrait import Portrait
from rxn.stability.portraits.slope_field import SlopeField, has_slope_field
from rxn.stability.portraits.view import Start, names_in
from rxn.stability.subsystem import planar_part

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def phase_portrait(
    net: Network,
    *,
    ax: Axes | None = None,
    species: Sequence[str] | None = None,
    starts: Sequence[Start] | None = None,
    window: Mapping[str, Sequence[float]] | None = None,
    values: Mapping[str, object] | None = None,
    nonnegative: bool = False,
    logx: bool = False,
    logy: bool = False,
) -> Axes:
    """Draw the direction field, nullclines, equilibria, separatrices, limit cycles and orbits. Returns the axes.

    Where the conservation laws leave one species free, this is the graph of its rate, its phase line and its
    potential; or its slope field, if the rate depends on t. Where they leave more than two, it is the plane of two
    that depend on no other, or else a projection of orbits.

    `species` chooses the axes, and `window` their ranges, as in `{"x": (0, 4)}`. Each of the `starts` is a pair of
    values for the axes, or a mapping such as `{"x": 1}`; without them the orbits are that of the initial state and
    others that fill the picture. With `nonnegative`, no variable is below zero.

    >>> rxn.phase_portrait(rxn.parse("dx/dt = y; dy/dt = -x - y"), starts=[(1, 0)]).get_xlabel()
    'x'
    """
    net = with_nonnegative(given(net, values)) if nonnegative else given(net, values)
    if has_slope_field(net, species):
        return SlopeField(net, starts, window, (logx, logy)).draw(ax)
    found = equilibria(planar_part(net, names_in(species, starts, window)))
    return draw(Portrait(net, found, species, starts, window, (logx, logy)), ax)
