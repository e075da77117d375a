"""The types and built-in functions of native code: Python that `translation.py` turns into machine code.

Native code is C in Python's syntax, so that ruff and mypy check it. Its values are floats, 64-bit integers, booleans
and pointers; nothing checks an index, and nothing raises. Python never runs it, but calls its `entry` functions.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, Generic, NewType, TypeVar, cast, overload

import numpy as np

from rxn.arrays import Array

T = TypeVar("T")
S = TypeVar("S", bound="Struct")
F = TypeVar("F", bound=Callable[..., Any])

VECTOR_WIDTH = 4
EPSILON = 2.0**-52


class Pointer(Generic[T]):
    """The address of an array. `array[k:]` points to its k-th item, and a null pointer is false."""

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Pointer[T]: ...
    def __getitem__(self, index: int | slice) -> T | Pointer[T]:
        raise NotImplementedError

    def __setitem__(self, index: int, value: T) -> None:
        raise NotImplementedError


Int32 = NewType("Int32", int)
Doubles = Pointer[float]
Ints = Pointer[int]
Indices = Pointer[Int32]


class Struct(ctypes.Structure):
    """Fields that Python and native code share, each of 8 bytes. Native code holds a struct by its address."""

    def hold(self: S, **fields: Any) -> S:
        """Set fields. A pointer is given as the array, struct or list of structs, which then lives as long as this."""
        for field, value in fields.items():
            if isinstance(value, list):
                vars(self)[f"{field} items"] = value
                value = np.array([ctypes.addressof(item) for item in value], dtype=np.uint64)
            vars(self)[f"{field} owner"] = value
            setattr(self, field, address(value) if isinstance(value, np.ndarray | Struct) else value)
        return self


def struct(cls: type[S]) -> type[S]:
    """Lay out a `Struct` from its annotations."""
    kinds: dict[str, Any] = {"float": ctypes.c_double, "int": ctypes.c_int64, "bool": ctypes.c_int64}
    cls._fields_ = [(field, kinds.get(kind, ctypes.c_void_p)) for field, kind in cls.__annotations__.items()]
    return cls


def address(value: np.ndarray[Any, Any] | Struct) -> Any:
    """The pointer to a contiguous array or a struct."""
    if isinstance(value, Struct):
        return ctypes.addressof(value)
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(untyped(value)))  # three times as quick as NumPy's own way
    except (TypeError, ValueError):  # It is read-only or empty.
        assert value.flags.c_contiguous
        return value.ctypes.data


def view(pointer: Any, count: int) -> Array:
    """Doubles that native code owns, as an array that is good until it frees them."""
    return np.frombuffer(untyped((ctypes.c_double * count).from_address(pointer))) if count else np.empty(0)


def ints(values: Sequence[int] | np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    return np.array(values, dtype=np.int64)


def indices(values: Sequence[int] | np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    return np.array(values, dtype=np.int32)


def constants(*values: float) -> Doubles:
    """A table for native code, at the level of a module."""
    return cast(Doubles, tuple(map(float, values)))


def untyped(pointer: Any) -> Any:
    """The same address, to be taken for a pointer of another type."""
    return pointer


def padded(count: int) -> int:
    """The length that an array of `count` items needs in a `simd` loop."""
    return (count + VECTOR_WIDTH - 1) & -VECTOR_WIDTH


def simd(count: int) -> range:
    """A loop whose passes are independent but for sums, and are done `VECTOR_WIDTH` at a time."""
    return range(padded(count))


def inlined(function: F) -> F:
    """Marks a function whose body is copied into each of its callers, however long it is."""
    vars(function)["is_inlined"] = True
    return function


def external(symbol: str) -> Callable[[F], F]:
    """Declares a function of LLVM's, C's or Python's library."""

    def declare(function: F) -> F:
        vars(function)["symbol"] = symbol
        return function

    return declare


@external("floor")
def floor(x: float) -> float:
    raise NotImplementedError


@external("rint")
def rint(x: float) -> float:
    raise NotImplementedError


@external("PyMem_RawMalloc")
def malloc(size: int) -> Pointer[Any]:
    raise NotImplementedError


@external("PyMem_RawCalloc")
def calloc(count: int, size: int) -> Pointer[Any]:
    raise NotImplementedError


@external("PyMem_RawRealloc")
def realloc(block: Pointer[Any], size: int) -> Pointer[Any]:
    raise NotImplementedError


@external("PyMem_RawFree")
def free(block: Pointer[Any]) -> None:
    raise NotImplementedError


def copy(source: Doubles, target: Doubles, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


def fill(target: Doubles, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value
