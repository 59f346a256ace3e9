"""Weeks, and the periods of DHIS2, whose dates are those that its DateUnitPeriodTypeParser gives."""

import pytest


def first_period(read, text, **options):
    period = min(read(text, **options).series("notified"))
    return str(period.start), (period.end - period.start).days


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("year,week,week_starting,cases\n2022,1,2022-01-02,5\n2022,2,2022-01-09,6\n", "2022-01-02"),
        ("year,week,Week ending,cases\n2022,1,2022-01-08,5\n2022,2,2022-01-15,6\n", "2022-01-02"),
        ("Año;Semana;Fecha de inicio;Casos\n2022;2;09/01/2022;5\n2022;3;16/01/2022;6\n", "2022-01-09"),
        ("week,date,cases\n2022-W01,2022-01-02,5\n2022-W02,2022-01-09,6\n", "2022-01-02"),
        ("year,week,start,end,cases\n2022,1,2022-01-02,2022-01-08,5\n2022,2,2022-01-09,2022-01-15,6\n", "2022-01-02"),
        ("year,week,week_starting,cases\n2022,1,2022-01-02,5\n2022,2,2022-01-09,6\nTotal,,,11\n", "2022-01-02"),
        ("Weeks run from Sunday to Saturday\nYear,Week,Cases\n2022,1,5\n2022,2,6\n", "2022-01-02"),
        ("ano,SE,casos\n2022,1,5\n2022,2,6\n", "2022-01-02"),
        ("TB cases by week\nYear,1.0,2.0,3.0,4.0\n2022,5,6,7,8\n", "2022-01-03"),
        ("MMWR Year,MMWR Week,cases\n2022,1,5\n2022,2,6\n", "2022-01-02"),
        ("year,week,published,cases\n2022,1,2022-01-13,5\n2022,2,2022-01-20,6\n", "2022-01-03"),
        ("Woche;Fälle\n2022-KW01;5\n2022-KW02;6\n", "2022-01-03"),
        ("Meldewoche;Fälle\nKW 1/2022;5\nKW 2/2022;6\n", "2022-01-03"),
        ("Jahr;KW;Fälle\n2022;1;5\n2022;2;6\n", "2022-01-03"),
        ("Semaine;Cas\n2022-S01;5\n2022-S02;6\n", "2022-01-03"),
        ("year,month,week,cases\n2021,January,1,5\n2021,February,5,6\n", "2021-01-04"),
        ("TB cases in 2019 by week\nDistrict,1,2,3,4\nA,5,6,7,8\n", "2018-12-31"),
        ("period,cases\n2020FriW3,5\n", "2020-01-17"),
    ],
)
def test_the_first_day_of_a_week(read, text, start):
    assert first_period(read, text) == (start, 7)


@pytest.mark.parametrize(
    ("above", "corner", "weeks"),
    [("", "Year", 52), ("", "Year", 53), ("TB cases by week\n", "Year", 20), (",Semana,,\n", "Ano", 12)],
)
def test_week_numbers_across(read, above, corner, weeks):
    header = ",".join(map(str, range(1, weeks + 1)))
    text = f"{above}{corner},{header}\n2019{',7' * min(weeks, 52)}{',' * (weeks == 53)}\n2020{',8' * weeks}\n"
    assert first_period(read, text) == ("2018-12-31", 7)
    assert sum(read(text).series("notified").values()) == 7 * min(weeks, 52) + 8 * weeks


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Week,Cases\n2021,March,1,25\n2021,March,2,23\n",
        "Ano;Mês;Semana;Casos\n2021;3;Semana 1;25\n2021;3;Semana 2;23\n",
        "Year,Month,Week,Cases\n2021,2021-03,W1,25\n2021,2021-03,W2,23\n",
        "Year,Month,Week 1,Week 2\n2021,March,25,23\n",
        "Month,Week,Cases\nMarch 2021,1,25\nMarch 2021,2,23\n",
    ],
)
def test_the_weeks_of_a_month_are_only_added_up(hints, counts, text):
    (offered,) = hints(text)
    assert counts(text, **offered) == {"2021-03": 48}


@pytest.mark.parametrize("header", ["Month", "Mois", "Date", "Reporting month"])
def test_excels_day_numbers(counts, header):
    assert counts(f"{header},Cases\n43831,5\n43862,6\n") == {"2020-01": 5, "2020-02": 6}


@pytest.mark.parametrize(("name", "start"), [("Feb", "2019-02-01"), ("Aug", "2019-08-01"), ("Nov", "2018-11-01")])
def test_financial_years(read, name, start):
    assert first_period(read, f"period,cases\n2019{name},5\n2020{name},6\n") in ((start, 365), (start, 366))


def test_months_that_are_written_like_financial_years(counts):
    assert counts("period,cases\n2020Jan,5\n2020Feb,6\n") == {"2020-01": 5, "2020-02": 6}


def test_an_ethiopian_week_is_in_the_ethiopian_year(read):
    """1 Meskerem 2012 was Thursday 12 September 2019."""
    assert first_period(read, "period,cases\n2012W1,5\n", calendar="ethiopian") == ("2019-09-09", 7)


@pytest.mark.parametrize(("label", "calendar"), [("207801", "Nepali"), ("2078/79", "Nepali"), ("2565", "Thai")])
def test_another_calendar_is_named(refusal, label, calendar):
    assert calendar in refusal(f"period,cases\n{label},5\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Year,Start date,Cases\n2020,2020-07-01,5\n2021,2021-07-01,6\n", ("2020-07-01", 365)),
        ("Year,Quarter,Quarter start,Cases\n2022,1,2022-07-01,5\n2022,2,2022-10-01,6\n", ("2022-07-01", 92)),
        ("Year,Start date,Cases\n2015,2015-01-01,5\n2020,2020-01-01,6\n", ("2015-01-01", 365)),
        ("Year,Campaign start,Cases\n2021,2021-03-24,5\n2022,2022-04-02,6\n", ("2021-01-01", 365)),
    ],
)
def test_first_days_show_that_years_and_quarters_are_fiscal(read, text, expected):
    assert first_period(read, text) == expected
