import pytest


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#VALUE!", "#N/A"])
def test_an_error_is_missing_and_its_cell_is_named(workbook, by_region, remarks, error):
    text = f"Year,Cases\n2017,5\n2018,{error}\n2019,7\n"
    for table in (workbook({"Data": text}), text):
        assert by_region(table) == {"": [5, 7]}
        assert f"{error} in row 3, column Cases" in remarks(table)


def test_a_formula_with_no_result_is_refused(workbook, refusal):
    assert "saved without its result" in refusal(workbook({"Data": "Year,Cases\n2017,5\n2018,=B2+1\n"}))
