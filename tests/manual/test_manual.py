"""The commands and snippets of the README and the manual. .ci/run has those that install and test."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from typer.main import get_command

from helpers import ROOT
from tbfit.cli.commands import app

PATHS = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = {path.relative_to(ROOT).as_posix(): path for path in PATHS}
COMMANDS = get_command(app).commands
DEVELOPERS = re.compile(r"^(python3? |\.ci/run|\.venv/bin/(?!tbfit)).*\n", re.MULTILINE)
SHORTER = {"tbfit validate": "tbfit validate --repeats 20", "tbfit backtest": "tbfit backtest --origins 1"}


def blocks(page, language):
    found = re.findall(rf"^( *)```{language}\n(.*?)^ *```", PAGES[page].read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [re.sub(rf"(?m)^{indent}", "", block) for indent, block in found]


def script(page):
    return DEVELOPERS.sub("", "".join(blocks(page, "sh"))).replace(".venv/bin/", "").replace("\\\n", "")


def pipelines(page):
    return [block for block in blocks(page, "toml") if "[[fits]]" in block]


def commands():
    lines = [line for page in PAGES for line in re.split(r"\n| && ", script(page)) if line.startswith("tbfit ")]
    return lines + [command.epilog.removeprefix("Example: ").partition(" > ")[0] for command in COMMANDS.values()]


@pytest.mark.parametrize("line", commands())
def test_each_command_and_each_example_in_the_help_parses(line):
    _, verb, *arguments = shlex.split(line, comments=True)
    assert not COMMANDS[verb].make_context(verb, arguments).args


@pytest.mark.parametrize("page", PAGES)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_index_lists_every_page():
    """The generated pages of the models are listed in reference/models.md."""
    index = PAGES["docs/README.md"].read_text("utf-8")
    models = PAGES["docs/reference/models.md"].read_text("utf-8")
    for page in PAGES.keys() - {"README.md", "docs/README.md"}:
        path = page.removeprefix("docs/")
        assert f"]({path})" in index or f"](../{path})" in models, page


def test_each_page_that_the_source_names_exists():
    sources = [*(ROOT / "fitting").rglob("*.py"), *(ROOT / "fitting").rglob("*.html"), *ROOT.glob("*/*.toml")]
    named = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert named - PAGES.keys() == set()


@pytest.mark.parametrize(("page", "file"), [("your-own-model", "fast-slow"), ("groups", "diabetes")])
def test_the_worked_model_is_quoted_from_its_file(page, file):
    model = (ROOT / f"docs/examples/{file}.toml").read_text().splitlines()
    assert set("".join(blocks(f"docs/how-to/{page}.md", "toml")).splitlines()) - set(model) == set()


def run(command, folder):
    """In a group of its own, so that what a page leaves running is stopped."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    process = subprocess.Popen(command, cwd=folder, env=os.environ | {"PATH": path}, start_new_session=True)
    try:
        return process.wait()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.manual
@pytest.mark.parametrize("page", [page for page in PAGES if script(page)])
def test_the_commands_of_a_page_run(desk, page):
    text = script(page)
    for command, shorter in SHORTER.items():
        text = text.replace(command, shorter)
    assert run(["bash", "-exc", text.replace(" && ", "; ")], desk) == 0


@pytest.mark.manual
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_of_a_page_runs(desk, page):
    (desk / "page.py").write_text("import tbfit\n" + "".join(blocks(page, "python")))
    assert run([sys.executable, "page.py"], desk) == 0


@pytest.mark.manual
@pytest.mark.parametrize("text", [pytest.param(text, id=page) for page in PAGES for text in pipelines(page)])
def test_the_pipeline_of_a_page_runs(desk, text):
    (desk / "page.toml").write_text(text if "format_version" in text else f"format_version = 1\n{text}")
    assert run([sys.executable, "-m", "tbfit", "run", "page.toml"], desk) == 0
