"""Native code against Python running the same functions, its refusals, and its cache."""

from __future__ import annotations

import ctypes
import itertools
import math
import os
import re
import runpy
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import rxn
from rxn.codegen import entries
from rxn.codegen.library import Library, object_code
from rxn.codegen.native import (
    Doubles,
    Indices,
    Ints,
    Pointer,
    Struct,
    address,
    constants,
    copy,
    fill,
    indices,
    inlined,
    padded,
    simd,
    struct,
)
from rxn.codegen.translation import translate

FLOATS = (-2.5, -1.0, -0.0, 0.0, 0.75, 1.0, 3.0, math.inf, -math.inf, math.nan)
WHOLE = (-(2**60) - 1, -7, -1, 0, 1, 2, 13)
HALF, LIMIT = 0.5, 3
WEIGHTS, WHOLE_WEIGHTS, PRIMES = constants(1, 0.25, -3), constants(4, 5, 6), (2, 3, 5)
WAVES = (math.sin, math.cos)


def float_arithmetic(a: float, b: float, out: Doubles) -> None:
    out[0], out[1], out[2], out[3], out[4] = a + b, a - b, a * b, -a, a / (b or 4)
    out[5], out[6], out[7], out[8] = abs(a), min(a, b), max(a, b), max(a, 1, b)
    out[9], out[10], out[11] = a * HALF - -2 * b + 1, abs(a) ** 1.5, math.sqrt(abs(a))
    out[12], out[13] = math.atan2(a, b), math.nextafter(a, b)
    out[14] = int(a) if math.isfinite(a) else math.pi


def float_comparisons(a: float, b: float, out: Doubles) -> None:
    out[0], out[1], out[2], out[3], out[4], out[5] = a < b, a <= b, a > b, a >= b, a == b, a != b
    out[6], out[7], out[8], out[9], out[10] = not a, bool(a), math.isnan(a), math.isfinite(a), 0 <= a < b
    out[11], out[12], out[13], out[14] = a and b, a or b, a > 0 and b, 1 if a else b


def integer_arithmetic(a: int, b: int, out: Ints) -> None:
    out[0], out[1], out[2], out[3], out[4] = a + b, a - b, a * (b & 3), -a, abs(a)
    out[5], out[6], out[7], out[8], out[9] = a & b, a | b, a ^ b, a << 2, abs(a) >> 1
    out[10], out[11], out[12], out[13] = abs(a) // (abs(b) + 1), abs(a) % (abs(b) + 1), min(a, b), max(a, b, 1)
    out[14], out[15], out[16], out[17], out[18] = a < b, a >= b, a or b, a and b, int(8 * ((a & 7) / 4))


def truth_values(a: int, b: int, out: Ints) -> None:
    p, q = a > 0, b > 0
    out[0], out[1], out[2], out[3], out[4], out[5] = p + q, p - q, -p, p & q, p | q, p ^ q
    out[6], out[7], out[8], out[9], out[10], out[11] = p < q, p >= q, p == q, max(p, q), min(p, q), p == b


def _noted(out: Ints, value: int) -> int:
    """Leaves the order of the calls in out[0]."""
    out[0] = 5 * out[0] + (value & 3) + 1
    return value


def short_circuits(a: int, b: int, out: Ints) -> None:
    out[1] = _noted(out, a) and _noted(out, b) and _noted(out, 2)
    out[2] = _noted(out, a) or _noted(out, b) or _noted(out, 3)
    out[3] = _noted(out, a) if _noted(out, b) > 0 else _noted(out, 1)
    out[4] = _noted(out, a) < _noted(out, b) < _noted(out, 2)
    out[0] += _noted(out, a & 3)


def loops(a: int, b: int, out: Ints) -> None:
    a, b = max(a, -9), max(b, -9)
    for i in range(a, b):
        out[0], b = out[0] + i, b + 1
    for i in range(b, a, -2):
        out[1] = 2 * out[1] + i
    for i in range(a):
        for j in range(1, 20, 3):
            if j == 4:
                continue
            if j > i:
                break
            out[2] += j
        i += 5
        out[3] = i
    while True:
        a += 4
        if a > LIMIT * b:
            out[4] = a
            return
        elif a & 1:
            continue
        out[5] += 1


