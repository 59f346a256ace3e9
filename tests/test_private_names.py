"""What tbfit relies on inside other libraries. If a test here fails after an upgrade, mend the module that it names."""

import inspect
import multiprocessing
import pkgutil
import re
import subprocess
import sys

import pytest

from tbfit.ode.cache.sources import PACKAGE
from tbfit.workflows.batch.joblib_internals import start_method

RELIED_ON = {
    "ode/cache/numba_internals.py": [
        "numba.core.caching:Cache",
        "numba.core.caching:CacheImpl._locator_classes",
        "numba.core.caching:CacheImpl.filename_base",
        "numba.core.caching:CacheImpl.locator",
        "numba.core.caching:IndexDataCacheFile.load",
        "numba.core.caching:IndexDataCacheFile.save",
        "numba.core.config:CACHE_LOCATOR_CLASSES",
        "numba.core.serialize:dumps",
    ],
    "ode/native.py": [
        "numba.core.base:BaseContext.make_array",
        "numba.core.cgutils:for_range_slice",
        "numba.core.cgutils:get_or_insert_function",
        "numba.core.cgutils:unpack_tuple",
    ],
    "inference/backend/solver_op.py": ["pytensor.link.numba.dispatch:numba_funcify"],
    "workflows/batch/joblib_internals.py": ["joblib.externals.loky.backend.popen_loky_posix:Popen.terminate"],
}
PRIVATE_IMPORT = re.compile(r"(from|import) (numba\.core|pytensor\.link|joblib\.\w|distributed\.(?!comm ))")


@pytest.mark.parametrize("module", RELIED_ON)
def test_the_names_are_there(module):
    for name in RELIED_ON[module]:
        if "posix" not in name or sys.platform != "win32":
            assert pkgutil.resolve_name(name) is not None


def test_no_other_module_imports_private_names():
    found = [path for path in PACKAGE.rglob("*.py") if PRIVATE_IMPORT.search(path.read_text(encoding="utf-8"))]
    assert {path.relative_to(PACKAGE).as_posix() for path in found} == set(RELIED_ON)


def test_our_locator_has_every_method_that_numba_asks_of_one():
    from numba.core.caching import _CacheLocator

    from tbfit.ode.cache.numba_internals import Locator

    assert _CacheLocator.__abstractmethods__ <= {name for name, _ in inspect.getmembers(Locator)}


@pytest.mark.parametrize("change", ["del caching.CacheImpl._locator_classes", "caching.IndexDataCacheFile.save = len"])
def test_with_another_numba_code_is_compiled_without_the_cache(tmp_path, monkeypatch, change):
    monkeypatch.setenv("TBFIT_CACHE_DIR", str(tmp_path))
    script = f"""
from numba.core import caching
from numba import njit
from tbfit.ode.cache.numba_internals import can_cache
usual = caching.Cache.__init__
{change}
triple = njit(cache=can_cache())(lambda x: 3 * x)
print(triple(14), caching.Cache.__init__ is usual)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout == "42 True\n"
    assert "every run starts by compiling" in result.stderr
    assert not list(tmp_path.iterdir())


def test_joblib_registers_its_way_to_start_a_process():
    assert start_method() == "loky"
    assert multiprocessing.get_context("loky").Process


@pytest.mark.skipif(sys.platform == "win32", reason="the private module is for POSIX")
def test_with_another_joblib_workers_are_spawned(monkeypatch, notices):
    monkeypatch.setitem(sys.modules, "joblib.externals.loky.backend.popen_loky_posix", None)
    assert start_method() == "spawn"
    assert "joblib" in notices[0]
