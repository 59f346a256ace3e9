"""The analysis of a posterior, against closed forms on the same draws."""

import dataclasses
import json
from functools import cache

import numpy as np
import pytest

import tbfit
from helpers import fitted
from small_models import saturated_treatment
from tbfit.report.analysis.record import record
from tbfit.workflows.analysis.inputs import at_values
from tbfit.workflows.analysis.model_analysis import THINNED, ModelAnalysis


@cache
def analysed():
    return tbfit.analyze(fitted("north-shoa", "north-shoa")).to_dict()


def draws(name, *, thinned=True):
    values = fitted("north-shoa", "north-shoa").idata.posterior[name].to_numpy().ravel()
    return values[np.linspace(0, len(values) - 1, THINNED).astype(int)] if thinned else values


def band(values):
    return dict(zip(("q2.5", "q50", "q97.5"), np.quantile(values, [0.025, 0.5, 0.975]), strict=True))


@pytest.mark.parametrize("name", ["R0", "Re"])
def test_the_reproduction_numbers_are_the_fits_own(name):
    assert analysed()[name] == pytest.approx(band(draws(name, thinned=False)))
    assert analysed()[f"P_{name}_above_1"] == np.mean(draws(name, thinned=False) > 1)


def test_sensitivities_and_thresholds_are_taken_draw_by_draw():
    result, r0, leaving = analysed(), draws("R0"), draws("mu") + draws("alpha") + draws("gamma")
    assert result["sensitivity"]["gamma"] == pytest.approx(band(-draws("gamma") / leaving))
    assert result["thresholds"]["beta"] == pytest.approx(band(draws("beta") / r0) | {"share_of_draws": 1})
    alpha = draws("alpha") + leaving * (r0 - 1)
    assert 0 < np.mean(alpha > 0) < 1
    assert result["thresholds"]["alpha"] == pytest.approx(
        band(alpha[alpha > 0]) | {"share_of_draws": np.mean(alpha > 0)}
    )
    assert result["thresholds"]["rho"] is None


def test_the_endemic_state_exists_in_the_draws_with_r0_above_one():
    result, r0 = analysed(), draws("R0")
    (endemic,) = (each for each in result["equilibria"] if each["kind"] == "endemic")
    assert endemic["share_of_draws"] == pytest.approx(np.mean(r0 > 1))
    assert endemic["state"]["S"] == pytest.approx(band(1_640_000 / r0[r0 > 1]))
    assert result["draws"] == {"all": 4000, "thinned": THINNED, "failed_R0": 0, "failed_equilibria": 0}
    assert (result["P_backward"], result["warnings"]) == (0, [])


def test_a_value_set_on_a_fit_recomputes_r0_and_drops_re():
    result = tbfit.analyze(fitted("north-shoa", "north-shoa"), values={"gamma": 2}).to_dict()
    others, gamma, r0 = (sum(draws(x, thinned=False) for x in names) for names in (["mu", "alpha"], ["gamma"], ["R0"]))
    assert result["R0"] == pytest.approx(band(r0 * (others + gamma) / (others + 2)))
    assert (result["Re"], result["P_Re_above_1"]) == (None, None)


def test_the_chance_of_a_backward_bifurcation_counts_the_draws_that_have_one():
    model = saturated_treatment(0.6)
    model["flows"]["flow1"]["rate"] = "0.2 * I + min(0.3 * I, cap)"
    model["parameters"]["cap"] = {"value": 10}
    one = at_values(tbfit.load_model(model), {}, None)
    cap = np.array([10.0, 40, 50, 80])  # at beta = 0.5 the endemic pair needs 0.3^2 > 4 * 0.5 * cap / 1000
    values = {name: np.repeat(x, 4) for name, x in one.values.items()} | {"cap": cap}
    people = np.full(4, 1000.0)
    result = record(ModelAnalysis(dataclasses.replace(one, origin="fit", values=values, size=people, people=people)))
    assert result["P_backward"] == 0.5
    assert any("in 50% of the draws" in warning for warning in result["warnings"])


def test_a_saved_fit_that_failed_is_marked_everywhere(cli, tmp_path):
    fitted("north-shoa", "north-shoa").save("fit")
    saved = json.loads((tmp_path / "fit/run.json").read_text())
    saved["attempts"][-1]["faults"] = ["7 draws diverged"]
    (tmp_path / "fit/run.json").write_text(json.dumps(saved))
    assert cli("analyze", "fit", "-o", "fit")[0] == 2
    code, out, err = cli("analyze", "fit", "--json", "-o", "out")
    assert (code, "diagnostics failed" in err) == (3, True)
    assert json.loads(out) == analysed() | {"diagnostics": "failed", "faults": ["7 draws diverged"]}
    assert "7 draws diverged" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/bifurcation.csv").read_text().splitlines()[1].endswith(",failed")
