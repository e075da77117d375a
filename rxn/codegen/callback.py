"""Machine code as a built-in Python function, so that a solver written in C calls it with no Python between."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from rxn.arrays import Array
from rxn.codegen.kernel import Bound
from rxn.codegen.library import Library, once

_METH_FASTCALL = 0x80

# `self` is a NumPy array that holds the context. In NumPy's stable ABI an array's data pointer follows its head.
_CODE = """
%Context = type {ptr, ptr, ptr, ptr, double, ptr, ptr, ptr, ptr}

define ptr @data(ptr %array) {
  %at = getelementptr i8, ptr %array, i64 HEAD
  %data = load ptr, ptr %at
  ret ptr %data
}

define ptr @call(ptr %self, ptr %arguments, i64 %count) {
  %at = call ptr @data(ptr %self)
  %context = load %Context, ptr %at
  %function = extractvalue %Context %context, 0
  %p = extractvalue %Context %context, 1
  %result = extractvalue %Context %context, 2
  %exception = extractvalue %Context %context, 3
  %origin = extractvalue %Context %context, 4
  %PyFloat_AsDouble = extractvalue %Context %context, 5
  %PyErr_CheckSignals = extractvalue %Context %context, 6
  %PyErr_SetNone = extractvalue %Context %context, 7
  %Py_IncRef = extractvalue %Context %context, 8
  %signal = call i32 %PyErr_CheckSignals()
  %quiet = icmp eq i32 %signal, 0
  br i1 %quiet, label %evaluate, label %raise
evaluate:
  %both = load [2 x ptr], ptr %arguments
  %state = extractvalue [2 x ptr] %both, 0
  %time = extractvalue [2 x ptr] %both, 1
  %elapsed = call double %PyFloat_AsDouble(ptr %time)
  %t = fadd double %origin, %elapsed
  %y = call ptr @data(ptr %state)
  %out = call ptr @data(ptr %result)
  %finite = call i32 %function(double %t, ptr %y, ptr %p, ptr %out)
  %good = icmp ne i32 %finite, 0
  br i1 %good, label %return, label %undefined
return:
  call void %Py_IncRef(ptr %result)
  ret ptr %result
undefined:
  call void %PyErr_SetNone(ptr %exception)
  br label %raise
raise:
  ret ptr null
}
""".replace("HEAD", str(object.__basicsize__))


class _Method(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


@once
def _maker() -> tuple[Any, _Method, list[int], Library]:
    library = Library(_CODE, is_hot=False)
    names = ("PyFloat_AsDouble", "PyErr_CheckSignals", "PyErr_SetNone", "Py_IncRef")
    addresses = [ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value or 0 for name in names]
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.POINTER(_Method), ctypes.py_object, ctypes.py_object)
    method = _Method(b"rates", library.address("call"), _METH_FASTCALL, None)
    return signature(("PyCFunction_NewEx", ctypes.pythonapi)), method, addresses, library


def for_odeint(rates: Bound, origin: float, shape: tuple[int, ...] = (-1,)) -> Callable[[Array, float], Array]:
    """f(y, t - origin), which raises FloatingPointError where a rate is not finite.

    It does not check its arguments and reuses its result, so it is for `odeint` alone.
    """
    make, method, addresses, _ = _maker()
    result = np.empty(rates.outputs).reshape(shape)
    context = np.array(
        [rates.function, rates.context, id(result), id(FloatingPointError), 0, *addresses], dtype=np.uint64
    )
    context.view(np.float64)[4] = origin
    # The last argument becomes the function's __module__, which keeps what the context points to alive.
    function: Callable[[Array, float], Array] = make(method, context, (rates, result))
    return function
