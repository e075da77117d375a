"""rxn beside other packages, and on machines whose wheels have ended."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def test_another_project_can_keep_a_package_under_the_same_name(tmp_path):
    (folder := tmp_path / "rxn" / "utilities").mkdir(parents=True)
    (folder / "__init__.py").touch()
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", "import rxn.utilities; rxn.parse"], env=environment, check=True)


def test_an_intel_mac_gets_the_last_releases_that_have_wheels():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]

    def allows(machine, name, version):
        where = {"sys_platform": "darwin", "platform_machine": machine}
        needs = [need for need in map(Requirement, project["dependencies"]) if need.name == name]
        return all(version in need.specifier for need in needs if not need.marker or need.marker.evaluate(where))

    for name, last, later in (("llvmlite", "0.45.1", "0.46.0"), ("numba", "0.62.1", "0.63.0")):
        assert allows("x86_64", name, last) and not allows("x86_64", name, later) and allows("arm64", name, later)
