"""Population, rates, estimates, joined files and the last period."""

from datetime import date

import pytest

from tbfit import InputError
from tbfit.tables.read import read_table
from tbfit.tables.table import Table

CASES = "country,iso3,year,c_newinc\nAland,ALA,2019,100\nAland,ALA,2020,90\nBeland,BEL,2019,7\n"
BURDEN = (
    "country,iso3,year,e_pop_num,e_inc_100k,e_inc_num,e_inc_num_lo,e_inc_num_hi,e_mort_num,c_newinc_100k\n"
    "Republic of Aland,ALA,2019,100000,150,151,110,200,0,100\nRepublic of Aland,ALA,2020,110000,130,143,100,190,9,82\n"
)


def test_a_population_file_gives_only_the_population(read, write):
    table = read(CASES, region="aland", population=write(BURDEN, "burden.csv"))
    assert (table.measures, table.population, table.title) == (["notified"], 100_000, "Aland: cases")
    assert table.populations == ((date(2019, 7, 2), 100_000), (date(2020, 7, 2), 110_000))
    assert read(CASES, region="aland", population=write(BURDEN, "burden.csv"), until=2019).populations == ()
    with pytest.raises(InputError, match=r"`population`: .*burden\.csv: unknown region 'Beland'"):
        read(CASES, region="Beland", population=write(BURDEN, "burden.csv"))


@pytest.mark.parametrize(
    ("text", "remarked"),
    [
        ("TB cases (in thousands)\nYear,Cases\n2019,50\n", True),
        ("TB cases per 100 000\nYear,Cases\n2019,50\n", True),
        ("TB cases and rates per 100 000\nYear,Cases,Rate\n2019,50,2.5\n", False),
    ],
)
def test_a_unit_in_a_title_is_not_dropped_in_silence(read, text, remarked):
    assert any("states a unit" in remark for remark in read(text).remarks) == remarked


def test_a_table_file_may_name_a_file_that_starts_with_a_tilde(write):
    write("year,cases\n2019,5\n")
    write("year,population\n2019,1000\n", "~old.csv")
    path = write('format_version = 1\nfile = "cases.csv"\npopulation = "~old.csv"', "mine.toml")
    assert read_table(path).population == 1000


def test_the_population_at_the_start_lies_between_those_around_it(read):
    table = read("year,cases,Population (thousands)\n2018,,100\n2019,5,121\n")
    assert table.population == pytest.approx(110_000, rel=1e-3)


def test_joined_files_add_estimates_and_outcomes(read, write):
    outcomes = "country,year,newrel_coh,newrel_succ,newrel_died,ret_died\nAland,2019,120,105,6,1\nAland,2020,,70,5,1\n"
    join = [write(BURDEN, "burden.csv"), write(outcomes, "outcomes.csv")]
    table = read(CASES, region="ALA", join=join)
    assert [(o.start.year, o.measure, o.value, o.low, o.high) for o in table.observations] == [
        (2019, "notified", 100, None, None),
        (2019, "died", 6, None, None),
        (2019, "recovered", 105, None, None),
        (2019, "cohort_size", 120, None, None),
        (2019, "incidence_estimate", 151, 110, 200),
        (2020, "notified", 90, None, None),
        (2020, "incidence_estimate", 143, 100, 190),
        (2020, "mortality_estimate", 9, None, None),
    ]
    assert "incidence_estimate" not in read(CASES, region="ALA", join=join, ignore=["incidence_estimate"]).measures


def test_a_rate_is_never_a_count(read, counts):
    text = "year,TB incidence (per 10 000 people)\n2019,12\n"
    with pytest.raises(InputError, match="`population`"):
        read(text)
    assert counts(text, population=50_000) == {"2019": 60}
    assert counts(text, population=50_000, columns={"notified": "#2"}) == {"2019": 60}
    assert counts("year,rate,cases\n2019,12,59\n", population=50_000) == {"2019": 59}


@pytest.mark.parametrize(
    ("text", "measure", "start"),
    [
        ("year,Incidence per 100k,low,high\n2019,150,100,200\n", "incidence_estimate", date(2019, 1, 1)),
        ("year,Estimated TB deaths\n2019,300 [200\u2013400]\n", "mortality_estimate", date(2019, 1, 1)),
        ("year,Prevalence per 100 000,Lower CI,Upper CI\n2019,150,100,200\n", "prevalence_estimate", date(2019, 7, 2)),
        ("measure,metric,year,val,hi,lo\nDeaths,Number,2019,300,400,200\n", "mortality_estimate", date(2019, 1, 1)),
    ],
)  # fmt: skip
def test_estimates_keep_their_bounds_and_become_people(read, text, measure, start):
    (one,) = read(text, population=200_000).observations
    assert (one.measure, one.start, one.value, one.low, one.high) == (measure, start, 300, 200, 400)
    assert (one.start == one.end) == (measure == "prevalence_estimate")


def test_a_table_survives_being_saved_as_json(read):
    table = read("year,cases,pop,e_inc_num,e_inc_num_lo\n2018,900,5000,950,800\n2019,200,5100,940.5,790\n")
    again = Table.model_validate_json(table.model_dump_json())
    assert (again, again.digest, str(again.incomplete)) == (table, table.digest, "2019")


def test_the_digest_covers_the_bounds(read):
    one, other = (read(f"year,e_inc_num,e_inc_num_lo,e_inc_num_hi\n2019,50,40,{high}\n") for high in (60, 61))
    assert one.digest != other.digest


@pytest.mark.parametrize(
    ("values", "flagged"),
    [
        ([1000, 1100, 1200, 500], True),
        ([1000, 980, 960, 780], False),
        ([9, 12, 10, 4], False),
        ([1000, 2000, 990], False),
    ],
)
def test_a_steep_fall_in_the_last_year_gets_a_remark(read, values, flagged):
    table = read("year,cases\n" + "".join(f"{2018 - age},{value}\n" for age, value in enumerate(values[::-1])))
    assert str(table.incomplete) == ("2018" if flagged else "None")
    assert any("`until=2017`" in remark for remark in table.remarks) == flagged
    assert len(table.observations) == len(values)


def test_a_low_season_is_not_incomplete_but_a_marked_year_is(read, write):
    assert read("year,Q1,Q2,Q3,Q4\n2017,900,900,900,500\n2018,900,900,900,500\n").incomplete is None
    assert str(read_table(write("year,cases\n2017,900\n2018 (provisional),890\n")).incomplete) == "2018"
