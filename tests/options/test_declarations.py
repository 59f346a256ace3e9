"""Keywords, flags, keys and the manual all follow the declarations."""

import inspect
from datetime import date, datetime
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from typer.main import get_command

import tbfit
from helpers import ROOT
from tbfit.cli.commands import app
from tbfit.options import groups
from tbfit.options.checking import checked
from tbfit.options.declaration import keywords
from tbfit.options.flags import long_flag

SIGNATURES = {
    name: inspect.signature(thing.__wrapped__)
    for name in tbfit.__all__
    if hasattr(thing := getattr(tbfit, name), "__wrapped__")
}


def declared_for(verb):
    """The options that a type checker sees in the verb's source."""
    parameters = SIGNATURES[verb].parameters
    (group,) = get_args(list(parameters.values())[-1].annotation)
    return keywords(group, groups.Grouping) if "by" in parameters else keywords(group)


def test_every_verb_with_options_takes_them_from_the_declarations():
    assert SIGNATURES.keys() >= {
        "analyze",
        "backtest",
        "build",
        "check",
        "compare",
        "fit",
        "project",
        "run",
        "validate",
    }


@pytest.mark.parametrize("verb", SIGNATURES)
def test_a_verb_has_an_explicit_typed_and_described_keyword_for_each_option(verb):
    function = getattr(tbfit, verb)
    parameters = inspect.signature(function).parameters.values()
    explicit = {each.name: each.annotation for each in parameters if each.kind is not each.POSITIONAL_OR_KEYWORD}
    assert explicit == {name: keyword.annotation for name, keyword in declared_for(verb).items()}
    assert [name for name in explicit if f"\n    {name}: " not in function.__doc__] == []
    with pytest.raises(TypeError, match="unexpected keyword argument 'horizn'"):
        function("deneba", horizn=3)


@pytest.mark.parametrize("verb", sorted(SIGNATURES.keys() - {"build"}))
def test_a_command_has_a_flag_for_each_keyword_and_the_manual_names_it(verb):
    flags = {flag for each in get_command(app).commands[verb].params for flag in each.opts}
    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs/reference").glob("*.md"))
    for name, keyword in declared_for(verb).items():
        if not keyword.option.python_only:
            assert long_flag(keyword) in flags
            assert ("-o" if name == "output" else long_flag(keyword)) in manual


def test_what_a_notebook_passes_becomes_plain_values():
    given = {
        "population": np.int64(5000),
        "since": datetime(2019, 3, 1),
        "ignore": "deaths",
        "join": (Path("a.csv"),),
        "where": {"year": 2019},
        "fix": {"k": np.float32(0.5)},
        "steps": date(2020, 4, 1),
        "vary": (),
        "seasonal": np.False_,
        "seed": np.int32(3),
        "region": None,
    }
    assert checked(given, groups.FitOptions) == {
        "population": 5000.0,
        "since": date(2019, 3, 1),
        "ignore": ["deaths"],
        "join": ["a.csv"],
        "where": {"year": "2019"},
        "fix": {"k": 0.5},
        "steps": ["2020-04-01"],
        "vary": [],
        "seasonal": False,
        "seed": 3,
    }


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"draws": 5}, "`draws`: must be from 10 to 100000"),
        ({"seed": -1}, "`seed`: must be 0 or more"),
        ({"horizon": True}, "`horizon`: True is not a number"),
        ({"fix": {"k": "high"}}, "`fix` k: 'high' is not a number"),
        ({"scenarios": ["transmission*=0.7"]}, "`scenarios`: give a dict"),
    ],
)
def test_an_error_in_python_names_the_keyword(given, message):
    with pytest.raises(tbfit.InputError) as error:
        tbfit.fit("deneba", **given)
    assert str(error.value).startswith(message)


def test_a_pipeline_file_has_the_limits_of_the_keywords(tmp_path):
    (tmp_path / "plan.toml").write_text('format_version = 1\ndraws = 5\n[[fits]]\ndata = "deneba"\nmodels = ["seirs"]')
    with pytest.raises(tbfit.InputError, match="draws: must be from 10 to 100000"):
        tbfit.run(tmp_path / "plan.toml")
