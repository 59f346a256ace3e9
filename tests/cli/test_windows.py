"""What Windows does differently, simulated."""

import codecs
import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import tbfit
from helpers import ROOT, SCHOOL_MODEL, SCHOOL_TABLE, fitted
from tbfit import folders
from tbfit.options.quoting import command_line


def hold_open(monkeypatch, path, *, moves_allowed=0):
    """Windows refuses to move, replace or remove a file that Excel has open."""
    refusals = iter([False] * moves_allowed)

    def guarded(usual):
        def call(*paths, **options):
            if any(Path(each).absolute() == path.absolute() for each in paths) and next(refusals, True):
                raise PermissionError(13, "Access is denied")
            return usual(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def contents(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write(folder, text, names):
    with folders.replacing(folder) as draft:
        for name in names:
            (draft / name).write_text(text)
        folders.write_record(draft, {"format_version": 1})


def test_a_file_open_in_excel_is_named_and_both_results_stay_whole(cli, monkeypatch):
    fitted(SCHOOL_TABLE, SCHOOL_MODEL).save("fit")
    before = contents("fit")
    hold_open(monkeypatch, Path("fit/projections.csv"))
    code, _, errors = cli("project", "fit", "--horizon", 0.01)
    assert (code, str(Path("fit/projections.csv")) in errors, str(Path("fit/newer")) in errors) == (2, True, True)
    assert {name: text for name, text in contents("fit").items() if not name.startswith("newer/")} == before
    assert contents("fit/newer").keys() == before.keys()
    assert json.loads(Path("fit/newer/run.json").read_text())["horizon"] == 0.01
    assert len(tbfit.load("fit/newer").projections) < len(tbfit.load("fit").projections)

    code, _, errors = cli("fit", SCHOOL_TABLE, "--model", SCHOOL_MODEL, "-o", "fit")
    assert (code, "projections.csv" in errors, "sampling" in errors) == (2, True, False)


@pytest.mark.parametrize(("name", "moves_allowed"), [("b.csv", 1), ("run.json", 1), ("stale.csv", 0)])
def test_a_file_that_is_opened_during_the_moves_has_them_undone(tmp_path, monkeypatch, name, moves_allowed):
    write(tmp_path, "old", ["a.csv", "b.csv", "stale.csv"])
    before = contents(tmp_path)
    hold_open(monkeypatch, tmp_path / name, moves_allowed=moves_allowed)
    with pytest.raises(tbfit.InputError, match=name):
        write(tmp_path, "new", ["a.csv", "added.csv", "b.csv"])
    after = contents(tmp_path)
    assert [after.pop(f"newer/{each}") for each in ("a.csv", "added.csv", "b.csv")] == [b"new"] * 3
    assert after.pop("newer/run.json")
    assert after == before


def test_load_names_the_open_file_that_keeps_it_from_finishing_a_killed_save(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / ".tbfit-committed"):
        shutil.copytree(ROOT / "tests/formats/1/fit", folder, dirs_exist_ok=True)
    hold_open(monkeypatch, tmp_path / "projections.csv")
    with pytest.raises(tbfit.InputError, match=r"projections\.csv: .* Close it"):
        tbfit.load(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="reads POSIX modes")
def test_a_draft_has_the_permissions_of_any_new_folder(tmp_path):
    """Python on Windows turns the mode 700 into an owner-only ACL, which files keep when they are moved."""
    usual = os.umask(0o022)
    try:
        with folders.replacing(tmp_path) as draft:
            assert stat.S_IMODE(draft.stat().st_mode) & 0o777 == 0o755
    finally:
        os.umask(usual)


def test_redirected_output_in_cp1252_holds_an_amharic_name(tmp_path):
    text = SCHOOL_MODEL.read_text(encoding="utf-8").replace('title = "', 'title = "ሰሜን ሸዋ ', 1)
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    command, environment = [sys.executable, "-m", "tbfit", "models"], os.environ | {"PYTHONIOENCODING": "cp1252"}
    shown = subprocess.run([*command, tmp_path / "model.toml"], env=environment, capture_output=True, check=True)
    refused = subprocess.run([*command, "ሰሜን"], env=environment, capture_output=True, check=False)
    assert "ሰሜን ሸዋ" in shown.stdout.decode()
    assert (refused.returncode, "ሰሜን" in refused.stderr.decode()) == (2, True)


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")])
def test_a_model_file_that_powershell_wrote_is_read(cli, mark, encoding):
    Path("mine.toml").write_bytes(mark + cli("models", "seirs", "--toml")[1].replace("\n", "\r\n").encode(encoding))
    assert tbfit.load_model("mine.toml").derivatives == tbfit.load_model("seirs").derivatives


@pytest.mark.parametrize(
    ("word", "written"),
    [
        (r"my-study\study.toml", r"my-study\study.toml"),
        ("C:\\My study\\", '"C:\\My study\\\\"'),
        ("it's: transmission*=0.7", '"it\'s: transmission*=0.7"'),
        ("a&b", '"a&b"'),
        ('notified=TB "new" & old', '"notified=TB ""new"" & old"'),
        ("", '""'),
    ],
)
def test_commands_are_quoted_as_cmd_and_the_c_runtime_read_them(monkeypatch, word, written):
    """Only double quotes group words there. Inside them, two quotes are one, and a backslash escapes a quote."""
    monkeypatch.setattr("tbfit.options.quoting.sys", type("Windows", (), {"platform": "win32"}))
    assert command_line(["tbfit", word]) == f"tbfit {written}"


def test_init_prints_a_command_that_cmd_can_run(cli):
    assert cli("init", "my study")[1].endswith(f'tbfit run "{Path("my study/study.toml")}"\n')
