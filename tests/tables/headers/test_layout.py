"""The layouts, encodings and ways of writing numbers that exports come in. All figures here are made up."""

from datetime import date

import openpyxl
import pandas as pd
import pytest

from tbfit import InputError
from tbfit.tables.read import read_regions, read_table

YEARLY = {
    "titles and notes": "TB, North\nPeriod:,2019-2020\n\nYear,Cases\n2019,1204\n2020,987\nSource: MoH, 2021\n*x\n",
    "metadata": "Facility,North\nBeds,120\nYear,2021\nyear,cases,beds\n2019,1204,1\n2020,987,1\n",
    "total row": "year,cases\n2019,1204\n2020,987\nGrand Total,2191\n",
    "offset": ",,\n,TB report,\n,Year,Cases\n,2019,1204\n,2020,987\n",
    "two header rows": "Year,Cases,,Deaths,\n,Number,Rate,Number,Rate\n2019,1204,5.1,3,0.1\n2020,987,4.2,2,0.1\n",
    "groups above": ",Deaths,,Cases,\nYear,Number,%,Number,%\n2019,3,1,1204,5.1\n2020,2,1,987,4.2\n",
    "repeated headers": 'Year,Number,Rate,Number\n2019 1,"1,204",5.1,--\n2020*,987,4.2,-18.0\n',
    "header again": "year,cases\n2019,1204\nyear,cases\n2020,987\n",
    "years across": "No.,State/UT,2019,2020,Total\r1,North,1204,987,2191\r,Total,1204,987,2191\r",
    "years across, backwards": "Somewhere,2020,2019\nNorth,987,1204\n",
    "transposed": "Year,2019,2020\nDeaths,3,2\nCases,1204,987\nTested,9000,8000\n",
    "years over measures": "Zone,2019,,2020,\n,Cases,Deaths,Cases,Deaths\nNorth,1204,3,987,2\n",
    "measures over years": ",Cases,,Deaths,\nZone,2019,2020,2019,2020\nNorth,1204,987,3,2\n",
    "years in names": "zone,cases_2019,deaths_2019,cases_2020\nNorth,1204,3,987\n",
    "data bank": "Country Name,Series Name,2019 [YR2019],2020 [YR2020],2021 [YR2021]\nX,TB cases,1204,987,..\n",
    "indicators": "Data,Period,Org unit,Value\nTB deaths,2019,N,3\nTB cases,2019,N,1204\nTB cases,2020,N,987\n",
    "one indicator": "Indicator,Year,Cases,Rate per 100k\nTuberculosis,2019,1204,5\nTuberculosis,2020 (COVID),987,4\n",
    "who": '"country","iso2","year","new_sp","c_newinc","conf_rrmdr"\n"N","NA",2019,1,1204,7\n"N","NA",2020,,987,8\n',
    "by sex": "Year,Male,Female,Total\n2019,700,504,1204\n2020,500,487,987\n",
    "portuguese": "Ano Diagnóstico;Casos confirmados;Óbitos\n2019;1.204;3\n2020;987;-\n".encode("cp1252"),
    "french": "Année;Nombre de cas;Taux\n2019;1\u202f204;5,1\n2020;987;4,2\n",
    "spanish": "Año|Casos notificados\n2019|1204,0\n2020|987,0\n".encode("mac_roman"),
    "russian": "Туберкулез: число новых больных за каждый год\n№;Год;Случаи\n1;2019;1204\n2;2020;987".encode("cp1251"),
    "amharic": "ዓመት,የቲቢ ታማሚዎች ብዛት\n2019,1204\n2020,987\n",
    "utf-16": "year\tcases\r\n2019\t1,204\r\n2020\t987\r\n".encode("utf-16"),
    "utf-16 unmarked": "year\tcases\n2019\t1204\n2020\t987\n".encode("utf-16-le"),
    "declared separator": "sep=;\nyear;cases\n2019;1'204\n2020;987†\n",
    "hidden counts": "year,cases\n2017,<5\n2018,Data suppressed\n2019,1204²\n2020,987\n2021,\u2013\n",
    "unknown time header": "Jaar,cases\n2019,1204\n2020,987\n",
    "spaces": "year   cases\n2019   1204\n2020    987\n",
    "all forms": "Year,Pulmonary,All forms\n2019,700,1204\n2020,500,987\nMean,600,1095.5\n",
    "another date": "year,cases,date\n2019,1204,2020-03-01\n2020,987,2021-04-01\n",
    "row numbers": ",year,cases\n0,2019,1204\n1,2020,987\n",
}
QUARTERLY = {
    "who": "country,year,report_frequency,m_01,m_02,q_1,q_2\nN,2019,71,,,30,40\n",
    "years over quarters": "Zone,2019,,2020\n,Q1,Q2,Q1\nNorth,30,40,\n",
    "merged years": "Year,Quarter,Cases\n2019,1,30\n,II,40\n,Total,70\n",
    "quarters by years": "Quarter,2019,2020\n1st quarter,30,\n2nd quarter,40,\n",
    "dhis2": "periodid,periodname,TB cases\n2019Q1,January - March 2019,30\n2019Q2,Apr - Jun 2019,40\n2019,2019,70\n",
    "dhis2 across": "organisationunitname,TB cases January - March 2019,TB cases April - June 2019\nN,30,40\n",
    "last days": "from,to,cases\n01/01/2019,31/03/2019,30\n01/04/2019,30/06/2019,40\n",
    "months in brackets": "Year,Quarter,Cases\n2019,Q1 (Jan-Mar),30\n2019,Q2 (Apr-Jun),40\n2019,Unknown,1\n",
    "year and label": "year,quarter,cases\n2019,2019Q1,30\n2019,2019Q2,40\n",
    "quarter ends": "date,cases\n2019-03-31,30\n2019-06-30,40\n",
}


