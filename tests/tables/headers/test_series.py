"""Naming columns, and adding them up."""

import pytest


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("Year,Pulmonary,Extrapulmonary\n2019,40,9\n2020,30,8\n", "Pulmonary+Extrapulmonary"),
        ("Year,Pulmonary,Extrapulmonary\n2019,40,9\n2020,30,8\n", "pulmonary + #3"),
        ("Year,<15,15+\n2019,9,40\n2020,8,30\n", "<15+15+"),
        ("Year,Smear+,Smear-,EP\n2019,30,10,9\n2020,20,10,8\n", "Smear++Smear-+EP"),
        ("Year,New cases,Relapses\n2019,40,9\n2020,30,8\n", "New cases+Relapses"),
        ("Zone,PTB 2019,EPTB 2019,PTB 2020,EPTB 2020\nA,40,9,30,8\n", "PTB+EPTB"),
        ("Data,Period,Value\nPTB,2019,40\nEPTB,2019,9\nPTB,2020,30\nEPTB,2020,8\nPTB,2021,7\n", "PTB+EPTB"),
        ("Year,New+relapse,Other\n2019,49,1\n2020,38,2\n", "New+relapse"),
    ],
)
def test_columns_are_added(counts, text, added):
    assert counts(text, columns={"notified": added}) == {"2019": 49, "2020": 38}


def test_a_sum_with_a_missing_part_is_missing(counts, remarks):
    text, chosen = "Year,A,B\n2019,40,9\n2020,30,\n", {"notified": "A+B"}
    assert counts(text, columns=chosen) == {"2019": 49}
    assert "missing where one of them is: 2020" in remarks(text, columns=chosen)


@pytest.mark.parametrize(
    ("added", "message"), [("A+B+Total", "is the total of the others"), ("A+A", "two roles"), ("A+C", "column 'C'")]
)
def test_a_sum_that_cannot_be_right_is_refused(refusal, added, message):
    assert message in refusal("Year,A,B,Total\n2019,40,9,49\n", columns={"notified": added})


def test_subgroups_in_columns_are_offered_as_a_sum(hints):
    assert hints("Year,Pulmonary,Extrapulmonary\n2019,40,9\n") == [
        {"columns": {"notified": "Pulmonary+Extrapulmonary"}}
    ]


@pytest.mark.parametrize("role", ["population", "died"])
def test_naming_another_column_does_not_stop_the_cases_from_being_read(by_region, role):
    other = 9000 if role == "population" else 9
    text = f"District,TB 2020,Other 2020,TB 2021,Other 2021\nAlder,204,{other},222,{other}\n"
    assert by_region(text, columns={role: "Other"}) == {"Alder": [204, 222]}


@pytest.mark.parametrize("header", ["Health district", "Sub-county", "Zone de santé", "Kebele name", "Catchment"])
def test_the_finest_column_of_regions_is_used(by_region, header):
    places = [("Upland", "Alder"), ("Upland", "Birch"), ("Coast", "Cedar"), ("Coast", "Dune")]
    rows = "".join(f"{p},{d},{year},{n + year % 10}\n" for n, (p, d) in enumerate(places) for year in (2020, 2021))
    found = by_region(f"Province,{header},Year,Cases\n{rows}")
    assert found == {"Alder": [0, 1], "Birch": [1, 2], "Cedar": [2, 3], "Dune": [3, 4]}
    assert by_region(f"Province,{header},Year,Cases\n{rows}", duplicates="sum") == {"Upland": [1, 3], "Coast": [5, 7]}
