"""The reference model and its interventions, against equations that are written out here and solved by SciPy."""

from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.integrate import solve_ivp

import tbfit
from helpers import draw, prior_draws
from tbfit.forecast.projection import Questions, simulator_for
from tbfit.inference.simulator import ONSETS, PREVALENCE, REPORTED, TB_DEATHS
from tbfit.tables.dates.periods import extended
from tbfit.timevarying.scenarios import Scenario
from tbfit.workflows.problems import set_up

FIRST, YEARS, DRAWS = 2010, 22, 4
HIV, ART = [0.3, 0.1], 0.5  # the share of cases with HIV in each year of data, and the share on ART
STANDARD = tbfit.load_model("reference").interventions
FASTER, SCREENING, PREVENTIVE, TREATMENT, VACCINE = STANDARD


def ramp(t, years):
    return np.clip((t - 2) / years, 0, 1)  # the data end after two years


CHANGES = {
    "baseline": lambda t: {},
    FASTER: lambda t: {"faster": 1 + 0.5 * ramp(t, 3)},
    SCREENING: lambda t: {"screened": 0.3 * (2 <= t < 3)},
    PREVENTIVE: lambda t: {"contacts": 0.8 * ramp(t, 3)},
    TREATMENT: lambda t: {"better": 0.5 * ramp(t, 3)},
    VACCINE: lambda t: {"vaccinated": 0.5 * ramp(t, 5)},
}


def progress(year):
    return np.sin(np.arctan((year - 2002) / 10)) - np.sin(np.arctan(1.3))


def levelled(odds):
    return (odds**-2 + (np.sqrt(4150 / 150) - 1) ** -2) ** -0.5  # at 150 notifications per 100,000


def slopes(t, y, v, faster=1, screened=0, contacts=0, better=0, vaccinated=0):
    """Of the eight compartments, and then of the onsets, the TB deaths and the starts of treatment."""
    S, E, L, A, I, T, R, U = y[:8]
    hiv, everyone = HIV[int(t >= 1)], sum(y[:8])
    force = v.beta * np.exp(v.transmission_trend * t) * (v.asymptomatic_infectiousness * A + I) / everyone
    again = (1 - v.protection) * force
    risk = (1 - 0.5 * vaccinated) / (1 - hiv + hiv / (v.hiv_risk_ratio * (1 - 0.65 * ART)))
    shortened = 1 - hiv + 0.3 * hiv
    delay = 1 / 12 + 2.5 * levelled(v.delay_2015 * np.exp(-v.diagnosis_gain * progress(FIRST + t)) / 2.5)
    diagnosis = faster / delay / shortened
    screening = -np.log(1 - 0.999 * screened)

    early, late = v.progression * risk * (1 - 0.2 * 0.57 * contacts) * E, v.reactivation * risk * L
    onsets = early + late + 0.032 * R + 0.14 * U
    symptoms = A / (v.asymptomatic_part * v.untreated_duration * shortened)
    untreated = I / ((1 - v.asymptomatic_part) * v.untreated_duration * shortened)
    found_a, found_i, treated = 0.52 * screening * A, (diagnosis + 0.77 * screening) * I, T / v.treatment_length
    die_untreated = untreated * ((1 - hiv) * v.untreated_fatality + hiv * (0.78 + ART * (0.55 - 0.78)))
    die_treated = treated * (1 - better) * (1 - (1 - v.treatment_fatality) * (1 - hiv * (0.06 + ART * (0.02 - 0.06))))
    lost = (treated - die_treated) * (1 - better) * v.dropout
    others = [
        force * S + again * (L + R + U) - early - (0.872 + 0.015) * E,
        0.872 * E + 0.5 * (R + U) - late - (again + v.clearance + 0.015) * L,
        onsets - symptoms - found_a - 0.015 * A,
        symptoms - untreated - found_i - 0.015 * I,
        found_a + found_i - treated - v.mu_treated * T,
        treated - die_treated - lost - (again + 0.032 + 0.5 + 0.015) * R,
        untreated - die_untreated + lost - (again + 0.14 + 0.5 + 0.015) * U,
    ]
    return [-sum(others), *others, onsets, die_untreated + die_treated, found_a + found_i]


def by_scipy(v, change):
    """Each quantity in each year."""
    y, rows = [*(getattr(v, name) for name in "SELAITRU"), 0, 0, 0], []
    for start, end in pairwise(range(YEARS + 1)):
        span = start, end - 1e-10
        y = solve_ivp(lambda t, y: slopes(t, y, v, **change(t)), span, [*y[:8], 0, 0, 0], rtol=1e-8, atol=1e-6).y[:, -1]
        log_odds = special.logit(v.reporting_2015) + v.reporting_gain * progress(FIRST + start + 0.5)
        reporting = 1 / (1 + levelled(np.exp(-log_odds)))
        rows.append({ONSETS: y[8], TB_DEATHS: y[9], REPORTED: reporting * y[10], PREVALENCE: y[3] + y[4]})
    return pd.DataFrame(rows)


