"""Rates that note when a solver calls them, and halt it once it has taken a step that ends out of bounds."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.codegen.kernel import Bound, closure
from rxn.codegen.library import shared

# `tally` is the number of calls so far, and whether the last was out of bounds. A call at a later time than the
# last shows that the solver has accepted that step.
_lookout = shared("""
%Context = type {ptr, ptr, ptr, ptr, i64, ptr, ptr, ptr, i64, ptr, ptr, ptr}

define i32 @call(double %elapsed, ptr %y, ptr %at, ptr %out) nounwind {
entry:
  %context = load %Context, ptr %at
  %rates = extractvalue %Context %context, 0
  %rates.p = extractvalue %Context %context, 1
  %guards = extractvalue %Context %context, 2
  %guards.p = extractvalue %Context %context, 3
  %size = extractvalue %Context %context, 4
  %values = extractvalue %Context %context, 5
  %lows = extractvalue %Context %context, 6
  %highs = extractvalue %Context %context, 7
  %room = extractvalue %Context %context, 8
  %log = extractvalue %Context %context, 9
  %tally = extractvalue %Context %context, 10
  %origin.at = extractvalue %Context %context, 11
  %calls = load i64, ptr %tally
  %flag = getelementptr i64, ptr %tally, i64 1
  %flagged = load i64, ptr %flag
  %last.at = getelementptr double, ptr %log, i64 %calls
  %last = load double, ptr %last.at
  %calls.next = add i64 %calls, 1
  %now.at = getelementptr double, ptr %log, i64 %calls.next
  store double %elapsed, ptr %now.at
  store i64 %calls.next, ptr %tally
  %was.out = icmp ne i64 %flagged, 0
  %later = fcmp ogt double %elapsed, %last
  %crossed = and i1 %was.out, %later
  %full = icmp sge i64 %calls.next, %room
  %halts = or i1 %crossed, %full
  br i1 %halts, label %halt, label %look
look:
  %origin = load double, ptr %origin.at
  %t = fadd double %origin, %elapsed
  call i32 %guards(double %t, ptr %y, ptr %guards.p, ptr %values)
  br label %test
test:
  %j = phi i64 [0, %look], [%j.next, %compare]
  %is.out = phi i1 [false, %look], [%is.out.next, %compare]
  %more = icmp slt i64 %j, %size
  br i1 %more, label %compare, label %evaluate
compare:
  %value.at = getelementptr double, ptr %values, i64 %j
  %value = load double, ptr %value.at
  %low.at = getelementptr double, ptr %lows, i64 %j
  %low = load double, ptr %low.at
  %high.at = getelementptr double, ptr %highs, i64 %j
  %high = load double, ptr %high.at
  %below = fcmp olt double %value, %low
  %above = fcmp ogt double %value, %high
  %beyond = or i1 %below, %above
  %is.out.next = or i1 %is.out, %beyond
  %j.next = add i64 %j, 1
  br label %test
evaluate:
  %flagged.next = zext i1 %is.out to i64
  store i64 %flagged.next, ptr %flag
  %finite = call i32 %rates(double %t, ptr %y, ptr %rates.p, ptr %out)
  ret i32 %finite
halt:
  ret i32 0
}
""")


class Lookout:
    """For one solve, whose time counts from `origin`. At the `room`th call its `rates` halt the solver in any case."""

    def __init__(self, rates: Bound, guards: Bound, bounds: tuple[Array, Array], origin: float, room: int) -> None:
        self._log, self._tally, self._room = np.zeros(room + 1), np.zeros(2, dtype=np.int64), room
        watched = guards, guards.outputs, np.empty(guards.outputs), *bounds
        fields = rates, *watched, room, self._log, self._tally, np.array([origin], dtype=np.float64)
        self.rates = closure(_lookout(), fields, rates.inputs, rates.outputs)

    @property
    def times(self) -> Array:
        """Of the calls, in order."""
        return self._log[1 : self._tally[0] + 1]

    @property
    def is_full(self) -> bool:
        return bool(self._tally[0] >= self._room)

    @property
    def has_halted(self) -> bool:
        """Whether a solve that broke off did so for want of room or out of bounds, and not by a fault of its own."""
        return self.is_full or bool(self._tally[1])
