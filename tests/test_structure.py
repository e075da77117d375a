"""The package's shape: which way imports flow, what is public, and that the commands agree with each other."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest
import typer

import rxn
from rxn.cli.main import app

PACKAGE = Path(rxn.__file__).parent
# A folder imports only those before it, and the modules at the top of the package, which import no folder.
LAYERS = "model polynomials codegen language formats ode stochastic simulation stability continuation algebra fitting"
LAYERS = [*LAYERS.split(), "plotting", "page", "lsp", "cli"]
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
    if not path.name.startswith("__")
}


def imports(module):
    """Each module of the package that this one imports, wherever it does so, and whether that is in a function."""
    functions = [node for node in ast.walk(TREES[module]) if isinstance(node, ast.FunctionDef)]
    deferred = {inner for function in functions for inner in ast.walk(function)}
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node in deferred) for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            named = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            yield from ((name, node in deferred) for name in named if name in TREES)


def layer(module):
    folder = module.split(".")[1]
    return LAYERS.index(folder) if folder in LAYERS else -1


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_flow_one_way():
    """A result's `plot` method is the one exception: it imports `plotting` when it is called."""
    upstream = [
        (module, target)
        for module in TREES
        for target, is_deferred in imports(module)
        if layer(target) > layer(module) and not (is_deferred and target.startswith("rxn.plotting."))
    ]
    assert upstream == []


def test_plotting_knows_no_back_end():
    targets = {target for module in TREES if module.startswith("rxn.plotting.") for target, _ in imports(module)}
    assert {target for target in targets if 0 < layer(target) < LAYERS.index("plotting")} == set()


def test_imports_form_no_circle():
    graph = {module: {target for target, _ in imports(module)} for module in TREES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


def test_polynomials_know_no_network():
    targets = {target for module in TREES if module.startswith("rxn.polynomials.") for target, _ in imports(module)}
    assert not targets & {"rxn.model.network", "rxn.model.scheme", "rxn.model.equations"}


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


@pytest.mark.parametrize("folder", [path.parent for path in PACKAGE.rglob("__init__.py")], ids=lambda path: path.name)
def test_a_folder_fits_a_glance_and_hides_no_function(folder):
    assert len([path for path in folder.glob("*.py") if not path.name.startswith("__")]) <= 16
    assert folder.parent != PACKAGE or folder.name not in rxn.__all__


def test_every_command_has_an_example_and_an_option_has_one_type():
    kinds = defaultdict(set)
    for name, command in typer.main.get_command(app).commands.items():
        assert command.hidden or "rxn " in command.epilog, name
        for option in command.params:
            kinds[option.opts[0]].add((getattr(option, "is_flag", False), option.multiple))
    assert {option for option, found in kinds.items() if len(found) > 1} <= {"--vary"}  # rates varies one value