@cache
def by_tbfit():
    """Each scenario's solution, for some draws from the priors of a place with much TB."""
    table = pd.DataFrame({"year": [2010, 2011], "cases": [1500, 1450], "hiv_share": HIV, "art_coverage": ART})
    problem = set_up(table, "reference", population=1_000_000, vary=[])
    draws = prior_draws(problem, DRAWS, central=0.8) | {"notified_start": np.full(DRAWS, 150.0)}
    plans = Questions(STANDARD).read(problem, YEARS - 2)[0]
    simulator, periods = simulator_for(problem, plans), extended(problem.periods, YEARS - 2)
    plans = {"baseline": Scenario(), **plans}
    return dict(zip(plans, simulator.solve_each(draws, periods, 1, list(plans.values())), strict=True))


def relative(name, quantity):
    return by_tbfit()[name].columns[quantity] / by_tbfit()["baseline"].columns[quantity]


@pytest.mark.parametrize("name", STANDARD)
def test_an_intervention_and_what_it_averts_are_those_of_scipy(name):
    ours, our_baseline = by_tbfit()[name].columns, by_tbfit()["baseline"].columns
    for index in range(DRAWS):
        v = SimpleNamespace(**draw(by_tbfit()["baseline"], index))
        baseline, changed = by_scipy(v, CHANGES["baseline"]), by_scipy(v, CHANGES[name])
        for quantity in changed:
            np.testing.assert_allclose(ours[quantity][index], changed[quantity], rtol=1e-3)
        for quantity in (ONSETS, TB_DEATHS):
            averted = (our_baseline[quantity][index] - ours[quantity][index]).sum()
            assert averted == pytest.approx((baseline[quantity] - changed[quantity]).sum(), rel=2e-3)


@pytest.mark.parametrize("count", [1, 7])
def test_scenarios_that_are_solved_together_are_those_solved_alone_to_the_last_digit(count):
    problem = set_up("north-shoa", "reference", vary=[])
    draws = prior_draws(problem, count)
    draws["notified_start"][1:2] = np.nan  # a draw that fails
    plans = Questions({**STANDARD, "again": STANDARD[next(reversed(STANDARD))]}).read(problem, 6)[0]
    simulator, periods = simulator_for(problem, plans), extended(problem.periods, 6)
    for plan, together in zip(plans.values(), simulator.solve_each(draws, periods, 1, [*plans.values()]), strict=True):
        assert together.solved.sum() == max(count - 1, 1)
        np.testing.assert_equal(together.columns, simulator.solve(draws, periods, 1, plan).columns)


def test_the_start_has_the_sampled_level_and_its_quick_compartments_the_sampled_trend():
    for index in range(DRAWS):
        v = SimpleNamespace(**draw(by_tbfit()["baseline"], index))
        state = np.array([getattr(v, name) for name in "SELAITRU"])
        found = np.array(slopes(0, state, v))
        assert state.sum() == pytest.approx(1_000_000)
        assert v.reporting * found[10] == pytest.approx(1500)
        # The start is exact to first order in the trend over the rate of leaving, which is 0.5 a year or more.
        quick = [1, 3, 4, 5, 6, 7]
        np.testing.assert_allclose(found[quick] / state[quick], v.trend_start, atol=1.5 * v.trend_start**2 + 1e-4)


def test_a_level_that_no_epidemic_could_keep_up_still_has_a_start_which_falls_short_of_it():
    """With everyone newly infected, 3% fall ill in a year. A notification rate of 5% is beyond that."""
    table = pd.DataFrame({"year": [2010, 2011], "cases": [1500, 1450], "hiv_share": 0.0})
    problem = set_up(table, "reference", population=1_000_000, vary=[])
    extreme = {"notified_start": np.full(20, 5000.0), "progression": np.full(20, 0.03)}
    solution = problem.solve(prior_draws(problem, 20) | extreme, problem.periods)
    assert solution.solved.all()
    assert (solution.columns[ONSETS][:, 0] < 50_000).all()
    assert (solution.start["force_start"] > 5).all()


def test_faster_diagnosis_raises_notifications_and_then_lowers_everything():
    assert (relative(FASTER, REPORTED)[:, 2:4] > 1).all()
    assert (relative(FASTER, ONSETS)[:, 4:] < 1).all()
    assert (relative(FASTER, TB_DEATHS)[:, 4:] < 1).all()


def test_the_effect_of_a_screening_round_fades_after_it_ends():
    assert (relative(SCREENING, REPORTED)[:, 2] > 1.05).all()
    fall = 1 - relative(SCREENING, PREVALENCE)
    assert (fall[:, 2] > 0.05).all()
    assert (fall[:, -1] < fall[:, 2] / 2).all()