def assignments(a: float, b: float, out: Doubles) -> None:
    a, b = b, a
    total: float = 0
    total += a
    out[0] = out[1] = last = total * 2
    i = 2
    i, out[i] = 3, b
    out[4], out[5] = last, i


def tables(a: int, b: int, out: Doubles) -> None:
    out[0], out[1], out[2] = WEIGHTS[abs(a) % 3], PRIMES[abs(b) % 3], WAVES[a & 1](0.5)
    out[3], out[4] = WEIGHTS[1:][a & 1], _first(WHOLE_WEIGHTS[b & 1 :])


def _first(values: Doubles) -> float:
    return values[0]


def _factorial(n: int) -> int:
    return n * _factorial(n - 1) if n > 1 else 1


@inlined
def _halved(x: float) -> float:
    return x / 2


def _twice(function: Callable[[float], float], x: float) -> float:
    return function(function(x))


def calls(a: int, b: int, out: Doubles) -> None:
    out[0], out[1], out[2] = _factorial(min(a, 10)), _twice(_halved, b), _halved(a > b)


def slices(values: Doubles, positions: Indices, count: int, out: Doubles) -> None:
    rest = out[2:]
    fill(rest, 7.0, count)
    copy(values[1:][1:], rest[count:], count)
    for i in range(count):
        rest[i] += values[4:][positions[1:][i]] * positions[i]


def simd_sums(values: Doubles, positions: Indices, count: int, out: Doubles) -> None:
    total, above = 0.0, 0
    for i in simd(count):
        out[2 + i] = values[i] * 2 if values[i] > 0 else positions[i]
        total += values[i]
        above += values[i] > 1
    out[0], out[1] = total, above + padded(count)


@struct
class Link(Struct):
    weight: float
    is_counted: bool
    visits: int
    values: Doubles
    following: Link
    branches: Pointer[Link]


def weigh(link: Link) -> float:
    link.visits += 1
    total = link.weight * link.values[1] if link.values and link.is_counted else 0.0
    link.is_counted = not link.is_counted
    if link.branches:
        total += weigh(link.branches[1])
    return total + weigh(link.following) if link.following else total


ON_FLOATS = (float_arithmetic, float_comparisons, assignments)
ON_INTEGERS = (integer_arithmetic, truth_values, short_circuits, loops, tables, calls)


@pytest.fixture(scope="module")
def native():
    library = Library(object_code(translate([*ON_FLOATS, *ON_INTEGERS, slices, simd_sums, weigh]), effort=2))
    kinds = {"float": ctypes.c_double, "int": ctypes.c_int64, "None": None}

    def call(function, *arguments):
        *given, result = (kinds.get(kind, ctypes.c_void_p) for kind in function.__annotations__.values())
        values = (address(x) if isinstance(x, np.ndarray | Struct) else x for x in arguments)
        return ctypes.CFUNCTYPE(result, *given)(library.address(function.__name__))(*values)

    return call


@pytest.mark.parametrize("function", [*ON_FLOATS, *ON_INTEGERS])
def test_scalars_behave_as_in_python(native, function):
    kind = np.int64 if function.__annotations__["out"] == "Ints" else np.float64
    for a, b in itertools.product(FLOATS if function in ON_FLOATS else WHOLE, repeat=2):
        expected, found = [0] * 20, np.zeros(20, dtype=kind)
        function(a, b, expected)
        native(function, a, b, found)
        # As text, NaN equals itself and the two zeros differ.
        assert str(found.tolist()) == str(np.array(expected, dtype=kind).tolist()), (a, b)


