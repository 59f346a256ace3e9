from datetime import date

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

import tbfit
from tbfit.forecast.projection import QUANTILES
from tbfit.tables.dates.periods import Period
from tbfit.tables.read import read_table
from tbfit.workflows.backtest import baselines, plan_backtest, scores


def year(number):
    return Period(date(number, 1, 1), date(number + 1, 1, 1))


def table(first, count, **reading):
    years = np.arange(first, first + count)
    return read_table(pd.DataFrame({"year": years, "cases": 500, "population": 1e6 + 1e4 * (years - first)}), **reading)


def test_the_baselines_are_the_textbook_ones():
    counts = np.array([100, 120, 111, 130, 150, 149])
    found = baselines({year(2000 + i): count for i, count in enumerate(counts)}, [year(2006), year(2008)])
    steps, leads = np.diff(np.log(counts)), np.array([[1], [3]])
    walk = stats.t(5, np.log(149), np.sqrt((steps**2).mean() * leads))
    drift = stats.t(4, np.log(149) + steps.mean() * leads, steps.std(ddof=1) * np.sqrt(leads * (1 + leads / 5)))
    np.testing.assert_allclose(np.log(found["random-walk"]), walk.ppf(QUANTILES))
    np.testing.assert_allclose(np.log(found["drift"]), drift.ppf(QUANTILES))


def test_the_score_is_twice_the_pinball_loss_on_logs():
    levels = np.exp(stats.norm.ppf(QUANTILES, [[4.6], [4.6]], 0.1))
    forecasts = pd.DataFrame(levels, columns=list(QUANTILES)).assign(method="m", observed=[110, 150])
    losses = scoringrules.quantile_score(np.log([[110], [150]]), np.log(levels), np.array(QUANTILES), backend="numpy")
    assert scores(forecasts, ["method"]).loc["m"].tolist() == pytest.approx([2 * losses.mean(), 0, 0.5, 2])


def test_each_fold_knows_nothing_after_its_origin():
    plan = plan_backtest(table(2008, 17), None, {"steps": ["2020"]}, horizon=3, origins=4)
    assert [fold.origin.year for fold in plan.folds] == [2019, 2020, 2021, 2022]
    for fold in plan.folds:
        assert list(fold.held_out) == [year(fold.origin.year + ahead) for ahead in range(3)]
        assert fold.problem.end == fold.origin > fold.problem.table.populations[-1][0]
        assert len(fold.problem.variation.steps) == (fold.origin.year > 2020)


def test_by_default_fifteen_years_leave_five_to_forecast():
    plan = plan_backtest(table(2005, 15), None, {}, horizon=None, origins=1)
    assert (plan.horizon, plan.folds[0].origin) == (5, date(2015, 1, 1))


def test_a_series_that_is_too_short_is_refused():
    with pytest.raises(tbfit.InputError, match="needs 4 periods to learn from"):
        tbfit.backtest("deneba")


def test_the_command_writes_scores_forecasts_and_a_figure(cli, tmp_path):
    code, printed, _ = cli("backtest", "north-shoa", "--horizon", 1, "-o", "out")
    assert code == 0
    assert "can be luck" in printed
    written = pd.read_csv(tmp_path / "out/backtest.csv", index_col="method")
    assert (list(written.index), set(written["forecasts"])) == (["model", "random-walk", "drift"], {2})
    medians = pd.read_csv(tmp_path / "out/forecasts.csv").query("quantile == 0.5").set_index(["method", "origin"])
    assert medians.loc["random-walk", "value"].tolist() == pytest.approx([1645, 1326])
    assert medians.loc["model", "observed"].tolist() == [1326, 1848]
    assert medians.loc[("model", "2017-01-01"), "value"] > 1645  # it has seen only the four rising years
    assert (tmp_path / "out/figures/backtest.png").exists()
