"""Native code that excludes boxes one after another, splitting those that it cannot on a logarithmic scale.

Before a box is split, some splits are tried. One of whose halves is empty narrows the box; of the rest, that which
leaves the least volume is taken.
"""

from __future__ import annotations

import math

from rxn.codegen.entries import entry
from rxn.codegen.native import Doubles, Struct, copy, struct
from rxn.stability.proofs.krawczyk import NOT_SMOOTH, KrawczykMemory, krawczyk
from rxn.stability.proofs.operations import Constraints
from rxn.stability.proofs.propagation import narrow, propagate
from rxn.stability.proofs.rounding import HIGH, LOW, WORDS, is_nonzero, put

ALL_EXCLUDED, OUT_OF_WORK, SMALL_BOX, TOO_DEEP = range(4)
_FARTHEST = 1e60
_TRIALS = 4


@struct
class Bisection(Struct):
    system: Constraints
    memory: KrawczykMemory
    leaves: Doubles
    # The boxes that are left, the last of which is next; and room for four more.
    stack: Doubles
    depth: int
    room: int
    halves: Doubles
    # For each of the `known` roots, the unknowns' intervals in which it is the only one
    neighbourhoods: Doubles
    known: int
    # For each unknown: the size below which its scale is linear, and how much splitting it has gained of late.
    scales: Doubles
    gains: Doubles
    # A box that is nowhere wider than this is handed back.
    smallest: float
    boxes: int
    # How often in a row Krawczyk's operator has gained nothing
    idle: int


def _position(value: float, scale: float) -> float:
    return math.asinh(max(min(value, _FARTHEST), -_FARTHEST) / scale)


def _width(search: Bisection, box: Doubles, x: int) -> float:
    return _position(box[WORDS * x + HIGH], search.scales[x]) - _position(box[WORDS * x], search.scales[x])


def _widest(search: Bisection, box: Doubles) -> float:
    widest = 0.0
    for x in range(search.system.size):
        widest = max(widest, _width(search, box, x))
    return widest


def _log_volume(search: Bisection, box: Doubles, floor: float) -> float:
    volume = 0.0
    for x in range(search.system.size):
        volume += math.log(_width(search, box, x) + floor)
    search.system.work += 2 * search.system.size
    return volume


def _is_known(search: Bisection, box: Doubles) -> bool:
    size = search.system.size
    for root in range(search.known):
        around, is_inside = search.neighbourhoods[2 * size * root :], True
        for x in range(size):
            is_inside &= around[2 * x] <= box[WORDS * x] and box[WORDS * x + HIGH] <= around[2 * x + 1]
        if is_inside:
            return True
    return False


def _half(search: Bisection, box: Doubles, x: int, is_upper: bool, out: Doubles) -> bool:
    """Make one half of the box, and say whether it may hold a new root. Zero is first split off from the rest."""
    system, interval, scale = search.system, box[WORDS * x :], search.scales[x]
    low, high, part = interval[LOW], interval[HIGH], system.spare[4 * WORDS :]
    if low < 0 < high or (high == 0 and not is_nonzero(interval)):
        put(part, 0.0 if is_upper else low, high if is_upper else 0.0, not is_upper)
    elif not is_nonzero(interval):
        put(part, 0.0, high if is_upper else 0.0, is_upper)
    else:
        middle = max(low, min(high, scale * math.sinh((_position(low, scale) + _position(high, scale)) * 0.5)))
        put(part, middle if is_upper else low, high if is_upper else middle, False)
    copy(box, out, WORDS * system.length)
    system.work += system.length // 20
    return narrow(system, out, x, part) and propagate(system, out) and not _is_known(search, out)