@pytest.mark.parametrize("function", [slices, simd_sums])
@pytest.mark.parametrize("count", [0, 1, 4, 5, 11])
def test_arrays_behave_as_in_python(native, function, count):
    """The values are quarters, so that their sum is the same in any order."""
    random = np.random.default_rng(count)
    values, positions = random.integers(-20, 20, 16) / 4, indices(random.integers(0, 9, 16))
    expected, found = np.zeros((2, 30))
    function(values, positions, count, expected)
    native(function, values, positions, count, found)
    assert np.array_equal(found, expected)


def test_structs_are_shared_with_python(native):
    bare, skipped = Link(weight=100, is_counted=True), Link(weight=100).hold(values=np.ones(2))
    branch = Link(weight=2, is_counted=True).hold(values=np.array([0, 3.0]), following=skipped)
    root = Link(weight=0.5, is_counted=True).hold(values=np.array([0, 7.0]), branches=[bare, branch], following=bare)
    assert (native(weigh, root), native(weigh, root)) == (0.5 * 7 + 2 * 3, 100)
    assert [link.visits for link in (root, branch, skipped, bare)] == [2, 2, 2, 2]
    assert root.is_counted == 1 and not skipped.is_counted


def refusal(folder, source):
    file = folder / "outside.py"
    file.write_text(f"import math\nfrom rxn.codegen.native import *\nMIXED = 1, 2.5\n{source}\n")
    with pytest.raises(SyntaxError) as caught:
        translate([runpy.run_path(str(file))["f"]])
    return str(caught.value).removeprefix(str(file))


@pytest.mark.parametrize(
    "statement",
    [
        *("y = [x]", "y = 'text'", "y = None", "y = unknown", "y = lambda: 1", "y = MIXED[n]", "y = ~n"),
        *("n = x", "n += 0.5", "a[x] = 1", "y = a[1:2]", "a[1:] = a", "y = a + 1", "y = a.size", "y, z = 1, 2, 3"),
        *("y = x // 2", "y = x % 2", "y = x & 1", "y = a & a", "y = x is x", "y = n in a"),
        *("print(x)", "y = len(a)", "y = math.isinf(x)", "y = math.degrees(x)", "y = math.log(x, 2)", "y = int()"),
        *("fill(a, x)", "fill(a, x, count=n)", "y = fill(a, x, n)", "return", "return a", "assert x", "raise x"),
        *("for y in a: x = y", "for i in range(0, 9, n): x = i", "for i in range(x): x = i"),
        "for i in simd(1, n): x = i",
    ],
)
def test_a_statement_outside_the_subset_is_refused_with_its_line(tmp_path, statement):
    source = f"@inlined\ndef f(x: float, n: int, a: Doubles) -> float:\n  if n:\n    {statement}\n  return x"
    assert refusal(tmp_path, source).startswith(":7: this is not native code")


@pytest.mark.parametrize(
    "head", ["f(x) -> float", "f(x: float)", "f(x: float, *, y: float) -> float", "f(x: float, *y: float) -> float"]
)
def test_a_signature_outside_the_subset_is_refused_with_its_line(tmp_path, head):
    assert refusal(tmp_path, f"def {head}:\n  return x").startswith(":4: this is not native code")


def test_another_function_is_not_taken_for_one_whose_file_has_changed(tmp_path):
    file = tmp_path / "moved.py"
    file.write_text("def f(x: float) -> float:\n  return x")
    function = runpy.run_path(str(file))["f"]
    file.write_text("def g(x: float) -> float:\n  return -x")
    with pytest.raises(SyntaxError, match="has changed"):
        translate([function])


ENTRY = """
from __future__ import annotations
from rxn.codegen.entries import entry
from ode.factor import FACTOR

@entry
def scaled(x: float, shift: int) -> float:
    return FACTOR * x + shift

@entry
def is_large(x: float) -> bool:
    return x > 1
"""
PROCESS = """
import os, pathlib
from rxn.codegen import entries
entries._PACKAGE, compiled, object_code = pathlib.Path.cwd(), [], entries.object_code
entries.object_code = lambda text, effort: compiled.append(text) or object_code(text, effort)
import small
{meanwhile}
assert (small.is_large(2.0), small.is_large(0.5)) == (True, False)
print(small.scaled(1.5, 1), len(compiled))
"""


