"""The analysis of a model that has a balanced start, outside series and the calendar time."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tbfit
from small_models import small
from tbfit.analysis.thresholds import SIZE, ReproductionNumber
from tbfit.inference.prior import draw_prior
from tbfit.inference.quantities import quantities
from tbfit.workflows.analysis.inputs import at_values, of_fit
from tbfit.workflows.problems import set_up


def sis(**series):
    """At rest with 2% ill, so beta * crowding = gamma / 0.98."""
    flows = [("S", "I", "!beta * crowding * S * I / (S + I)"), ("I", "S", "gamma * I")]
    model = small("S I", flows, {"gamma": 0.5, "level": 0.02}, series={"crowding": series})
    model["parameters"]["beta"] = {}
    return model | {
        "initial": {},
        "balanced_start": {"solve_for": "beta", "level": "I", "equals": "level * population"},
    }


def test_transmission_is_solved_for_and_a_series_is_held_at_its_default():
    found = tbfit.analyze(sis(default="year / 1010")).to_dict()
    assert found["parameters"] == pytest.approx({"gamma": 0.5, "beta": 0.25 / 0.98, "crowding": 2})
    assert found["R0"] == pytest.approx(1 / 0.98)
    assert found["equilibria"][1]["prevalence"] == pytest.approx(0.02)
    assert found["thresholds"]["crowding"] == pytest.approx(2 * 0.98)


@pytest.mark.parametrize(
    ("values", "r0"),
    [({"level": 0.2}, 1 / 0.8), ({"crowding": 4}, 2 / 0.98), ({"beta": 1}, 4), ({"year": 1010}, 1 / 0.98)],
)
def test_a_value_moves_the_start_only_if_the_equations_do_not_have_it(values, r0):
    given = at_values(tbfit.load_model(sis(default="year / 1010")), values, 1000)
    assert ReproductionNumber(given.model)({**given.values, SIZE: given.size}) == pytest.approx(r0)


def test_what_cannot_be_balanced_or_has_no_value_is_named():
    with pytest.raises(tbfit.InputError, match="no default for the series crowding"):
        tbfit.analyze(sis())
    assert tbfit.analyze(sis(), values={"crowding": 3}).to_dict()["R0"] == pytest.approx(1 / 0.98)
    with pytest.raises(tbfit.InputError, match="no balanced start"):
        tbfit.analyze(sis(default="1"), values={"level": 1.5})


def test_a_formula_too_long_to_read_is_left_out():
    found = tbfit.analyze("reference").to_dict()
    assert (found["formula"], found["thresholds"]["beta"]) == (
        None,
        pytest.approx(found["parameters"]["beta"] / found["R0"]),
    )


@pytest.mark.slow
def test_a_fit_is_analysed_at_the_values_that_its_own_r0_has():
    """Draws from the priors stand in for a posterior. One series is given, and another follows the calendar."""
    table = pd.DataFrame({"year": range(2012, 2018), "cases": 1000, "hiv_share": np.linspace(0.1, 0.3, 6)})
    problem = set_up(table, "reference", population=1e6)
    prior = draw_prior(problem, np.random.default_rng(0), 30)
    own = quantities(problem, prior.solution)
    tree = {"posterior": xr.Dataset({name: ("draw", own[name]) for name in ("R0", "Re")})}
    given = of_fit(SimpleNamespace(problem=problem, tree=tree, draws=prior.draws, faults=()), {}, None)
    assert given.values["hiv_share"] == pytest.approx(0.3)
    assert given.values["diagnosis"] == pytest.approx(own["diagnosis_at_end"])
    assert ReproductionNumber(given.model)({**given.values, SIZE: given.size}) == pytest.approx(own["R0"])
