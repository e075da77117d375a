"""The package's shape: which way imports flow, what is public, and that the commands agree with each other."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest
import typer

import rxn
from rxn.cli.main import app

PACKAGE = Path(rxn.__file__).parent
BACK_ENDS = {"simulation", "stability", "algebra", "fitting"}
# Beside `model`, what each folder may import. The back ends print formulas, and read those that a user types.
MAY_IMPORT = {
    "model": set(),
    "language": set(),
    "formats": {"language"},
    "native": set(),
    "simulation": {"native"},
    "stability": {"native", "simulation", "formats"},
    "algebra": {"formats", "language"},
    "fitting": {"native", "simulation", "formats", "language"},
    "plotting": {"native", *BACK_ENDS},
    "cli": {"language", "formats", "plotting", *BACK_ENDS},
}


@pytest.mark.parametrize("folder", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_imports_flow_one_way(folder):
    """A result's `plot` method is the one exception: it imports `plotting` when it is called."""
    for path in (PACKAGE / folder).rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("rxn."):
                allowed = {folder, "model", *MAY_IMPORT[folder]}
                allowed |= {"plotting"} if folder in BACK_ENDS and node not in tree.body else set()
                target = node.module.split(".")[1]
                assert target in allowed or target not in MAY_IMPORT, f"{path.name} imports {node.module}"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(rxn, name).__doc__ for name in rxn.__all__)


def test_every_command_has_an_example_and_an_option_has_one_type():
    kinds = defaultdict(set)
    for name, command in typer.main.get_command(app).commands.items():
        assert command.hidden or "rxn " in command.epilog, name
        for option in command.params:
            kinds[option.opts[0]].add((getattr(option, "is_flag", False), option.multiple))
    assert {option for option, found in kinds.items() if len(found) > 1} <= {
        "--vary"
    }  # bifurcation varies one value, and scan any number