def _contract(search: Bisection, box: Doubles) -> bool:
    """By Krawczyk's operator, for as long as that gains much. False if the box holds no new root."""
    system, memory = search.system, search.memory
    for _ in range(20):
        for x in range(system.size):
            memory.center[x] = box[WORDS * x] / 2 + box[WORDS * x + HIGH] / 2
        if krawczyk(system, memory, search.leaves, box, False) == NOT_SMOOTH:
            return True
        is_left, gain = True, 0.0
        for x in range(system.size):
            before = box[WORDS * x + HIGH] - box[WORDS * x]
            is_left = is_left and narrow(system, box, x, memory.image[WORDS * x :])
            gain += 1 - (box[WORDS * x + HIGH] - box[WORDS * x]) / before if before else 0.0
        search.idle = search.idle + 1 if is_left and gain < 0.3 else 0
        if not propagate(system, box) or not is_left or _is_known(search, box):
            return False
        if search.idle or _widest(search, box) < 1e-3 * search.smallest:
            break
    return True


def _next_trial(search: Bisection, box: Doubles, widest: float, tried: Doubles, is_widest: bool) -> int:
    """The unknown that has gained most of those not yet tried; or else any, in turn."""
    best, most, size = -1, -math.inf, search.system.size
    for x in range(size):
        width = _width(search, box, x)
        merit = search.gains[x] if not is_widest else -((x + 7 * search.boxes) % size)
        if not tried[x] and width > 1e-3 * widest and merit > most:
            best, most = x, merit
    return best


def _split(search: Bisection, box: Doubles) -> int:
    """Leave in the box's place, and after it, what remains of it; and say how many boxes that is."""
    system, words = search.system, WORDS * search.system.length
    lower, upper, tried = search.halves, search.halves[words:], search.gains[system.size :]
    widest, least, chosen = _widest(search, box), math.inf, search.halves[2 * words :]
    floor = 0.01 * min(widest, 1.0)
    volume = before = _log_volume(search, box, floor)
    for x in range(system.size):
        tried[x] = 0
    for trial in range(system.size if search.boxes < 3 else _TRIALS + system.size // 10):
        x = _next_trial(search, box, widest, tried, trial % 4 == 1)
        if x < 0:
            break
        has_lower, has_upper, tried[x] = _half(search, box, x, False, lower), _half(search, box, x, True, upper), 1
        if not has_lower and not has_upper:
            search.gains[x] = 0.7 * search.gains[x] + 0.3 * 5
            return 0
        first = _log_volume(search, lower, floor) if has_lower else -math.inf
        second = _log_volume(search, upper, floor) if has_upper else -math.inf
        left = max(first, second) + math.log(1 + math.exp(-abs(first - second)))
        search.gains[x] = 0.7 * search.gains[x] + 0.3 * min(volume - left, 5.0)
        if has_lower != has_upper:
            copy(lower if has_lower else upper, box, words)
            volume = left
        elif left < least:
            least = left
            copy(upper if first < second else lower, chosen, words)
            copy(lower if first < second else upper, chosen[words:], words)
    if least == math.inf or volume < min(least, before - 0.5):
        return 1
    copy(chosen, box, 2 * words)
    return 2


@entry
def begin(search: Bisection) -> None:
    """Propagate through the first box."""
    for cell in range(search.system.length):
        search.system.pending[cell] = 1
    search.depth = propagate(search.system, search.stack)


@entry
def exclude(search: Bisection, most_work: int) -> int:
    """Go on until no box is left, or the work is done, or the last box is too small to split; and say which."""
    while search.depth:
        box = search.stack[(search.depth - 1) * WORDS * search.system.length :]
        is_promising = search.idle < 4 or search.boxes % 8 == 0 or _widest(search, box) < 2
        if _is_known(search, box) or (is_promising and not _contract(search, box)):
            search.depth -= 1
        elif _widest(search, box) < search.smallest:
            return SMALL_BOX
        elif search.system.work > most_work or search.depth == search.room:
            return TOO_DEEP if search.depth == search.room else OUT_OF_WORK
        else:
            search.depth += _split(search, box) - 1
            search.boxes += 1
    return ALL_EXCLUDED


@entry
def enclose(search: Bisection, box: Doubles) -> int:
    """Krawczyk's test of a box of the unknowns alone."""
    return krawczyk(search.system, search.memory, search.leaves, box, True)
