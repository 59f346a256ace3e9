import numpy as np
import pytest
from scipy import optimize, special

from tbfit.diagnostics.scores import Score
from tbfit.tables.dates.periods import Period
from tbfit.workflows.comparison.ranking import Ranking, stacking_weights


def ranking(**points):
    scores = {name: [Score(Period(i, i + 1), x, 0.01, "psis") for i, x in enumerate(xs)] for name, xs in points.items()}
    return Ranking(scores, {})


def test_the_table_has_sums_and_their_standard_errors():
    table = ranking(low=[-2, -4, -6], high=[-1, -2, -3]).table
    assert list(table.index) == ["high", "low"]
    assert table.loc["low", ["elpd", "se", "elpd_diff", "dse"]].tolist() == pytest.approx([-12, 12**0.5, -6, 3**0.5])


@pytest.mark.parametrize(
    ("gaps", "worse"),
    [
        ([0.1] * 6, []),  # steady, but tiny
        ([9, 0, 0, 0, 0, 0], []),  # large, but from one period
        ([0, 2] * 3, []),  # 2.2 standard errors are not enough in six periods
        ([0, 2] * 15, ["other"]),
        ([90, 20, 3, 4, 2, 3], ["other"]),  # behind everywhere, and by far in two periods
        ([1.5, 2, 2.5] * 2, ["other"]),
    ],
)
def test_a_lead_counts_only_if_it_is_large_and_sure(gaps, worse):
    assert ranking(best=np.zeros(len(gaps)), other=-np.array(gaps)).worse == worse


def test_stacking_weights_maximise_the_mixtures_score():
    points = np.random.default_rng(0).normal(size=(3, 30)) + np.array([[0], [-0.3], [-2]])

    def loss(free):
        weights = special.softmax(free)
        return -np.log(weights @ np.exp(points)).sum() - np.log(weights).sum() / 3

    np.testing.assert_allclose(
        stacking_weights(points), special.softmax(optimize.minimize(loss, [0, 0, 0]).x), atol=1e-4
    )


def test_a_hair_of_a_lead_does_not_take_all_the_weight():
    assert stacking_weights(np.array([[0.0] * 6, [-0.03] * 6])) == pytest.approx([0.5, 0.5], abs=0.05)
    assert stacking_weights(np.array([[0.0] * 30, [-3.0] * 30]))[0] > 0.97
