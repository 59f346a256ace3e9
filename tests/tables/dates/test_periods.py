import itertools
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tbfit import InputError
from tbfit.tables.dates.periods import Period, elapsed, extended


def year(number):
    return Period(date(number, 1, 1), date(number + 1, 1, 1))


def test_every_calendar_year_is_one_year_and_every_day_one_day():
    assert [elapsed(*year(number), "year") for number in (2019, 2020)] == [1, 1]
    assert [elapsed(*year(number), "day") for number in (2019, 2020)] == [365, 366]
    assert elapsed(0, 14, "week") == pytest.approx(2)


def test_gaps_are_filled_and_the_horizon_follows():
    assert extended([year(2015), year(2018)], 2) == [year(number) for number in range(2015, 2021)]
    assert extended([year(2015)], 0) == [year(2015)]
    assert extended([year(2015)], 1.5)[-1] == year(2017)


@pytest.mark.parametrize(
    ("last", "horizon", "count", "end"),
    [
        (Period(date(2017, 1, 1), date(2018, 6, 1)), 10, 10, date(2028, 6, 1)),
        (Period(date(2020, 12, 1), date(2021, 1, 1)), 0.5, 6, date(2021, 7, 1)),
        (Period(date(2020, 10, 1), date(2021, 1, 1)), 2, 8, date(2023, 1, 1)),
        (Period(13, 14), 14 / 365.25, 14, 28),
    ],
)
def test_projected_periods_are_as_long_as_the_last_one_up_to_a_year(last, horizon, count, end):
    ahead = extended([last], horizon)[1:]
    assert (len(ahead), ahead[0].start, ahead[-1].end) == (count, last.end, end)


@given(st.lists(st.integers(0, 3000), min_size=2, max_size=10, unique=True).map(sorted), st.floats(0, 2))
def test_the_periods_tile_time_whatever_the_windows(days, horizon):
    moments = [date(2010, 1, 1) + timedelta(days=day) for day in days]
    observed = [Period(*pair) for pair in zip(moments[::2], moments[1::2], strict=False)]
    periods = extended(observed, horizon)
    assert set(observed) <= set(periods)
    assert all(one.end == other.start for one, other in itertools.pairwise(periods))


def test_a_horizon_of_too_many_periods_is_refused():
    with pytest.raises(InputError, match="Shorten"):
        extended([Period(0, 1)], 10)
