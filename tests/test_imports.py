"""The package's import graph, which is also what compiled code is keyed on."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys

import pytest

from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted
from tbfit.ode.cache.sources import PACKAGE, imports_of, sources_of

DENSITY, SOLVER = "tbfit.inference.backend.density", "tbfit.ode.solver"


def modules():
    for path in PACKAGE.rglob("*.py"):
        yield ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def test_no_module_imports_itself_however_indirectly():
    graph = {module: imports_of(module) for module in modules()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)  # a CycleError names the cycle


def test_imports_are_found_inside_functions_and_in_both_forms():
    assert {"tbfit.ode.codegen.machine_code", "tbfit.ode.grid", "tbfit.ode.stiff", SOLVER} <= imports_of(
        "tbfit.ode.system"
    )
    assert "tbfit.ode" not in imports_of("tbfit.ode.system")


def test_the_imports_that_are_found_are_those_that_pythons_parser_finds():
    everything = set(modules())
    for path, module in zip(PACKAGE.rglob("*.py"), modules(), strict=True):
        parsed = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                parsed |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                parsed |= {name if name in everything else node.module for name in names}
        assert imports_of(module) == parsed & everything


def test_the_density_is_keyed_on_what_shapes_it_and_not_on_the_edges():
    sources = sources_of(DENSITY)
    assert {"tbfit.model.priors", "tbfit.inference.graph", "tbfit.inference.simulator", "tbfit.ode.system"} <= sources
    assert not [name for name in sources if re.match(r"tbfit\.(api|cli|report|results|workflows|tables\.read)", name)]


@pytest.mark.parametrize(("edited", "changes"), [("ode/layout.py", True), ("cli/__init__.py", False)])
def test_an_edit_changes_the_solvers_key_only_if_it_can_change_the_solver(tmp_path, edited, changes):
    shutil.copytree(PACKAGE, tmp_path / "tbfit", ignore=shutil.ignore_patterns("__pycache__", "bundled"))
    script = f"from tbfit.ode.cache.sources import source_digest; print(source_digest({SOLVER!r}))"
    before = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    with (tmp_path / "tbfit" / edited).open("a") as file:
        file.write("LANES = 4\n")
    assert (subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) != before) == changes


@pytest.mark.slow
def test_a_warm_fit_imports_no_compiler_and_no_cluster(tmp_path):
    fitted(SCHOOL_TABLE, SCHOOL_MODEL)  # warms the cache
    command = ["-X", "importtime", "-m", "tbfit", "fit", SCHOOL_TABLE, "--model", SCHOOL_MODEL]
    log = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = set(re.findall(r"\| +(\w+)", log))
    assert "numba" in imported
    assert not imported & {"pymc", "pytensor", "distributed", "joblib"}
