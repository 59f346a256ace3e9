"""Compiled code on disk: whatever has happened to it, the answer is right."""

import os
import subprocess
import sys
import types

import pytest

from tbfit.ode.cache import entries
from tbfit.ode.cache.generated import load_module
from tbfit.ode.cache.numba_internals import caching_pytensor, can_cache

SOURCE = "from numba import njit\n@njit(cache=True)\ndef triple(x):\n    return 3 * x\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TBFIT_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def anew(source=SOURCE):
    """Load the function as a new process would. Returns its answer for 14, and whether it came from the cache."""
    triple = load_module.__wrapped__(source).triple
    return triple(14), bool(triple.stats.cache_hits)


def test_code_is_compiled_once_for_each_source():
    assert [anew(), anew(), anew(SOURCE.replace("3", "4"))] == [(42, False), (42, True), (56, False)]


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
    anew(SOURCE.replace("3", "4"))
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


def test_pytensors_entries_are_checked_too(folder):
    from numba import njit
    from pytensor.link.numba.cache import compile_numba_function_src

    def again():
        source = "def triple(x):\n    return 3 * x\n"
        with caching_pytensor():
            triple = njit(cache=True)(compile_numba_function_src(source, "triple", {"__name__": "math"}, cache_key="t"))
        return triple(14), bool(triple.stats.cache_hits)

    assert can_cache()
    assert [again(), again()] == [(42, False), (42, True)]
    [entry] = folder.iterdir()
    entry.write_bytes(flipped(entry.read_bytes()))
    assert again() == (42, False)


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
    head = f"from tbfit.ode.cache.generated import load_module\ntriple = load_module({SOURCE!r}).triple\n"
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
    triple = load_module.__wrapped__(SOURCE).triple
    assert (triple(1), triple(0.5), len(triple.stats.cache_hits)) == (3, 1.5, 2)
    assert [path.suffix for path in folder.iterdir()] == [".code", ".code"]


@pytest.mark.slow
def test_a_home_that_cannot_be_written_stops_no_library(tmp_path):
    (tmp_path / "file").touch()
    usual = {key: text for key, text in os.environ.items() if not key.startswith(("TBFIT", "PYTENSOR", "XDG", "NUMBA"))}
    script = "import arviz, pytensor.link.numba.cache; print(triple(14))"
    assert start(script, usual | {"HOME": str(tmp_path / "file/home")}).communicate(timeout=200)[0] == "42\n"
