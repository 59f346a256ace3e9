"""A message names a keyword, and the command line and the reports show the flag."""

import re
import shlex
import subprocess
import sys
import warnings
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ROOT
from tbfit.cli import console
from tbfit.errors import option
from tbfit.options.flags import with_flags
from tbfit.options.quoting import command_line
from tbfit.progress import display
from tbfit.report.page import write_page
from tbfit.report.render.text_table import wrapped

posix = pytest.mark.skipif(sys.platform == "win32", reason="reads the command as a POSIX shell does")


def test_only_the_command_line_spells_a_flag():
    """Python's users would be told of a flag that they cannot give. Built-in files count, as reports quote them."""
    package = ROOT / "fitting/tbfit"
    paths = [path for path in package.rglob("*") if path.suffix in (".py", ".html")]
    paths += [path for folder in ("models", "data") for path in (ROOT / folder).rglob("*.toml")]
    found = [
        f"{path.relative_to(ROOT)}:{number}"
        for path in paths
        if not path.is_relative_to(package / "cli")
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1)
        if re.search(r"(?<![\w-])(--[a-z]{2}|-o )", line)
    ]
    assert found == []


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (option("fiscal_start"), "--fiscal-start"),
        (option("since", date(2019, 3, 1)), "--since 2019-03-01"),
        (
            option("columns", {"notified": "All cases", "time": "#1"}),
            '--column "notified=All cases" --column "time=#1"',
        ),
        (option("ignore", ["died", "recovered"]), "--ignore died --ignore recovered"),
        (option("vary", []), "--vary none"),
        (option("seasonal", False), "--no-seasonal"),
        (option("scenarios", {"cut": "k*=2"}), '--scenario "cut: k*=2"'),
        (option("models", ["seirs", "waaler"]), '--models "seirs,waaler"'),
        (option("between", (0, 2.5)), "--between 0 2.5"),
        (option("output", "out"), "-o out"),
        ("Give `population=N`, or `values` k.", "Give --population N, or --set k."),
        ("`tbfit models` lists `beta`, and `since", "`tbfit models` lists `beta`, and `since"),
    ],
)
def test_a_keyword_becomes_its_flag(text, shown):
    assert with_flags(text) == shown


@posix
@given(st.text(st.sampled_from("a ሸ`'\"\\$=,-\n"), max_size=12) | st.text(max_size=12))
def test_any_header_can_be_pasted_even_from_wrapped_text(header):
    text = wrapped(f"{'word ' * 17}{option('columns', {'notified': header})} and {option('since', 2019)}")
    assert shlex.split(with_flags(text))[17:] == ["--column", f"notified={header}", "and", "--since", "2019"]


@posix
def test_a_shell_hands_back_each_word_as_it_was():
    words = ["a b", "it's", '"q"', "$HOME", "`id`", "a\\b", "*", "#3", "~", "(x);&|<>", "ሰሜን", ""]
    printed = subprocess.check_output(["sh", "-c", command_line(["printf", "%s\\0", *words])], encoding="utf-8")
    assert printed.split("\0")[:-1] == words


def test_progress_and_warnings_show_flags_on_the_command_line_alone(capsys):
    with console.in_use(), display(True) as show:
        show(f"raise {option('draws')}", None)
        warnings.warn(f"lower {option('workers')}", stacklevel=1)
    with display(True) as show:
        show(f"raise {option('draws')}", None)
    assert capsys.readouterr().err == "raise --draws\ntbfit: warning: lower --workers\nraise `draws`\n"


def test_a_report_shows_flags(tmp_path):
    fault = f"try {option('columns', {'notified': '<b>'})}"
    write_page(tmp_path, "run", title="", sections={}, comparisons={}, faults=[fault])
    assert "try --column &#34;notified=&lt;b&gt;&#34;" in (tmp_path / "report.html").read_text(encoding="utf-8")