@pytest.mark.parametrize("text", YEARLY.values(), ids=YEARLY)
def test_yearly_tables(counts, text):
    assert counts(text) == {"2019": 1204, "2020": 987}


@pytest.mark.parametrize("text", QUARTERLY.values(), ids=QUARTERLY)
def test_quarterly_tables(counts, text):
    assert counts(text) == {"2019 Q1": 30, "2019 Q2": 40}


def test_years_by_months_with_a_total_that_disagrees(read, counts):
    text = 'Casos por ano\n"Ano";"Jan";"Fev";"Total"\n"2019";5;6;11\n"2020";7;8;16\n"Total";12;14;27\n Fonte: x; y\n'
    assert counts(text) == {"2019-01": 5, "2019-02": 6, "2020-01": 7, "2020-02": 8}
    assert [r for r in read(text).remarks if "add up" in r] == ["row 4: the periods add up to 15, but 'Total' says 16."]


def test_months_across_may_be_numbers(counts):
    text = "By month\nYear,1,2,3,4,5,6,7,8,9,10,11,12\n2019,5,,,,,,,,,,,6\n"
    assert counts(text) == {"2019-01": 5, "2019-12": 6}


def test_what_is_left_out_is_said(read):
    table = read("year,cases,conf_rrmdr,notes\n2019,50,4,late\n")
    assert table.measures == ["notified"]
    assert "Left out: conf_rrmdr, notes." in table.remarks[0]


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        ("year,cases\n2019,1.204\n", {"decimal": "comma"}, 1204),
        ("year,cases\n2019,1.000\n", {"decimal": "point"}, 1),
        ('year,cases\n2019,"12,34,567"\n', {}, 1234567),
        ("year,cases (thousands)\n2019,1.1\n", {}, 1100),
        ("year,cases\n2019,5\n2019,6\n", {"duplicates": "first"}, 5),
        ("year,cases\n2019,5\n2019,6\n", {"duplicates": "last"}, 6),
        ("year,sex,cases\n2019,F,5\n2019,M,6\n2020,F,5\n2020,M,\n", {"duplicates": "sum"}, 11),
        ("year,age,cases\n2019,<15,5\n2019,15+,6\n", {"where": {"Age": "15+"}}, 6),
        ("year,Number,Number\n2019,5,6\n", {"columns": {"notified": "#3"}}, 6),
        ("year,cases,All\n2019,5,6\n", {"columns": {"notified": "all"}}, 6),
        ("year,cases,notified\n2019,5,6\n", {"ignore": ["cases"]}, 6),
        ("dx,pe,value\nabc,2019,5\nxyz,2019,6\n", {"columns": {"notified": "xyz"}}, 6),
        ("year,cases\n2018,five\n2019,6\n2020,7\n", {"since": 2019, "until": "2020-06"}, 6),
        ("zone,woreda,2019\nA,x,5\nA,y,6\nB,x,9\n", {"region": "B / x"}, 9),
        ("zone,woreda,2019\nA,x,5\nA,y,6\n", {"columns": {"region": "zone"}, "duplicates": "sum"}, 11),
        ("zone,2019\nA,5\nB,6\nTotal,11\n", {"region": "total"}, 11),
        ("country,iso2,year,cases\nNamibia,NA,2019,5\nChad,TD,2019,6\n", {"region": "NA"}, 5),
    ],
)
def test_an_option_settles_the_reading(counts, text, options, value):
    assert counts(text, **options) == {"2019": value}


