"""`rxn.phase_portrait`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rxn.model.network import Network, given
from rxn.stability.equilibria.find import equilibria
from rxn.stability.portraits.picture import draw
from rxn.stability.portraits.portrait import Portrait
from rxn.stability.portraits.view import Start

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
) -> Axes:
    """Draw the direction field, nullclines, equilibria, separatrices and orbits. Returns the axes.

    Where the conservation laws leave one species free, this is the graph of its rate, its phase line and its
    potential; where they leave more than two, a projection of orbits. `species` chooses the axes, and `window`
    their ranges, as in `{"x": (0, 4)}`. Each of the `starts` is a pair of values for the axes, or a mapping such as
    `{"x": 1}`; without them the orbits are that of the initial state and others that fill the picture.

    >>> rxn.phase_portrait(rxn.parse("dx/dt = y; dy/dt = -x - y"), starts=[(1, 0)]).get_xlabel()
    'x'
    """
    net = given(net, values)
    return draw(Portrait(net, equilibria(net), species, starts, window), ax)
