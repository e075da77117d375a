"""The public interface explains itself: in `help()`, in the manual and on the command line."""

import ast
import doctest
import inspect
import re
import sys
import textwrap
from pathlib import Path

import pytest
from matplotlib import pyplot

import rxn

ROOT = Path(__file__).parents[1]
MANUAL = "\n".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md") if page.name != "code.md")
FUNCTIONS = [name for name in rxn.__all__ if inspect.isfunction(getattr(rxn, name))]
CLASSES = [name for name in rxn.__all__ if inspect.isclass(getattr(rxn, name))]
# Types of other libraries that a module may import for its annotations alone.
FOREIGN = {"Axes", "Mapping", "Sequence", "ipywidgets", "sympy", "dict", "list", "tuple", "str", "float"}
SEARCHED_FOR = (
    "ODE, steady state, fixed point, limit cycle, saddle-node, transcritical, bistability, tau-leaping, "
    "parameter sweep, parameter estimation, confidence interval, identifiability"
).split(", ")


def is_ours(cls):
    return cls.__module__.startswith("rxn.")


def attributes(cls):
    """The fields, the properties, and what the methods set on `self`."""
    for base in filter(is_ours, cls.__mro__):
        yield from inspect.get_annotations(base)
        yield from (name for name, member in vars(base).items() if not callable(getattr(cls, name, member)))
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                yield node.attr


def test_every_name_is_a_function_or_a_class():
    assert sorted(FUNCTIONS + CLASSES) == sorted(rxn.__all__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_returns_a_public_type(name):
    function = inspect.unwrap(getattr(rxn, name))
    written = {
        node.id for node in ast.walk(ast.parse(function.__annotations__["return"])) if isinstance(node, ast.Name)
    }
    for word in written - FOREIGN:
        assert word in CLASSES
        assert getattr(sys.modules[function.__module__], word) is getattr(rxn, word)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_attributes(name):
    """In backticks, or before the colon of an entry in a list."""
    cls = getattr(rxn, name)
    assert cls.__doc__ and not cls.__doc__.startswith(f"{name}(")  # which a dataclass makes up
    text = "\n".join(base.__doc__ or "" for base in filter(is_ours, cls.__mro__))
    named = re.findall(r"\w+", " ".join(re.findall(r"(?m)`[^`]+`|^ +\w+(?:, \w+)*:", text)))
    assert {word for word in attributes(cls) if not word.startswith("_")} - set(named) == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(getattr(rxn, name).__doc__, {"rxn": rxn}, name, None, None)
    assert any(f"rxn.{name}(" in example.source for example in test.examples)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    pyplot.close("all")
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", rxn.__all__)
def test_the_manual_has_every_name(name):
    assert re.search(rf"`(rxn\.)?{name}[`(]", MANUAL)


def test_the_manual_and_the_help_have_the_words_that_users_search_for(command):
    helped = re.sub(r"(?<=-)\n +", "", command("--help").out + command("fit", "--help").out)
    for text in (MANUAL, helped):
        flowing = " ".join(text.split())
        assert [word for word in SEARCHED_FOR if not re.search(rf"\b{word}s?\b", flowing, re.IGNORECASE)] == []


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("simulat", "did you mean simulate?"),
        ("run", "did you mean simulate?"),
        ("fixed-point", "did you mean equilibria?"),
        ("steady_states", "did you mean steady-state?"),
        ("Sweep", "did you mean scan?"),
        ("estimate", "did you mean fit?"),
        ("nondimensionalise", "did you mean nondimensionalize?"),
        ("xyzzy", "rxn --help lists the commands"),
    ],
)
def test_an_unknown_command_suggests_the_nearest(command, typed, hint):
    assert command(typed, "chemostat") == (2, "", f"error: there is no command {typed}\n  hint: {hint}\n")
