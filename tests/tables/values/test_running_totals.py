import itertools

import pytest

OWN = [42, 48, 46, 44, 47, 45, 45, 43]
RUNNING = list(itertools.accumulate(OWN))


def monthly(values, header="Cases", first=1):
    return f"Month,{header}\n" + "".join(f"2022-{month:02},{n}\n" for month, n in enumerate(values, first))


@pytest.mark.parametrize(
    "text",
    [
        '"TB notifications, cumulative since 1 January"\n' + monthly(RUNNING),
        "Tuberculose : cas cumulés\n" + monthly(RUNNING),
        monthly(RUNNING, "Cumulative cases"),
        monthly(RUNNING, "Casos acumulados"),
        monthly(RUNNING, "Cases YTD"),
        monthly(RUNNING, "cum_cases"),
        monthly(RUNNING, "Cases to date"),
        monthly(RUNNING) + "Note: the figures are running totals\n",
    ],
)
def test_labelled_running_totals_are_asked_about(refusal, hints, counts, text):
    assert "cumulative" in refusal(text)
    assert hints(text) == [{"cumulative": True}, {"cumulative": False}]
    assert list(counts(text, cumulative=True).values()) == OWN
    assert list(counts(text, cumulative=False).values()) == RUNNING


def test_unlabelled_running_totals_get_a_remark(remarks):
    assert "cumulative" in remarks(monthly(RUNNING))
    assert "within a year" in remarks("Year,Q1,Q2,Q3,Q4\n2019,10,21,33,42\n2020,12,22,31,45\n")
    assert "within a year" in remarks("Year,Q1,Q2,Q3,Q4\n2019,10,21,33,42\n2020,12,20,27,35\n")
    assert "hardly ever fall" in remarks(monthly([*RUNNING, 357, 401, 445]))
    assert "cumulative" not in remarks(monthly(OWN))
    assert "cumulative" not in remarks(monthly(sorted(OWN)))


@pytest.mark.parametrize("options", [{}, {"fiscal_start": 7}])
def test_running_totals_may_start_again_each_year(counts, options):
    text = "Year,Q1,Q2,Q3,Q4\n2019,10,21,33,42\n2020,12,22,31,45\n"
    assert list(counts(text, cumulative=True, **options).values()) == [10, 11, 12, 9, 12, 10, 9, 14]


def test_a_first_total_that_holds_earlier_periods_is_left_out(counts):
    assert list(counts(monthly(RUNNING[2:], first=3), cumulative=True).values()) == OWN[3:]
    assert list(counts(monthly(RUNNING), cumulative=True, since="2022-02").values()) == OWN[2:]


def test_a_gap_gives_a_longer_period(counts):
    assert counts(monthly([10, "", 31]), cumulative=True) == {"2022-01": 10, "2022-02-01 to 2022-03-31": 21}


def test_a_fall_within_a_year_is_an_error(refusal):
    assert "falls from 90 in 2022-02 to 88" in refusal(monthly([42, 90, 88, 130]), cumulative=True)


def test_each_periods_own_count_wins_over_its_running_total(counts):
    text = "Cases, monthly and cumulative\nMonth,Cumulative cases,Cases\n2022-01,42,42\n2022-02,90,48\n"
    assert list(counts(text).values()) == [42, 48]
