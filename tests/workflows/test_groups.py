"""A fit with groups, from its gradient to its files."""

import re

import numpy as np
import pandas as pd
import pytest
import sympy

import tbfit
from helpers import ROOT, prior_draws
from tbfit.analysis.evaluation import evaluator
from tbfit.inference.backend.density import build_density
from tbfit.inference.prior import draw_prior
from tbfit.model.priors import unconstrain
from tbfit.model.read import parse_model
from tbfit.workflows.ages import with_ages
from tbfit.workflows.problems import set_up
from tbfit.workflows.validation import _simulated

TABLE, MODEL = ROOT / "tests/formats/2/by-age.csv", ROOT / "tests/formats/2/strata.toml"


def test_the_adjoint_agrees_with_forward_sensitivities_and_with_differences():
    results = []
    for gradient in ("adjoint", "forward"):
        text = f'{tbfit.load_model(MODEL).text}\n[solver]\ntolerance = 1e-9\ngradient = "{gradient}"'
        problem = set_up(TABLE, parse_model(text, "model"))
        draws, density = prior_draws(problem, 1, central=0.5), build_density(problem)
        point = np.concatenate([unconstrain(draws[name], each.support) for name, each in problem.roles.priors.items()])
        results.append(density(point)[1])
    np.testing.assert_allclose(*results, rtol=1e-7, atol=1e-9)
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(results[0], differences, rtol=1e-4, atol=1e-4)


def test_a_saved_fit_has_its_groups_as_dimensions_and_rows_that_add_up_to_the_totals(tmp_path):
    tbfit.fit(TABLE, MODEL, draws=100, horizon=2, scenarios={"adults": "tau*=2 in 15+"}, output=tmp_path)
    fit = tbfit.load(tmp_path)
    cases = fit.idata.posterior["incidence_by_group"]
    assert dict(cases.sizes, draw=0) == {"chain": 4, "draw": 0, "age": 2, "form": 2}
    rows = fit.projections.query("scenario == 'baseline' and quantile == 0.5")
    medians = rows[rows["start"].astype(str) == "2022-01-01"].set_index("quantity")["value"]
    assert float(cases.sum(["age", "form"]).median()) == pytest.approx(medians["incidence"], rel=0.01)
    assert float(cases.sel(age="0-14").sum("form").median()) == pytest.approx(medians["incidence_0_14"], rel=0.01)
    last = rows[rows["start"] == rows["start"].max()].set_index("quantity")["value"]
    assert last["population"] > 1.01 * medians["population"]
    assert last["population_0_14"] + last["population_15_plus"] == pytest.approx(last["population"], rel=1e-4)
    assert not cases.sel(form="severe").any()  # everyone falls ill mildly
    assert (fit.averted["q2.5"] > 0).any()
    page = re.sub("<[^>]*>", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    for text in ("By age and form, in 2022", "Every compartment is split by age", "gives the same numbers"):
        assert text in page
    assert "S_0_14" not in (tmp_path / "figures/flows.svg").read_text(encoding="utf-8")


def test_a_simulated_table_has_groups_that_add_up_and_keeps_its_populations():
    problem, rng = set_up(TABLE, MODEL), np.random.default_rng(0)
    table = _simulated(problem, draw_prior(problem, rng, 10).solution.select(np.array([0])), rng)
    children, adults = table.series("notified_0_14"), table.series("notified_15_plus")
    assert len(children) == 3
    assert all(children[period] + adults[period] == table.series("notified")[period] for period in children)
    assert table.series("population_0_14") == problem.table.series("population_0_14")


def test_a_contact_matrix_is_written_into_the_model(tmp_path):
    pd.DataFrame([[1, 2], [3, 4]], ["0-14", "15+"], ["0-14", "15+"]).to_csv(tmp_path / "contacts.csv")
    model = with_ages(tbfit.load_model(MODEL), contacts=tmp_path / "contacts.csv")
    assert model.grouped.strata[0].mixing == ((1, 2), (3, 4))
    assert "contacts.csv" in model.remarks[-1]


def test_children_in_the_reference_model_have_the_stated_risks_and_chance_of_diagnosis():
    table = pd.DataFrame({"year": [2023], "cases": 1000, "population 0-4": 1e5, "population 5-14": 2e5})
    fixed = {"progression": 0.0826, "hiv_share": 0, "young_diagnosis": 0.4, "child_gain": 0}
    model = with_ages(tbfit.load_model("reference"), ages=True)
    problem = set_up(table.assign(**{"population 15+": 7e5}), model, fix=fixed, vary=[])
    start = problem.solve(prior_draws(problem, 3), problem.periods).start

    def share(first, *others):
        flows = evaluator(problem.model, sympy.symbols([first, *others]))(start)
        return flows[:, 0] / flows.sum(axis=1)

    for age, risk in (("0_4", 2.41 / 6.79), ("5_14", 0.99 / 5.37)):
        np.testing.assert_allclose(share(f"early_onset_{age}", f"stabilising_{age}"), risk)
    young, adult = (
        share(f"diagnosed_{age}", f"self_cure_{age}", f"untreated_death_{age}") for age in ("0_4", "15_plus")
    )
    np.testing.assert_allclose(young / adult, 0.4)


def test_the_manuals_risk_group_can_be_crossed_with_ages():
    model = with_ages(tbfit.load_model(ROOT / "docs/examples/diabetes.toml"), ages=True)
    assert len(model.compartments) == 8 * 2 * 3
    assert model.expressions["S_15_plus"] == sum(sympy.symbols("S_others_15_plus S_diabetes_15_plus"))
