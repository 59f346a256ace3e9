import pytest

from tbfit.tables.read import read_table

QUARTERS = {"2021 Q1": 5, "2021 Q2": 6, "2022 Q1": 7, "2022 Q2": 8}
WORKBOOKS = {
    "plain": {"2021": "Quarter,Cases\nQ1,5\nQ2,6", "2022": "Quarter,Cases\nQ1,7\nQ2,8"},
    "reworded": {"TB 2022": "Cases notified,Qtr\n7,1\n8,2", "TB_2021": "Quarter,TB cases\n1,5\n2,6\nTotal,11"},
    "across": {"Año 2021": "Zona,T1,T2,Total\nA,5,6,11", "Año 2022": "Zona,T1,T2,Total\nA,7,8,15"},
    "own years": {"2021": "Period,Cases\n2021Q1,5\n2021Q2,6", "2022": "Period,Cases\n2022Q1,7\n2022Q2,8"},
    "own headers": {"2021": "Zone,2021Q1,2021Q2\nA,5,6", "2022": "Zone,2022Q1,2022Q2\nA,7,8"},
    "titles": {"A": "TB cases in 2021\nQuarter,Cases\nQ1,5\nQ2,6", "B": "TB cases in 2022\nQuarter,Cases\nQ1,7\nQ2,8"},
    "summary": {
        "Summary": "Year,Cases\n2021,11\n2022,15",
        "2021": "Quarter,Cases\nQ1,5\nQ2,6",
        "2022": "Quarter,Cases\nQ1,7\nQ2,8",
    },
    "quarters": {name: f"Zone,Cases\nA,{cases}" for name, cases in QUARTERS.items()},
}


@pytest.mark.parametrize("sheets", WORKBOOKS.values(), ids=WORKBOOKS)
def test_sheets_are_one_series(workbook, sheets):
    assert {str(p): n for p, n in read_table(workbook(sheets)).series("notified").items()} == QUARTERS


def test_one_sheet_keeps_the_year_of_its_name(workbook):
    assert list(map(str, read_table(workbook(WORKBOOKS["plain"]), sheet="2022").series("notified"))) == [*QUARTERS][2:]


def test_regions_may_differ_between_sheets(workbook, by_region):
    path = workbook({"2021": "District,Cases\nA,5\nB,6", "2022": "District,Cases\nC,1\nA,7"})
    assert by_region(path) == {"A": [5, 7], "B": [6], "C": [1]}


def test_a_fault_names_its_sheet(workbook, refusal):
    path = workbook({"2021": "Quarter,Cases\nQ1,5", "2022": "Quarter,Cases\nQ1,7\nQ2,many"})
    assert "sheet 2022, row 3, column Cases" in refusal(path)


def test_sheets_of_different_things_are_not_joined(workbook, hints):
    path = workbook({"Malaria 2021": "Quarter,Cases\nQ1,5", "TB 2022": "Quarter,Cases\nQ1,7"})
    assert hints(path) == [{"sheet": "TB 2022"}]
