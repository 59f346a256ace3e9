from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted
from papers import north_shoa
from tbfit.workflows.pipeline import read_pipeline

STATES = ("S", "E", "I", "Res", "R")


def fit():
    return fitted("north-shoa", "north-shoa")


def rows(projected, scenario):
    return projected.projections.query("scenario == @scenario").drop(columns="scenario").reset_index(drop=True)


def scipy_years(change, jumps=(), method="RK45", draws=slice(None)):
    """Onsets and TB deaths, (draws, years), for 2013 to 2028. `change(t, v)` gives the parameters that differ at t."""
    calibration = fit()._result.calibration
    start = calibration.problem.solve(calibration.draws, calibration.problem.periods).select(draws).start
    fitted_values = SimpleNamespace(**start)

    def rhs(t, flat, after):
        v, y = SimpleNamespace(**start | change(max(t, after), fitted_values)), flat.reshape(7, -1)
        return np.ravel([*north_shoa(y[:5], v), v.epsilon * y[1], v.alpha * y[2] + v.alpha1 * y[3]])

    flat, totals = np.ravel([*(start[name] for name in STATES), 0 * start["S"], 0 * start["S"]]), {}
    times = sorted({*range(17), *jumps})
    for begin, end in zip(times, [*times[1:], 17], strict=True):
        totals[begin] = flat.reshape(7, -1)[5:]
        span = (begin, end - 1e-12)
        flat = solve_ivp(rhs, span, flat, method, rtol=1e-9, atol=1e-9, args=(begin,)).y[:, -1]
    return np.diff([totals[year] for year in range(17)], axis=0).transpose(1, 2, 0)


def test_a_scenario_that_changes_nothing_averts_exactly_zero():
    projected = tbfit.project(fit(), scenarios={"same": "transmission*=1, gamma*=1 from 2021-03 over 2, detection*=1"})
    assert (projected.averted[["mean", "q2.5", "q50", "q97.5"]] == 0).all(axis=None)
    pd.testing.assert_frame_equal(rows(projected, "same"), rows(projected, "baseline"), check_exact=True)


def test_before_its_start_a_scenario_is_the_baseline():
    projected = tbfit.project(fit(), scenarios={"cut": "transmission*=0.5 from 2023, detection=0.9 from 2023"})
    cut, baseline = rows(projected, "cut"), rows(projected, "baseline")
    before = baseline["end"] <= date(2023, 1, 1)
    pd.testing.assert_frame_equal(cut[before], baseline[before], check_exact=True)
    later = ~before & (baseline["quantity"] == "incidence")
    assert (cut["value"][later] < baseline["value"][later]).all()


@pytest.mark.parametrize(
    ("text", "change", "jumps"),
    [
        ("transmission*=0.7 from 2021", lambda t, v: {"beta": v.beta * (0.7 if t >= 8 else 1)}, ()),
        ("beta*0.7", lambda t, v: {"beta": v.beta * (0.7 if t >= 6 else 1)}, ()),
        # The death rate, beta and the initial state were derived from gamma, and keep their fitted values.
        ("gamma=2 from 2021-07-02", lambda t, v: {"gamma": 2 if t >= 8 + 182 / 365 else v.gamma}, [8 + 182 / 365]),
        ("gamma*=2 from 2020 over 4", lambda t, v: {"gamma": v.gamma * (1 + np.clip((t - 7) / 4, 0, 1))}, ()),
    ],
)
def test_what_is_averted_is_what_scipy_finds_for_the_same_draws(text, change, jumps):
    projected = tbfit.project(fit(), scenarios={"it": text}, targets=["incidence falls 30% by 2027 from 2015"])
    baseline, changed = scipy_years(lambda t, v: {}), scipy_years(change, jumps)
    for index, quantity in enumerate(["cases_averted", "deaths_averted"]):
        gaps = (baseline[index] - changed[index]).sum(axis=1)
        found = projected.averted.set_index("quantity").loc[quantity, ["mean", "q2.5", "q50", "q97.5"]].astype(float)
        np.testing.assert_allclose(found, [gaps.mean(), *np.quantile(gaps, [0.025, 0.5, 0.975])], rtol=2e-4)
    last = rows(projected, "it").query("quantity == 'incidence'").tail(9)
    expected = np.quantile(changed[0][:, -1], last["quantile"], method="inverted_cdf")
    np.testing.assert_allclose(last["value"], expected, rtol=2e-4)
    reached = [(onsets[0][:, 14] <= 0.7 * onsets[0][:, 2]).mean() for onsets in (baseline, changed)]
    np.testing.assert_allclose(projected.targets["chance"], reached, atol=1e-3)


