import csv
from datetime import date

import pandas as pd
import pytest

from helpers import ROOT
from tbfit import InputError
from tbfit.options.flags import with_flags
from tbfit.tables.dates.periods import Period
from tbfit.tables.read import read_table


def test_north_shoa_is_read_as_printed_but_for_its_years():
    table = read_table("north-shoa")
    printed = list(csv.DictReader((ROOT / "data/north-shoa.printed.csv").read_text().splitlines()))
    for measure, header in (("notified", "infected"), ("died", "died"), ("resistant", "resistant")):
        assert list(table.series(measure).values()) == [int(row[header]) for row in printed]
    assert [str(period) for period in table.series("died")] == [str(year) for year in range(2013, 2019)]
    assert (sum(table.series("notified").values()), sum(table.series("died").values())) == (8941, 40)


def test_deneba_is_one_open_window_of_17_months():
    table = read_table("deneba")
    assert table.series("notified") == {Period(date(2017, 1, 1), date(2018, 6, 1)): 107}
    assert (table.cohort, table.population) == ("open", 72542)


def test_the_form_of_a_table_does_not_change_its_reading(read):
    plain = read("year,notified,died\n2019,100,4\n2020,90,\n")
    assert list(plain.series("died").values()) == [4]  # a blank is missing, not zero
    frame = pd.DataFrame({"Year": [2019, 2020], "cases": [100, 90], "deaths": [4, None]})
    others = [
        read('\ufeffDeaths, Year ,CASES\r\nNA,2020,"90"\r\n\r\n4.0,2019,100\r\n,,\r\n'),
        read("start,end,cases,deaths\n2019-01-01,2020-01-01,100,4\n2020-01-01,2021-01-01,90,\n"),
        read("Yr,All,deaths,by\n2019,100,4,x\n2020,90,,y\n", columns={"time": "yr", "notified": "All"}, ignore=["by"]),
        read_table(frame),
        read_table(frame.set_index("Year")),
    ]
    assert {other.digest for other in others} == {plain.digest}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,cases\n2019,5\n2020,-3\n", "row 3, column cases: -3 is negative"),
        ("year,cases,Deaths\n2019,28,31\n", "row 2, column Deaths: 31 is more than the 28 notified"),
        ("year,casse\n2019,5\n", "column 2: unknown column 'casse'. Did you mean 'cases'?"),
        ("year,cases\n2019,5\n2019,6\n", "row 3: 2019 is already in row 2"),
        ("year,cases\n2019,five\n", "row 2, column cases: 'five' is not a number"),
        ("year,cases\n2019,inf\n", "'inf' is not a number"),
        ("year,cases\n2019,5.5\n", "5.5 is not a whole number"),
        ("year,cases\n2019,1.000\n", "thousands mark"),
        ("year,cases\n2019,1,259\n", "row 2: has 3 cells where the header has 2"),
        ("year,cases,notified\n2019,5,6\n", "both hold 'notified'"),
        ("cases\n5\n", "the periods need"),
        ("year,cases\n", "holds no counts"),
        ("", "the file is empty"),
        ('year,cases\n2019,"5\n', "not valid CSV"),
        ("year,cases,deaths,recovered\n2019,100,60,90\n", "the outcomes add up to 150, of 100 notified"),
        ("start,end,cases\n2019-01-01,2018-01-01,5\n", "before the start"),
        ("start,end,cases\n01/02/2019,2020-01-01,5\n", "--date-order dmy"),
        (
            "start,end,cases\n2019-01-01,2020-01-01,5\n2019-04-01,2019-07-01,2\n",
            "row 3, column cases: 2019 Q2 overlaps 2019 in row 2",
        ),
        ("year,cases,deths\n2019,5,1\n", "unknown column 'deths'. Did you mean 'deaths'?"),
        ("year,cases\n2019,5\n20l9,6\n", "row 3, column year: '20l9' is not a period"),
        ("year,cases\n2019,5\n,6\n", "row 3, column year: '' is not a period"),
        ("year,cases\n2019,5\n2020;6\n", "row 3"),
        ("year,beds\n2019,5\n", "no measure is recognised, among: beds"),
        ("year,MDR deaths,child cases\n2019,5,3\n", "no measure is recognised"),
        ("year,new cases,relapse cases\n2019,50,3\n", "may be only some of the cases"),
        ("year,incidence\n2019,50\n", "may be people or a rate"),
        ("TB deaths in the north\nzone,2019,2020\nA,5,6\n", "died=value"),
        ("year,sex,cases\n2019,F,5\n2019,M,6\n", "The rows differ in 'sex': F, M"),
        ("year,sex,cases\n2019,F,5\n2019,M,\n", "The rows differ in 'sex'"),
        ("zone,year,cases\nA,2019,5\nB,2019,6\n", "Choose one, as in --region A"),
        ("zone,2019,2019\nA,5,6\n", "2019 is already in row 2, column 2019"),
        ("year,cohort,died\n2019,5,6\n", "6 is more than the 5 in the cohort"),
        ("year,e_inc_num,e_inc_num_lo\n2019,50,60\n", "the bound 60 is above its estimate, 50"),
        ("year,cases\nEFY 2010,5\n", "--calendar ethiopian"),
        ("month,cases\nFulbaana 2010,5\n", "--calendar ethiopian. If it is Gregorian, add --calendar gregorian"),
        ("year,Nov,Dec,Jan\n2019,1,2,3\n", "--fiscal-start 11"),
        ("year,Q1,Q2\n2018/19,1,2\n", "--fiscal-start"),
        ("month,cases\nJan,5\nFeb,6\n", "has no year"),
        ("week,cases\n2019W53,5\n", "2019 has no week 53"),
        ("date,cases\n2019-02-30,5\n", "is not in the Gregorian calendar"),
        ("date,cases\n2019-01-03,5\n2019-02-11,5\n2019-02-20,5\n", "not evenly spaced"),
        ("date,cases\n" + "".join(f"2019-{month:02}-01,5\n" for month in (1, 4, 7, 10, 11)), "not evenly spaced"),
        ("year of diagnosis,year of report,cases\n2019,2020,5\n", "may each hold the time"),
        ("date,cases\n01/01/2019,5\n01/02/2019,6\n", "--date-order"),
        ("TB cases, 2010 E.C. to date\nyear,cases\n2010,5\n", "suggests the Ethiopian calendar"),
        ("TB mortality\nyear,rate\n2010,5\n", "does not say what it is a rate of"),
        ("year,cases\n2019,9\nMDR cases\nyear,cases\n2020,3\n", "row 3: 'MDR cases' looks like the heading of a"),
        ("zone,2019,2020\nA,5,6\nzone,2021,2022\nB,7,8\n", "row 3: 'zone' is the header of a second table"),
        ("year,cases,\n2019,1,204\n", "row 2: has 3 cells where the header has 2"),
        ("2019,100\n2020,90\n", "the table has no header"),
        ("year,quarter,cases\n2019,Q1 (Jul-Sep),5\n", "--fiscal-start"),
        ("<html><table></table></html>", "Export the table as CSV"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table in text"),
        ("year,cases\n2019,5000\n", "more than the population of 1,000"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(read, text, message):
    with pytest.raises(InputError, match=r"cases\.csv: ") as error:
        read(text, population=1000)
    assert message in with_flags(str(error.value))


def test_a_closed_cohort_with_few_outcomes_gets_a_remark(read):
    assert "Only 30% of the cases" in read("year,cases,deaths,recovered\n2019,100,10,20\n").remarks[0]
    assert read_table("north-shoa").remarks == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 0}, "`population`: must be above 0"),
        ({"population": "absent.csv"}, "`population`: absent.csv: no such file"),
        ({"calendar": "julian"}, "`calendar`: Input should be 'gregorian' or 'ethiopian'"),
        ({"since": "last year"}, "`since`: 'last year' is not a year"),
        ({"since": 2020, "until": 2019}, "`until=2019` is before `since=2020`"),
        ({"since": 2021}, "no counts between `since` and `until`"),
        ({"region": "Afar"}, "no column of regions"),
        ({"where": {"year": "1999"}}, "`where={'year': '1999'}`: unknown value '1999'"),
        ({"ignore": ["beds"]}, "`ignore`: unknown column 'beds'"),
        ({"columns": {"notifed": "cases"}}, "unknown role 'notifed'"),
        ({"columns": {"notified": "cases", "died": "cases"}}, "two roles"),
        ({"encoding": "klingon"}, "is not an encoding"),
        ({"sheet": "A"}, "not a workbook"),
        ({"fiscal_start": 13}, "`fiscal_start`"),
    ],
)
def test_a_bad_option_is_named(read, options, message):
    with pytest.raises(InputError) as error:
        read("year,cases\n2019,5\n", **options)
    assert message in str(error.value)


def test_an_unknown_option_is_a_type_error():
    with pytest.raises(TypeError, match="regoin"):
        read_table("deneba", regoin="x")


def test_a_table_file_holds_options_and_finds_files_beside_itself(write):
    write("zone,year,All\nA,2018,4\nA,2019,5\nB,2019,6\n")
    write("zone,population\nB,2000\nA,1000\n", "people.csv")
    keys = 'file = "cases.csv"\npopulation = "people.csv"\nregion = "A"\nsince = 2019\ncolumns = { notified = "All" }'
    path = write(f"format_version = 1\n{keys}", "mine.toml")
    for options, expected in (({}, ("A: mine", 1000, [5])), ({"region": "B"}, ("B: mine", 2000, [6]))):
        table = read_table(path, **options)
        assert (table.title, table.population, [o.value for o in table.observations]) == expected


def test_the_limits_refuse_a_table_that_is_too_large(write, read, monkeypatch):
    with pytest.raises(InputError, match="more than 20,000 columns"):
        read("year" + ",x" * 20_000 + "\n2019,5\n")
    with write("").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="larger than 100 MB"):
        read_table(file.name)
    monkeypatch.setattr("tbfit.tables.files.grid.MAX_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read("year,cases\n2019,5\n2020,6\n")
