"""A Jacobian's entries put in their places, less those that would mislead Newton's method.

The slope of a root at zero is infinite, and the method does well enough without it. The column of a species that is
exactly zero is left out too: pivoting would leak rounding into that species, which autocatalysis then amplifies.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rxn.codegen.kernel import Bound, closure
from rxn.codegen.library import shared

_scatter = shared("""
%Context = type {ptr, ptr, i64, i64, ptr, ptr, ptr}
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)

define i32 @call(double %t, ptr %y, ptr %at, ptr %out) nounwind {
entry:
  %context = load %Context, ptr %at
  %function = extractvalue %Context %context, 0
  %p = extractvalue %Context %context, 1
  %count = extractvalue %Context %context, 2
  %bytes = extractvalue %Context %context, 3
  %values = extractvalue %Context %context, 4
  %columns = extractvalue %Context %context, 5
  %places = extractvalue %Context %context, 6
  call i32 %function(double %t, ptr %y, ptr %p, ptr %values)
  call void @llvm.memset.p0.i64(ptr %out, i8 0, i64 %bytes, i1 false)
  br label %test
test:
  %k = phi i64 [0, %entry], [%k.next, %body]
  %more = icmp slt i64 %k, %count
  br i1 %more, label %body, label %done
body:
  %value.at = getelementptr double, ptr %values, i64 %k
  %value = load double, ptr %value.at
  %column.at = getelementptr i64, ptr %columns, i64 %k
  %column = load i64, ptr %column.at
  %x.at = getelementptr double, ptr %y, i64 %column
  %x = load double, ptr %x.at
  %nought = fsub double %value, %value
  %finite = fcmp oeq double %nought, 0.0
  %present = fcmp une double %x, 0.0
  %usable = and i1 %finite, %present
  %kept = select i1 %usable, double %value, double 0.0
  %place.at = getelementptr i64, ptr %places, i64 %k
  %place = load i64, ptr %place.at
  %out.at = getelementptr double, ptr %out, i64 %place
  store double %kept, ptr %out.at
  %k.next = add i64 %k, 1
  br label %test
done:
  ret i32 1
}
""")


def scattered(entries: Bound, columns: NDArray[np.intp], places: NDArray[np.intp], size: int) -> Bound:
    """Code whose `size` results are zero, but for each usable entry at its place."""
    fields = entries, entries.outputs, 8 * size, np.empty(entries.outputs), columns, places
    return closure(_scatter(), fields, entries.inputs, size)
