import ast
import dataclasses
import inspect
import textwrap

import pandas as pd
import pytest

import tbfit
from helpers import ROOT, SCHOOL_MODEL, SCHOOL_TABLE, fitted


def has_a_docstring_in_its_source(thing):
    """`__doc__` will not do: Python makes one up for a dataclass, and `takes` adds to a function's."""
    return bool(ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]))


def test_a_dataclass_with_no_docstring_is_not_documented():
    @dataclasses.dataclass
    class Bare:
        value: int

    assert Bare.__doc__
    assert not has_a_docstring_in_its_source(Bare)


@pytest.mark.parametrize("name", tbfit.__all__)
def test_each_public_name_is_documented(name):
    assert has_a_docstring_in_its_source(getattr(tbfit, name))
    assert f"`{name}" in (ROOT / "docs/reference/python.md").read_text()


@pytest.mark.parametrize("pair", [("deneba", "deneba"), (SCHOOL_TABLE, SCHOOL_MODEL)], ids=["dates", "days"])
def test_a_saved_fit_opens_whole(tmp_path, pair):
    fit = fitted(*pair)
    fit.save(tmp_path)
    opened = tbfit.load(tmp_path)
    pd.testing.assert_frame_equal(opened.summary, fit.summary, check_exact=True)
    pd.testing.assert_frame_equal(opened.projections, fit.projections, rtol=1e-9)
    assert opened.idata.posterior["R0"].equals(fit.idata.posterior["R0"])
    assert str(opened) == str(fit)


def test_arviz_reads_the_fit():
    import arviz

    fit = fitted("north-shoa", "north-shoa")
    assert float(arviz.rhat(fit.idata, var_names=["R0"])["R0"]) == pytest.approx(fit.summary.loc["R0", "r_hat"])
    assert float(arviz.ess(fit.idata, var_names=["Re"], method="tail", prob=(0.05, 0.95))["Re"]) == pytest.approx(
        fit.summary.loc["Re", "ess_tail"]
    )


@pytest.mark.parametrize(
    "options",
    [{"population": "9"}, {"horizon": "5"}, {"seed": None}, {"seed": 1.0}, {"draws": 99.5}, {"data": {"year": [1]}}],
    ids=str,
)
def test_an_argument_of_the_wrong_type_is_an_input_error(options):
    with pytest.raises(tbfit.InputError):
        tbfit.fit(**{"data": "deneba"} | options)
