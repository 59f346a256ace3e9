import csv
from datetime import date

import pandas as pd
import pytest

from helpers import ROOT
from tbfit import InputError
from tbfit.tables.periods import Period
from tbfit.tables.read import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "cases.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(tmp_path / "cases.csv", **options)

    return read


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
        ("year,cases\nTotal,5\n", "row 2, column year: 'Total' is not a year"),
        ("year,cases,notified\n2019,5,6\n", "both hold 'notified'"),
        ("year;cases\n2019;5\n", "commas"),
        ("cases\n5\n", "the periods need"),
        ("year,cases\n", "holds no counts"),
        ("", "the file is empty"),
        ('year,cases\n2019,"5\n', "not valid CSV"),
        (b"year,cases\n\xe9", "line 2 is not UTF-8"),
        ("start,end,cases\n2019-01-01,2019-12-31,5\n", "Write 2020-01-01"),
        ("start,end,cases\n2020-07-08,2021-07-07,5\n", "Write 2021-07-08"),
        ("start,end,cases\n2020-01-06,2020-01-12,5\n2020-01-13,2020-01-19,5\n", "Add a day to every end"),
        ("year,cases,deaths,recovered\n2019,100,60,90\n", "the outcomes add up to 150, of 100 notified"),
        ("start,end,cases\n2019-01-01,2018-01-01,5\n", "before the start"),
        ("start,end,cases\n01/02/2019,2020-01-01,5\n", "column start: '01/02/2019' is not a date"),
        ("start,end,cases\n2019-01-01,2020-01-01,5\n2019-04-01,2019-07-01,2\n", "row 3: 2019-04-01 to 2019-06-30 ov"),
        ("year,cases\n2019,5000\n", "more than the population of 1,000"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(read, text, message):
    with pytest.raises(InputError, match=r"cases\.csv: ") as error:
        read(text, population=1000)
    assert message in str(error.value)


def test_a_closed_cohort_with_few_outcomes_gets_a_remark(read):
    assert "Only 30% of the cases" in read("year,cases,deaths,recovered\n2019,100,10,20\n").remarks[0]
    assert read_table("north-shoa").remarks == ()
