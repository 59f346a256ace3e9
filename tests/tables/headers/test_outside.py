"""Outside series, death registers, and options that reach into joined files."""

from datetime import date

import pytest

from helpers import ROOT
from tbfit import InputError
from tbfit.report.rerun import _write_table
from tbfit.tables.read import read_regions, read_table
from tbfit.tables.table import SHARES
from tbfit.tables.tidy import tidy_rows

CASES = "country,iso3,year,cases\nAland,ALA,2019,100\nAland,ALA,2020,90\nBeland,BEL,2019,7\n"
REGISTER = "iso3,year,deaths,coverage,quality\nALA,2019,160,0.8,high\n"


def by_year(table, name):
    return {period.start.year: value for period, value in table.series(name).items()}


def test_a_series_is_read_only_when_asked_for_and_is_not_a_measure(read):
    text = "year,cases,pop,rain_per_100k\n2010,,900,-1.5\n2019,5,1000,2e13\n2025,,,3\n"
    assert read(text).outside_series == ()
    table = read(text, series=["rain_per_100k"], since=2019)
    assert by_year(table, "rain_per_100k") == {2010: -1.5, 2019: 2e13, 2025: 3}
    assert {type(value) for value in table.series("rain_per_100k").values()} == {float}
    assert (table.measures, table.outside_series) == (["notified"], ("rain_per_100k",))
    assert table.population == read(text, since=2019).population
    assert max(by_year(read(text, series=["rain_per_100k"], until=2019), "rain_per_100k")) == 2019
    with pytest.raises(InputError, match="no measure"):
        read("year,rain\n2019,5\n", series=["rain"])


@pytest.mark.parametrize(
    ("name", "header", "cell"),
    [
        ("hiv_share", "e_tbhiv_prct", "12.5"),
        ("hiv_share", "TB/HIV (%)", "12.5"),
        ("hiv_prevalence", "HIV prevalence", "12.5%"),
        ("art_coverage", "ART coverage, percent", '"12,5 %"'),
        ("register_coverage", "VR coverage", "0.125"),
        ("poverty", "Poverty (%)", "12.5"),
        ("poverty_percent", "poverty_percent", "0.125"),
    ],
)
def test_a_percentage_is_divided_by_100_once(read, name, header, cell):
    assert by_year(read(f'year,cases,"{header}"\n2019,5,{cell}\n', series=[name]), name) == {2019: 0.125}


@pytest.mark.parametrize("name", SHARES)
def test_a_share_above_1_is_refused(read, name):
    with pytest.raises(InputError, match=r"row 2.*share from 0 to 1.*percent"):
        read(f"year,cases,{name}\n2019,5,12\n", series=[name])


def test_a_series_is_never_added_up(read):
    text = "year,sex,cases,rain\n2019,F,5,2\n2019,M,6,{}\n"
    assert by_year(read(text.format(2), series=["rain"], duplicates="sum"), "rain") == {2019: 2}
    with pytest.raises(InputError, match="rain"):
        read(text.format(3), series=["rain"], duplicates="sum")


def test_a_named_column_may_be_in_a_joined_file(read, write):
    join = [write("iso3,year,Wet days,Sick leave\nALA,2019,0.5,12\n", "more.csv")]
    options = {"region": "Aland", "join": join, "series": ["rain"], "measures": ["absent"]}
    table = read(CASES, columns={"rain": "Wet days", "absent": "Sick leave"}, **options)
    assert (by_year(table, "rain"), by_year(table, "absent")) == ({2019: 0.5}, {2019: 12})
    with pytest.raises(InputError, match=r"unknown column 'Dry days'.*No joined file"):
        read(CASES, columns={"rain": "Wet days", "absent": "Dry days"}, **options)


def test_a_death_register_is_never_read_as_outcomes(read, write):
    join = [write(REGISTER, "register.csv")]
    table = read(CASES, region="Aland", join=join, measures=["registered_deaths"])
    assert (by_year(table, "registered_deaths"), by_year(table, "register_coverage")) == ({2019: 160}, {2019: 0.8})
    unasked = read(CASES, region="Aland", join=join)
    assert (table.measures, unasked.measures) == (["notified", "registered_deaths"], ["notified"])
    assert all("death register" in " ".join(each.remarks) for each in (table, unasked))


def test_deaths_beside_cases_are_outcomes_unless_named(read):
    text, own = "year,cases,deaths\n2019,50,4\n", {"measures": ["registered_deaths"]}
    assert "death register" in read(text, **own).remarks[0]
    assert read(text, columns={"registered_deaths": "deaths"}, **own).measures == ["notified", "registered_deaths"]
    assert read(text, ignore=["deaths"], **own).measures == ["notified"]
    with pytest.raises(InputError, match="only for a model that uses it"):
        read(text, columns={"registered_deaths": "deaths"})


def test_a_joined_file_may_lack_a_region(write):
    tables = read_regions(write(CASES), join=[write(REGISTER, "register.csv")], measures=["registered_deaths"])
    assert tables["Beland"].measures == ["notified"]
    assert any("register.csv: has no rows" in remark for remark in tables["Beland"].remarks)


def test_whos_mortality_is_said_to_include_hiv_and_can_be_replaced_with_its_bounds(read):
    stems = ("e_mort_num", "e_mort_exc_tbhiv_num")
    text = f"year,{','.join(stem + end for stem in stems for end in ('', '_lo', '_hi'))}\n2019,116,90,140,27,25,30\n"
    assert "includes TB deaths of people with HIV" in read(text).remarks[0]
    (one,) = read(text, columns={"mortality_estimate": stems[1]}).observations
    assert (one.value, one.low, one.high) == (27, 25, 30)


def test_series_read_back_from_a_saved_table_and_from_check(read, write, tmp_path):
    text = "year,cases,registered_deaths,hiv_share,rain\n2015,,,1,-0.1234567890123456\n2019,5,9,0.000081,1.234\n"
    own = {"measures": ["registered_deaths"], "series": ["hiv_share", "rain"]}
    table = read(text, **own)
    _write_table(table, tmp_path)
    rows, _ = tidy_rows(write(text), own["measures"], {}, series=own["series"])
    printed = write("\n".join(",".join(map(str, row)) for row in [rows[0]._fields, *rows]), "again.csv")
    for again in (read_table(tmp_path / "inputs/table.toml"), read_table(printed)):
        assert (again.observations, again.outside_series) == (table.observations, table.outside_series)


def test_a_table_file_of_version_2_lists_its_series():
    table = read_table(ROOT / "tests/formats/2/table.toml")
    assert by_year(table, "hiv_share") == {2018: 0.12, 2019: 0.11}
    assert min(table.series("notified")).start == date(2019, 1, 1)
