import pytest

from helpers import ROOT
from tbfit.tables.read import read_table

BOTH = {"Alder": [20, 22], "Birch": [9, 8]}


@pytest.mark.parametrize(
    "text",
    [
        '"TB cases notified, by district"\nYear,Alder,Birch\n2019,20,9\n2020,22,8\n',
        "Year,Alder,Birch,Total\n2019,20,9,29\n2020,22,8,30\nTotal,42,17,59\n",
        "Casos de tuberculose\nNo,Ano,Mês,Alder,Birch\n1,2019,Jan,20,9\n2,2019,Fev,22,8\n",
        "Year,Alder,Birch,All districts\n2019,20,9,29\n2020,22,8,30\n",
        ",District,\nYear,Alder,Birch\n2019,20,9\n2020,22,8\n",
        ",Alder,,Birch,,Total,\nYear,Cases,Deaths,Cases,Deaths,Cases,Deaths\n2019,20,1,9,0,29,1\n2020,22,2,8,1,30,3\n",
        ",Alder,,Birch,\nYear,Cases,Deaths,Cases,Deaths\n2019,20,1,9,0\n2020,22,2,8,1\n",
        "By county\nperiodname,TB cases Alder,TB cases Birch\n2019,20,9\n2020,22,8\n",
        "By province\nCountry,Year,Alder,Birch,Notes\nX,2019,20,9,\nX,2020,22,8,late\n",
    ],
)
def test_columns_are_regions(by_region, text):
    assert by_region(text) == BOTH


@pytest.mark.parametrize("names", ["Alder,Birch,Cedar", "north,south,east", "Kenya,Chad,Peru", "Zone 1,Zone 2,Zone 3"])
def test_names_alone_can_show_it(by_region, names):
    assert by_region(f"Year,{names}\n2019,20,9,5\n") == dict(zip(names.split(","), [[20], [9], [5]], strict=True))


def test_the_whole_country_is_not_one_more_region(by_region):
    assert list(by_region("Year,Alder,Birch,Examplia\n2019,200,90,290\n2020,220,80,300\n")) == ["Alder", "Birch"]


def test_a_doubt_is_settled_by_an_option(hints, by_region):
    text, asked = "Year,Alder,Birch\n2019,20,9\n2020,22,8\n", {"columns": {"region": "columns"}}
    assert asked in hints(text)
    assert by_region(text, **asked) == BOTH


@pytest.mark.parametrize("names", ["Male,Female", "0-14,15+", "Pulmonary,Extrapulmonary", "Urban,Rural"])
def test_subgroups_are_not_regions(by_region, names):
    assert by_region(f"TB cases by district\nYear,{names},Total\n2019,20,9,29\n") == {"": [29]}


def test_one_column_or_the_total_can_still_be_chosen(by_region):
    text = "Year,Alder,Birch,Total\n2019,20,9,29\n"
    assert by_region(text, columns={"notified": "Alder"}) == {"": [20]}
    assert by_region(text, region="Total") == {"Total": [29]}


def test_a_title_says_what_the_cells_are(hints, by_region):
    text = "TB deaths by district\nYear,Alder,Birch\n2019,20,9\n2020,22,8\n"
    assert hints(text) == [{"columns": {"died": "value"}}]
    assert by_region(text, "died", columns={"died": "value"}) == BOTH


def test_a_table_file_of_version_2_names_regions_across_and_rows_to_add():
    assert list(read_table(ROOT / "tests/formats/2/across.toml").series("notified").values()) == [11, 9]