class Installation:
    """A folder that stands for the package, with an entry module and a folder of native code that it uses."""

    def __init__(self, folder):
        self.folder, self.entry, self.factor = folder, folder / "small.py", folder / "ode" / "factor.py"
        self.cache, self.user_cache = folder / "codegen" / "__pycache__" / "small.o", folder / "home/rxn/small.o"
        self.factor.parent.mkdir()
        self.factor.write_text("FACTOR = 2.0")
        self.entry.write_text(ENTRY)

    def run(self, meanwhile=""):
        """The result in a new process, and how often that compiled."""
        settings = {"XDG_CACHE_HOME": str(self.folder / "home"), "PYTHONPATH": str(Path(rxn.__file__).parent.parent)}
        command = [sys.executable, "-B", "-c", PROCESS.format(meanwhile=meanwhile)]
        done = subprocess.run(command, cwd=self.folder, env=os.environ | settings, capture_output=True, text=True)
        assert not done.returncode and not done.stderr, done.stderr
        return tuple(map(float, done.stdout.split()))

    def files(self):
        return {path for path in self.folder.rglob("small.*") if path != self.entry}


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_a_second_process_compiles_nothing(installed):
    assert [installed.run(), installed.run()] == [(4, 1), (4, 0)]
    assert installed.files() == {installed.cache}


def test_a_damaged_cache_is_replaced(installed):
    installed.run()
    good = installed.cache.read_bytes()
    for damaged in (b"", good[:32], good[:-1], good[:200] + bytes([good[200] ^ 1]) + good[201:]):
        installed.cache.write_bytes(damaged)
        assert installed.run() == (4, 1) and installed.cache.read_bytes() == good


def test_a_changed_source_or_processor_is_compiled_again(installed):
    installed.run()
    installed.entry.write_text(ENTRY.replace("+ shift", "- shift"))
    assert installed.run() == (2, 1)
    installed.factor.write_text("FACTOR = 4.0")
    assert installed.run() == (5, 1)
    assert installed.run("entries.machine_name = lambda: 'another'") == (5, 1)


def test_a_source_that_changes_under_a_process_leaves_no_stale_code(installed):
    """The process goes on with the constants and structs that it has imported."""
    assert installed.run("pathlib.Path('ode/factor.py').write_text('FACTOR = 4.0')") == (4, 1)
    assert installed.run() == (7, 1)
    installed.factor.write_text("FACTOR = 2.0")
    assert installed.run("pathlib.Path('ode/factor.py').write_text('FACTOR = 4.0')") == (4, 1)


def test_an_unwritable_folder_falls_to_the_users_and_then_to_none(installed):
    """A file in a folder's place stops even an administrator."""
    (installed.folder / "codegen").touch()
    assert [installed.run(), installed.run()] == [(4, 1), (4, 0)]
    assert installed.files() == {installed.user_cache}
    installed.user_cache.unlink()
    installed.user_cache.parent.rmdir()
    installed.user_cache.parent.touch()
    assert installed.run() == (4, 1) and not installed.files()


def test_a_failed_write_leaves_nothing_behind(installed):
    full_disk = """
def write(path, content, write=pathlib.Path.write_bytes):
    write(path, content[:100])
    raise OSError(28, "No space left on device")
pathlib.Path.write_bytes = write
"""
    assert installed.run(full_disk) == (4, 1) and not installed.files()
    assert installed.run() == (4, 1)


def test_the_cache_watches_every_file_of_the_packages_native_code():
    package = Path(rxn.__file__).parent
    for file in (path for path in package.rglob("*.py") if "\n@entry\n" in path.read_text("utf-8")):
        module = import_module(".".join(file.relative_to(package.parent).with_suffix("").parts)).__name__
        called = set(re.findall(r"^define .*@(rxn\.[\w.]+)\.\w+\(", translate(entries._entries[module]), re.MULTILINE))
        assert called and {Path(sys.modules[name].__file__) for name in called} <= set(entries._sources(module))
