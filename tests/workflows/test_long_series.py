"""A comparison on a long series: forecasts of held-out years, and whether the choice of model matters."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbfit
from helpers import steady
from tbfit.forecast.projection import QUANTILES, Questions
from tbfit.report.comparison import consequences
from tbfit.tables.dates.periods import Period
from tbfit.workflows.comparison.consequences import Consequences, Quantity, check_shared_questions
from tbfit.workflows.comparison.forecasts import ForecastRanking, problems_before
from tbfit.workflows.comparison.sets import fit_folders, held_out_blocks, plan_comparison_sets
from tbfit.workflows.parallel import in_this_process
from tbfit.workflows.problems import label_all, set_up, set_up_all

YEAR = Period(date(2020, 1, 1), date(2021, 1, 1))


def years(first, last=2024):
    return pd.DataFrame({"year": range(first, last + 1), "cases": 1000})


def planned(table, changes, **keywords):
    problems = label_all(set_up_all(table, ["seirs", "waaler"], population=1e6, **changes))
    return plan_comparison_sets(problems, changes, **keywords)[0]


@pytest.mark.parametrize(
    ("first", "expected"),
    [(2016, []), (2015, [[y] for y in range(2020, 2025)]), (2000, [[y, y + 1] for y in range(2015, 2025, 2)])],
)
def test_the_last_years_are_held_out_in_blocks_that_do_not_overlap(first, expected):
    blocks = held_out_blocks(set_up(years(first), "seirs", population=1e6))
    assert [[period.start.year for period in block] for block in blocks] == expected


def test_the_models_forecast_under_the_same_changes_and_the_likelihood_keeps_constant_rates():
    main, alone = planned(years(2010), {}), set_up(years(2010), "seirs", population=1e6)
    assert main.is_constant
    assert {each.variation for each in main.over_time.values()} == {alone.variation}
    assert (fit_folders([main]), list(main.yardsticks)) == (
        ["seirs", "waaler", "over-time/seirs", "over-time/waaler"],
        ["reference"],
    )
    assert fit_folders([planned(years(2010), {}, with_reference=True)])[-1] == "over-time/reference"
    assert fit_folders([planned(years(2010), {"vary": ["detection"]})]) == ["seirs", "waaler"]


@pytest.mark.parametrize(("origin", "steps"), [(2019, []), (2020, []), (2021, [2020]), (2023, [2020, 2022])])
def test_a_forecast_knows_no_later_count_and_no_later_step(origin, steps):
    whole = set_up(years(2010), "seirs", population=1e6, fix={"detection_step_2022": 0.1})
    sampled, projected = problems_before(whole, Period(date(origin, 1, 1), date(origin + 1, 1, 1)))
    assert sampled.end == projected.end == date(origin, 1, 1)
    assert [when.year for _, when in projected.variation.steps] == steps
    assert projected.roles.priors.keys() <= sampled.roles.priors.keys() == whole.roles.priors.keys()
    assert projected.innovations == sampled.innovations


def ranking_of(**errors):
    """Each method's point forecast is off by these log errors at five origins, so that is its score."""
    errors = {"random-walk": [0.2] * 5, "drift": [0.3] * 5} | errors
    rows = [
        (method, origin, origin, origin + 1, 100, *[100 * np.exp(error)] * len(QUANTILES))
        for method, each in errors.items()
        for origin, error in enumerate(each)
    ]
    frame = pd.DataFrame(rows, columns=["method", "origin", "start", "end", "observed", *QUANTILES])
    return ForecastRanking(frame, {"broken": "no fit"}, [], [name for name in errors if name != "yardstick"])


def test_a_model_is_behind_only_if_its_loss_is_both_steady_and_large():
    best = np.array([0.05, 0.1, 0.02, 0.08, 0.05])
    ranking = ranking_of(
        best=best, close=1.05 * best, erratic=best + 0.5 * np.eye(5)[0], poor=best + 0.03, yardstick=best
    )
    assert ranking.worse == ["poor"]
    assert ranking.weights == pytest.approx({"best": 1 / 3, "close": 1 / 3, "erratic": 1 / 3, "poor": 0})
    table = ranking.table
    assert table.loc["erratic", ["score", "score_diff", "dse"]].tolist() == pytest.approx([0.16, 0.1, 0.1])
    assert table["kind"].tolist()[-3:] == ["naive", "naive", "failed"]