def test_a_sum_never_takes_in_a_total(read):
    with pytest.raises(InputError, match=r"`where={'sex': 'Both sexes'}`"):
        read("year,sex,cases\n2019,F,5\n2019,M,6\n2019,Both sexes,11\n", duplicates="sum")


def test_the_shortest_of_overlapping_periods_can_be_kept(counts):
    assert counts("period,cases\n2019,90\n2019Q1,20\n2018,80\n", duplicates="shortest") == {"2018": 80, "2019 Q1": 20}


def test_a_bad_region_does_not_cost_the_others(write):
    tables = read_regions(write("zone,2019,2020\nA,5,6\nB,five,6\nC,,\nTotal,10,12\n"))
    assert list(tables) == ["A", "B", "C"]
    assert list(tables["A"].series("notified").values()) == [5, 6]
    assert "row 3, column 2019: 'five' is not a number" in str(tables["B"])
    assert "no counts for C" in str(tables["C"])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_has_typed_cells_and_may_have_several_tables(tmp_path):
    rates = [["Time", "Rate per 100,000"], [date(2020, 1, 31), 1.234], [date(2020, 2, 29), 2]]
    table = read_table(workbook(tmp_path / "a.xlsx", About=[["By month"]], Data=rates), population=1_000_000)
    assert {str(period): value for period, value in table.series("notified").items()} == {"2020-01": 12, "2020-02": 20}
    path = workbook(tmp_path / "b.xlsx", Old=rates, New=[[], ["Year", "Cases"], [2019, 5]])
    with pytest.raises(InputError, match="`sheet='Old'`"):
        read_table(path)
    assert list(read_table(path, sheet="new").series("notified").values()) == [5]


def test_a_stray_cell_far_from_the_table_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD900000"] = "year", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells, which is the limit"):
        read_table(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"cases": [30, 40]}, index=pd.period_range("2019Q1", periods=2, freq="Q")),
        pd.DataFrame({"date": pd.to_datetime(["2019-01-01", "2019-04-01"]), "cases": pd.array([30, 40], "Int64")}),
        pd.DataFrame([[30, 40]], index=["North"], columns=pd.MultiIndex.from_product([[2019], ["Q1", "Q2"]])),
    ],
    ids=["periods", "dates", "two levels"],
)
def test_data_frames(frame):
    assert {str(p): value for p, value in read_table(frame).series("notified").items()} == {
        "2019 Q1": 30,
        "2019 Q2": 40,
    }


def test_a_merged_cell_repeats_but_a_zones_own_row_is_not_its_last_woreda(write):
    tables = read_regions(write("zone,woreda,2019\nA,x,5\n,y,6\nB,,20\n"))
    assert {name: table.observations[0].value for name, table in tables.items()} == {"x": 5, "y": 6, "B": 20}


def test_one_damaged_byte_does_not_change_the_encoding_of_the_rest(write):
    content = "zone,2019\nCôte,5\nSão Tomé,6\nPará,7\n".encode() + b"Per\xfa,8\n"
    assert list(read_regions(write(content)))[:3] == ["Côte", "São Tomé", "Pará"]