def test_detection_changes_the_notified_cases_alone():
    projected = tbfit.project(fit(), scenarios={"all": "detection=1"})
    last = rows(projected, "all").query("quantile == 0.5").groupby("quantity")["value"].last()
    assert last["notified"] == pytest.approx(last["incidence"], rel=0.05)
    assert (projected.averted["mean"] == 0).all()
    assert "changes only what is notified" in " ".join(str(projected).split())


def test_a_stiff_scenario_is_solved_by_the_stiff_solver():
    few = tbfit.fit("north-shoa", draws=10, horizon=2)
    projected = tbfit.project(few, horizon=2, scenarios={"instant": "delta=1e6"})
    assert projected._result.projection.failed == 0
    # The resistant are cured at once, so none of them dies, and the deaths are alpha * I alone.
    slower = tbfit.project(few, horizon=2, scenarios={"instant": "delta=3000"})
    np.testing.assert_allclose(projected.averted["mean"][1], slower.averted["mean"][1], rtol=2e-3)
    incidence = [rows(each, "instant").query("quantity == 'incidence'")["value"] for each in (projected, slower)]
    np.testing.assert_allclose(*incidence, rtol=1e-4)


def test_a_users_model_in_days_has_scenarios_too():
    projected = tbfit.project(fitted(SCHOOL_TABLE, SCHOOL_MODEL), scenarios={"closed": "transmission*=0 from 3"})
    incidence = rows(projected, "closed").query("quantity == 'incidence'")
    assert (incidence.query("start >= 3")["value"] == 0).all()
    assert 650 < projected.averted["q50"][0] < 762  # nearly the whole school falls ill at baseline


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--scenario", "gama*=2"], "Did you mean 'gamma'"),
        (["--scenario", "k=1.2"], "outside the parameter's range"),
        (["--scenario", "k*=1.5"], "k is a share, and would rise above 1"),
        (["--scenario", "detection*=3 from 2021 over 2"], "detection is a share"),
        (["--scenario", "beta*=-1"], "cannot be negative"),
        (["--scenario", "fatality=0.01"], "Name what it sets: alpha"),
        (["--scenario", "transmission=0.7"], "Scale it: transmission*=0.7"),
        (["--scenario", "beta*=0.5 from 2001"], "the fit starts later"),
        (["--scenario", "beta*=0.5 from 2060"], "Raise --horizon"),
        (["--scenario", "beta*=0.5 from soon"], "'soon' is not a date"),
        (["--scenario", "halve beta"], "cannot read 'halve beta'"),
        (["--scenario", "baseline: beta*=0.5"], "another name"),
        (["--target", "incidence falls 80% by 2030 from 2005"], "start of the fit"),
        (["--target", "deaths falls 80% by 2030"], "Did you mean 'tb_deaths'"),
    ],
)
def test_a_bad_scenario_exits_2(cli, saved, arguments, cause):
    code, _, errors = cli("project", saved, *arguments, "-o", "out")
    assert code == 2
    assert cause in errors


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    fit().save(folder := tmp_path_factory.mktemp("saved"))
    return folder


def test_scenarios_are_written_and_kept(cli, saved, tmp_path):
    target = ["--target", "incidence falls 80% by 2035"]
    assert cli("project", saved, "--scenario", "cut: transmission*=0.7", *target, "-o", "out")[0] == 0
    assert "Scenario &#39;cut&#39; averts" in (tmp_path / "out/report.html").read_text()
    written = pd.read_csv(tmp_path / "out/scenarios.csv")
    np.testing.assert_allclose(tbfit.load("out").averted["q50"], written["q50"])
    assert list(tbfit.project("out", horizon=3).targets["scenario"]) == ["baseline", "cut"]


def test_the_hubverse_output_has_the_future_by_last_days():
    table = fit().hubverse
    first = table.query("target == 'notified' and horizon == 1")
    assert set(table["origin_date"]) == {date(2018, 12, 31)}
    assert set(first["target_end_date"]) == {date(2019, 12, 31)}
    assert (set(table["output_type"]), table["horizon"].max()) == ({"quantile"}, 10)
    expected = fit().projections.query("quantity == 'notified' and start == @date(2019, 1, 1)")
    assert first[["output_type_id", "value"]].to_numpy().tolist() == expected[["quantile", "value"]].to_numpy().tolist()


def test_the_papers_experiments_name_parameters_that_their_models_have():
    pipeline = read_pipeline("experiments")
    models = set()
    for table, questions in pipeline.questions.items():
        (problem,) = pipeline.problems(table)
        assert all(plan.changes for plan in questions.read(problem, 10)[0].values())
        models.add(problem.model.name)
    assert models == {"north-shoa", "seirs", "two-strain", "deneba", "mseir"}
