"""Compiled code on disk: whatever has happened to it, the answer is right."""

import ctypes
import os
import subprocess
import sys
import types

import pytest

from tbfit.ode.cache import entries
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.codegen.machine_code import addresses

SOURCE = "from numba import njit\n@njit(cache=True)\ndef triple(x):\n    return 3 * x\n"
# The function as if one of tbfit's own modules had it.
LOAD = """
from tbfit.ode.cache.numba_internals import can_cache
can_cache()
exec(compile({!r}, "layout.py", "exec"), names := {{"__name__": "tbfit.ode.layout"}})
triple = names["triple"]
"""


def load(source):
    exec(LOAD.format(source), names := {})  # noqa: S102
    return names["triple"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TBFIT_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def anew(source=SOURCE):
    """Load the function as a new process would. Returns its answer for 14, and whether it came from the cache."""
    triple = load(source)
    return triple(14), bool(triple.stats.cache_hits)


def test_code_is_compiled_once_for_each_source():
    assert [anew(), anew(), anew(SOURCE.replace("3 *", "x + 3 *"))] == [(42, False), (42, True), (56, False)]


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [flipped, lambda x: x[: len(x) // 2], lambda x: b""], ids=["bit", "cut", "empty"])
def test_a_damaged_entry_is_replaced(folder, damage):
    anew()
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [anew(), anew()] == [(42, False), (42, True)]


def test_an_entry_under_the_name_of_another_is_not_used(folder):
    anew()
    [ours] = folder.iterdir()
    anew(SOURCE.replace("3 *", "x + 3 *"))
    [other] = set(folder.iterdir()) - {ours}
    other.replace(ours)
    assert anew() == (42, False)


@pytest.mark.parametrize("library", ["numba", "llvmlite", "numpy", "pytensor"])
def test_an_upgrade_compiles_anew_and_leaves_the_old_entry(monkeypatch, library):
    anew()
    with monkeypatch.context() as patch:
        installed = entries.version
        patch.setattr(entries, "version", lambda name: "999" if name == library else installed(name))
        patch.setattr(entries, "_toolchain", entries._toolchain.__wrapped__)
        assert [anew(), anew()] == [(42, False), (42, True)]
    assert anew() == (42, True)


def test_a_cache_that_cannot_be_written_costs_only_a_compilation(folder):
    folder.write_text("a file is in the way, which stops even root")
    assert [anew(), anew()] == [(42, False), (42, False)]


def test_a_models_machine_code_is_kept_and_checked(folder):
    source = "define double @triple(double %x) {\n%y = fmul double %x, 3.0\nret double %y\n}"

    def again():
        triple, absent = addresses(source, ["triple", "absent"])
        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(triple)(14), absent

    assert again() == (42, 0)
    [entry] = folder.iterdir()
    content, written = entry.read_bytes(), entry.stat().st_ino
    assert (again(), entry.stat().st_ino) == ((42, 0), written)
    entry.write_bytes(flipped(content))
    assert (again(), entry.read_bytes()) == ((42, 0), content)


def test_the_users_own_functions_stay_in_numbas_files(tmp_path, folder, monkeypatch):
    assert can_cache()
    (path := tmp_path / "mine.py").write_text(SOURCE)
    monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
    exec(compile(SOURCE, path, "exec"), module.__dict__)  # noqa: S102
    assert module.triple(14) == 42
    assert not folder.exists()


def test_the_users_own_pytensor_functions_stay_in_pytensors_files(folder):
    import pytensor
    import pytensor.tensor as pt

    assert can_cache()
    x = pt.dscalar()
    assert pytensor.function([x], 3 * x, mode="NUMBA")(14) == 42
    assert not folder.exists()


def start(script, environment=None):
    head = LOAD.format(SOURCE)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", head + script], env=environment, text=True, **pipes)


@pytest.mark.slow
def test_two_processes_fill_one_cache_at_once(folder):
    processes = [start(f"print(flush=True); input(); print(triple({x}), triple({y}))") for x, y in ((1, 0.5), (0.5, 1))]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert [process.communicate(timeout=200)[0] for process in processes] == ["3 1.5\n", "1.5 3\n"]
    triple = load(SOURCE)
    assert (triple(1), triple(0.5), len(triple.stats.cache_hits)) == (3, 1.5, 2)
    assert [path.suffix for path in folder.iterdir()] == [".code", ".code"]


@pytest.mark.slow
def test_a_home_that_cannot_be_written_stops_no_library(tmp_path):
    (tmp_path / "file").touch()
    usual = {key: text for key, text in os.environ.items() if not key.startswith(("TBFIT", "PYTENSOR", "XDG", "NUMBA"))}
    script = "import arviz, pytensor.link.numba.cache; print(triple(14))"
    assert start(script, usual | {"HOME": str(tmp_path / "file/home")}).communicate(timeout=200)[0] == "42\n"
