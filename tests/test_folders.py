import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tbfit import InputError, folders


def write(folder, text, names=("a.txt", "figures/b.txt")):
    with folders.replacing(folder) as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)
        folders.write_record(draft, {"format_version": 1})


def contents(folder):
    found = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.txt")}
    return {name: path.read_text() for name, path in found.items() if not name.startswith(".")}


def test_a_new_result_replaces_the_old_one_and_spares_other_files(tmp_path):
    write(tmp_path, "old")
    for name in ("notes.txt", "figures/mine.txt"):
        (tmp_path / name).write_text("mine")
    write(tmp_path, "new", ["a.txt"])
    assert contents(tmp_path) == {"a.txt": "new", "notes.txt": "mine", "figures/mine.txt": "mine"}
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", ["a.txt", "run.json", "figures"])
def test_a_file_that_tbfit_did_not_write_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        write(tmp_path, "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_an_edited_record_cannot_remove_files_outside_its_folder(tmp_path):
    (tmp_path / "outside.txt").write_text("mine")
    write(tmp_path / "out", "old")
    listed = ["a.txt", "figures/b.txt", "../outside.txt", str(tmp_path / "outside.txt")]
    (tmp_path / "out/run.json").write_text(json.dumps({"format_version": 1, "files": listed}))
    write(tmp_path / "out", "new")
    assert (tmp_path / "outside.txt").read_text() == "mine"


def stopped_at(folder, number, point):
    """Write in another process, which sends itself a signal just before its `point`th rename or write."""
    script = f"""
import itertools, os, pathlib, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
sys.path.insert(0, {str(Path(__file__).parent)!r})
from test_folders import write
calls = itertools.count(1)
def spied(usual):
    def method(*arguments, **options):
        if next(calls) == {point}:
            os.kill(os.getpid(), {int(number)})
        return usual(*arguments, **options)
    return method
for name in ("rename", "replace", "write_text"):
    setattr(pathlib.Path, name, spied(getattr(pathlib.Path, name)))
write(pathlib.Path({str(folder)!r}), "new")
"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interruption_at_any_point_leaves_one_whole_result(tmp_path, name):
    outcomes = []
    for point in range(1, 14):
        folder = tmp_path / str(point)
        write(folder, "old")
        assert stopped_at(folder, getattr(signal, name), point) != 0
        if name == "SIGKILL":
            folders.finish_interrupted(folder)
        outcomes.append(sorted(contents(folder).values()))
    assert {tuple(outcome) for outcome in outcomes} == {("old", "old"), ("new", "new")}
