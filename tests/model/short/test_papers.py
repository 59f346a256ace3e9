"""The seven papers' models as short files, against the built-in ones and the equations of tests/papers.py."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tbfit
from helpers import scipy_path
from papers import PAPERS
from tbfit.analysis.evaluation import evaluator
from tbfit.analysis.next_generation import next_generation
from tbfit.model.read import parse_model

FOLDER = Path(__file__).parent / "papers"


@cache
def short(name):
    return tbfit.load_model(FOLDER / f"{name}.toml")


def values_of(name, rng):
    """Every parameter of the paper at a value of its own. In Deneba's shares, the population is 1."""
    names = tbfit.load_model(name).parameters
    values = {key: rng.uniform(0.05, 0.95) for key in names}
    return values | {"population": 1.0, "transmission_scale": 1.0, "population_scale": 1.0}


def slopes(model):
    evaluate = evaluator(model, list(model.derivatives.values()))
    return lambda y, v: evaluate(vars(v) | dict(zip(model.compartments, y, strict=True)))


@pytest.mark.parametrize("name", PAPERS)
def test_a_short_file_has_the_trajectory_of_the_built_in_model(name):
    assert len((FOLDER / f"{name}.toml").read_text("utf-8").splitlines()) <= 40
    rng, times = np.random.default_rng(0), [1, 5]
    values, start = values_of(name, rng), rng.uniform(0.05, 0.3, len(short(name).compartments))
    found = scipy_path(slopes(short(name)), values, start, times)
    for other in (slopes(tbfit.load_model(name)), PAPERS[name].rhs):
        np.testing.assert_allclose(found, scipy_path(other, values, start, times), rtol=1e-8)


@pytest.mark.parametrize("name", PAPERS)
def test_a_short_file_has_the_papers_r0(name):
    values, paper = values_of(name, np.random.default_rng(1)), PAPERS[name]
    matrix, v = next_generation(short(name)), SimpleNamespace(**values)
    assert matrix.number(matrix.disease_free(values, paper.size(v))) == pytest.approx(paper.r0(v))


@pytest.mark.parametrize(
    ("name", "r0"), [("north-shoa", 22.7282), ("deneba", 2.981047), ("seirs", 1.02881), ("two-strain", 3.19690)]
)
def test_analysing_a_short_file_gives_the_recomputed_r0(name, r0):
    assert tbfit.analyze(short(name)).to_dict()["R0"] == pytest.approx(r0, rel=1e-5)


@pytest.mark.parametrize("name", PAPERS)
def test_the_kinds_of_flow_are_those_of_the_built_in_model(name):
    def kinds(model):
        places = {name: index for index, name in enumerate(model.compartments)}
        return {(places.get(flow.source), places.get(flow.target), flow.kind) for flow in model.flows.values()}

    assert kinds(short(name)) == kinds(tbfit.load_model(name))


@pytest.mark.parametrize("name", PAPERS)
def test_the_full_file_reads_back_as_the_same_model(name):
    model = short(name)
    again = parse_model(model.text, name)
    assert "equations =" not in model.text
    for part in ("text", "parameters", "flows", "initial", "measures", "notes", "remarks", "balanced_start"):
        assert getattr(again, part) == getattr(model, part)


def test_each_strain_is_found():
    assert short("two-strain").strains == {"R0_I_s": ("E1", "E2", "I_s"), "R0_I_r": ("E_r", "I_r")}
