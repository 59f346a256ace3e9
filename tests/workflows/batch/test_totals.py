"""Totals over regions, against sums whose distribution has a closed form."""

from datetime import date

import numpy as np
import pytest
from scipy import stats

from helpers import ROOT
from tbfit.forecast.marginals import SLICES, condensed, packed, unpacked
from tbfit.forecast.projection import QUANTILES, project
from tbfit.results.saved_fit import read_calibration, read_questions_and_refits
from tbfit.workflows.batch.totals import totals

CELL = ("baseline", "incidence", date(2019, 1, 1), date(2020, 1, 1))


def region(distribution, *cells):
    """Every region has its draws in the same order, as one seed might leave them."""
    draws = distribution.ppf((np.arange(4000) + 0.5) / 4000)
    return dict.fromkeys(cells or [CELL], condensed(draws, None))


@pytest.mark.parametrize("shapes", [(30, 5), (2,) * 40], ids=["one large region", "many skewed ones"])
def test_gamma_regions_add_up_to_a_gamma(shapes):
    found = totals([region(stats.gamma(shape)) for shape in shapes], seed=1)
    assert found["quantile"].tolist() == list(QUANTILES)
    np.testing.assert_allclose(stats.gamma(sum(shapes)).cdf(found["value"]), QUANTILES, atol=0.015)
    in_step = sum(stats.gamma(shape).ppf(QUANTILES) for shape in shapes)
    np.testing.assert_allclose(found["value_in_step"], in_step, rtol=0.01)


def test_condensed_draws_keep_the_mean_of_a_long_tail_and_the_weights_of_a_mixture():
    draws = np.random.default_rng(0).lognormal(sigma=2, size=3333)
    assert condensed(draws, None).mean() == pytest.approx(draws.mean())
    mixture = condensed(np.array([9.0, 1.0, 5.0]), np.array([1.0, 3.0, 0.0]))
    np.testing.assert_allclose(mixture, np.repeat([1, 9], [3 * SLICES // 4, SLICES // 4]))


def test_a_period_that_some_region_lacks_has_no_total():
    earlier, later = (("baseline", "incidence", day, day + 7) for day in (-7, 0))
    both, one = region(stats.gamma(3), earlier, later), region(stats.gamma(3), later)
    for regions in ([both, one], [one, both]):
        assert set(totals([unpacked(packed(each)) for each in regions], seed=1)["start"]) == {0}


def test_only_numbers_of_people_are_added_and_one_region_is_its_own_total():
    saved = ROOT / "tests/formats/1/fit"
    projection = project(read_calibration(saved), 2, read_questions_and_refits(saved)[0])
    found = totals([unpacked(packed(projection.marginals))], seed=1)
    assert set(found["quantity"]) >= {"notified", "died", "incidence", "prevalence", "tb_deaths"}
    assert not set(found["quantity"]) & {"Re", "detection", "transmission", "share_notified"}
    both = found.merge(projection.bands, on=["scenario", "quantity", "start", "end", "quantile"])
    medians = both.query("quantile == 0.5 and quantity == 'incidence'")
    assert (len(both), set(medians["scenario"])) == (len(found), {"baseline", "screening"})
    np.testing.assert_allclose(medians["value_x"], medians["value_y"], rtol=0.02)