def test_the_mixture_and_the_conclusions_follow_the_draws():
    grid = (np.arange(1000) + 0.5) / 1000
    draws = {
        Quantity("R0"): {"a": 1 + grid, "b": 2 + grid[::2]},
        Quantity("Re"): {"a": grid, "b": 1 + grid},
        Quantity("fall", target="halved", needed=0.5): {"a": 0.4 * grid, "b": 0.52 * grid},
        Quantity("cases_averted", "x"): {"a": 10 + grid, "b": 20 + grid},
        Quantity("cases_averted", "y"): {"a": 15 + grid, "b": 15 + grid},
    }
    found = Consequences(draws, {"a": 0.75, "b": 0.25}, YEAR, YEAR, {})
    assert found.summary(Quantity("R0")).loc["mixture", ["q50", "q97.5"]].tolist() == pytest.approx(
        [5 / 3, 2.9], abs=0.01
    )
    assert found.table["chance"].dropna().tolist() == pytest.approx([0, 2 / 52, 0.25 * 2 / 52], abs=1e-3)
    assert [each.agreed for each in found.conclusions] == [
        "R0 is above 1", None, "'halved' is missed at baseline", "'x' averts cases", "'y' averts cases", None,
    ]  # fmt: skip


def test_a_dispute_between_models_is_told_from_a_doubt_that_they_share():
    grid = (np.arange(1000) + 0.5) / 1000
    draws = {
        Quantity("R0"): {"seirs": 1.5 + grid, "reference": 5.5 + grid},
        Quantity("Re"): {"seirs": 0.5 + grid, "reference": 0.6 + grid},
        Quantity("cases_averted", "x"): {"seirs": 0 * grid, "reference": 100 + grid},
    }
    found = Consequences(draws, {"seirs": 0.5, "reference": 0.5}, YEAR, YEAR, {})
    said = consequences.sentences(found, {name: tbfit.load_model(name) for name in found.weights})
    assert said[:4] == [
        "Of the 3 conclusions tested, the models agree on 1, disagree on 1, and leave 1 in doubt. "
        "Their medians differ by up to a factor of 3.0, for R0.",
        "Under every model, with a chance of 90% or more: R0 is above 1.",
        "The models disagree: the chance that 'x' averts cases runs from under 1% in seirs to over 99% in reference.",
        "In doubt: the chance that Re is above 1 runs from 50% in seirs to 60% in reference.",
    ]
    assert said[-3].startswith("'x' changes nothing that leads to new cases in seirs.")
    assert said[-2] == "The TB deaths of reference include those with HIV."
    assert said[-1].startswith("The new cases and deaths of seirs are not validated")


@pytest.mark.parametrize(
    ("changes", "message"), [("k*=0.5", "the meaning of k differs"), ("kk*=0.5", "no model can take this scenario")]
)
def test_a_scenario_must_mean_one_thing_in_some_model(changes, message):
    problems = label_all(set_up_all("north-shoa", ["seirs", "north-shoa"]))
    with pytest.raises(tbfit.InputError, match=message):
        check_shared_questions(problems, Questions({"s": changes}), None)


def test_forecasts_lead_and_agree_with_a_closed_form(tmp_path):
    """Steady Poisson counts with a Gamma(4, 0.2) prior on the daily rate. The second model follows a slow outbreak."""
    days = np.array([366 if year % 4 == 0 else 365 for year in range(2001, 2011)])
    table = pd.DataFrame({"year": range(2001, 2011), "cases": np.random.default_rng(0).poisson(20 * days)})
    slow = {"beta": {"value": 0.002}, "gamma": {"value": 0.0005}}
    models = [each | {"parameters": each["parameters"] | slow} for each in (steady(), steady("lam * I / 100"))]
    questions = {"scenarios": {"slower": "beta*=0.5 from 2001"}, "targets": ["prevalence falls 1% by 2003 from 2001"]}
    with in_this_process():
        comparison = tbfit.compare(table, models, horizon=1, output=tmp_path, **questions)
    assert comparison.verdict.startswith("Forecasting 2006 to 2010 from 5 origins: model forecasts clearly better than")
    assert comparison.forecasts["weight"].dropna().to_dict() == {"model": 1, "model-2": 0}

    made = pd.read_csv(tmp_path / "forecasts.csv").query("method == 'model' and start == '2006-01-01'")
    rate = 0.2 + days[:5].sum()
    exact = stats.nbinom.ppf(made["quantile"], 4 + table["cases"][:5].sum(), rate / (rate + days[5]))
    assert made["value"].tolist() == pytest.approx(exact, abs=30)  # a third of its standard deviation

    averted = comparison.consequences.query("quantity == 'cases_averted'").set_index("model")["q50"]
    own = pd.read_csv(tmp_path / "model/scenarios.csv").set_index("quantity")["q50"]
    assert averted["mixture"] == averted["model"] == pytest.approx(own["cases_averted"], rel=0.01)
    assert {"forecasts.png", "consequences.png"} < {path.name for path in (tmp_path / "figures").iterdir()}
    assert set(comparison.natural_history["values_from"]) == {"fit", "published"}
