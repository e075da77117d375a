"""Why a model has no equilibrium: which species never rest, and where those that do not depend on them do."""

from __future__ import annotations

from collections.abc import Iterator

from rxn.errors import listing
from rxn.model.expression import name, variables
from rxn.model.network import Network
from rxn.polynomials.block_triangular import blocks
from rxn.polynomials.elimination import UnsolvableError
from rxn.stability.autonomous import confined, dynamics_of
from rxn.stability.equilibria.exact import exact_answers
from rxn.stability.equilibria.linearisation import values_at
from rxn.stability.equilibria.rounding import rounded
from rxn.stability.subsystem import right_sides_of, subsystem
from rxn.stability.symbolic.writing import TooLongError

_MOST_SPECIES = 30


def reasons_for_no_rest(net: Network) -> Iterator[str]:
    """Solve for one block of interdependent species after another, and name the first blocks that cannot rest."""
    sides, species = right_sides_of(net), net.species
    if len(species) > _MOST_SPECIES:
        return
    needs = {x: {y for y in species if name(y) in variables([side])} for x, side in sides.items()}
    waiting = [
        [species[index] for index in block] for block in blocks([[y in needs[x] for y in species] for x in species])
    ]
    resting: dict[str, float] = {}
    restless = []
    while block := next((part for part in waiting if all(needs[x] <= {*part, *resting} for x in part)), None):
        waiting.remove(block)
        part = subsystem(net, {x: side for x, side in sides.items() if x in resting or x in block})
        try:
            found = next(exact_answers(rounded(confined(dynamics_of(part))[0], 1)))
        except (UnsolvableError, TooLongError):
            return
        states = [one.state for one in found.isolated if one.stable]
        if len(states) == 1 and not found.continua:
            resting = dict(states[0])
        elif not found.isolated and not found.continua:
            restless.append(_trend(net, block, resting))
    if restless:
        rests = [f"{x} rests at {value:.6g}" for x, value in resting.items()]
        yield ", and ".join(restless) + f", while {listing(rests, most=6)}" * bool(rests)


def _trend(net: Network, block: list[str], resting: dict[str, float]) -> str:
    if len(block) > 1:
        return f"{listing(block, most=6)} cannot rest together"
    side = right_sides_of(net)[block[0]]
    (rate,) = values_at(net, resting, [side])
    if not abs(rate) > 0:
        return f"{block[0]} cannot rest"
    steady = f" at the rate {abs(rate):.6g}" * (name(block[0]) not in variables([side]))
    return f"{block[0]} keeps {'growing' if rate > 0 else 'falling'}{steady}"
