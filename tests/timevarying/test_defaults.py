"""The default walks and mean reversion follow from what a model declares."""

import numpy as np
import pandas as pd
import pytest

import tbfit
from helpers import random_parameters
from papers import PAPERS
from small_models import small
from tbfit.analysis.evaluation import evaluator
from tbfit.analysis.next_generation import next_generation
from tbfit.timevarying.parameters import re_formula
from tbfit.workflows.problems import set_up

SERIES = pd.DataFrame({"year": range(2012, 2024), "cases": 900 + 10 * np.arange(12), "population": 1e6})


def two_stages(count):
    flows = [
        ("S", "E", "!beta * S * (I1 + share * I2) / 1000"),
        ("E", "I1", "k * E"),
        ("I1", "I2", "p * I1"),
        ("I2", "I1", "back * I2"),
        ("I2", "S", "found * I2"),
    ]
    content = small("S E I1 I2", flows, {"beta": 2, "share": 0.5, "k": 1, "p": 1, "back": 0.2})
    content["compartments"]["E"] = {"infected": True}
    content["parameters"]["found"] = {"prior": "LogNormal(mu=0, sigma=1)"}
    content["parameters"]["reported"] = {"range": "share", "prior": "Beta(alpha=2, beta=2)"}
    return tbfit.load_model(content | {"measures": {"notified": {"count": count}}})


@pytest.mark.parametrize("name", PAPERS)
def test_each_papers_model_has_the_default_walks_and_reverts(name):
    problem = set_up(SERIES, name)
    assert problem.variation.vary == ("detection", "transmission")
    assert problem.timeline.reverts_to_mean


@pytest.mark.parametrize(
    ("count", "finding"), [("reported * onsets", "reported"), ("reported * flow4", "reported"), ("flow4", "found")]
)
def test_case_finding_varies_whatever_its_name_and_with_two_infectious_stages(count, finding):
    problem = set_up(SERIES, two_stages(count))
    assert problem.variation.vary == (finding, "transmission")
    assert {name for name, _ in problem.variation.steps} == {finding}
    assert problem.timeline.reverts_to_mean


def test_re_of_two_infectious_stages_is_the_spectral_radius():
    model, rng = two_stages("onsets"), np.random.default_rng(1)
    values = random_parameters(model, rng) | {name: rng.uniform(10, 900) for name in model.compartments}
    assert evaluator(model, [re_formula(model)])(values)[0] == pytest.approx(next_generation(model).number(values))
