"""Totals are never added to their parts. All figures here are made up."""

import pytest


def by_category(header, names, values):
    """Three years, in each of which every value is a multiple of the first year's."""
    pairs = list(zip(names, values, strict=True))
    rows = "".join(f"{2017 + n},{name},{n * value}\n" for n in (1, 2, 3) for name, value in pairs)
    return f"Year,{header},Cases\n{rows}"


@pytest.mark.parametrize("total", ["", "NA", "All", "Ambos sexos", "Persons", "T", "0"])
def test_a_total_is_known_by_its_name_or_its_value(hints, counts, total):
    text = by_category("Sex", ["1", "2", total] if total == "0" else ["Male", "Female", total], [30, 20, 50])
    for options in ({}, {"duplicates": "sum"}):
        assert hints(text, **options) == [{"where": {"Sex": total}}]
    assert counts(text, where={"Sex": total}) == {"2018": 50, "2019": 100, "2020": 150}


def test_a_blank_is_picked_on_the_command_line(cli, write):
    code, out, _ = cli("check", write("Year,Sex,Cases\n2018,,50\n2018,M,30\n2018,F,20\n"), "--where", "Sex=")
    assert (code, out.splitlines()[1:]) == (0, [",2018-01-01,2019-01-01,notified,50"])


def test_a_small_blank_is_a_part(counts):
    assert counts(by_category("Sex", ["M", "F", ""], [30, 20, 1]), duplicates="sum")["2018"] == 51


def test_the_rest_of_a_merged_cell_is_not_a_total(counts):
    rows = "".join(f"{y},Male,0-14,3\n{y},,15+,40\n{y},Female,0-14,2\n{y},,15+,30\n" for y in (2019, 2020))
    assert counts(f"Year,Sex,Age,Cases\n{rows}", duplicates="sum") == {"2019": 75, "2020": 75}


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_a_blank_region_is_a_total_and_not_the_region_above(by_region, order):
    cells = [("Alder", 30), ("Birch", 20), ("", 50)]
    rows = "".join(f"{year},{cells[n][0]},{cells[n][1]}\n" for year in (2019, 2020) for n in order)
    assert by_region(f"Year,District,Cases\n{rows}", duplicates="sum") == {"Alder": [30, 30], "Birch": [20, 20]}


@pytest.mark.parametrize(
    ("header", "names", "values"),
    [
        ("Form", ["Lung", "Smear positive", "Smear negative", "Other"], [50, 30, 20, 7]),
        ("Sex,Age", ["M,", "F,", ",0-14", ",15+"], [33, 24, 7, 50]),
        ("Sex,Age", [",", "M,", "F,", "M,0-14", "M,15+", "F,0-14", "F,15+"], [57, 33, 24, 3, 30, 4, 20]),
        ("Sex,Age", ["M,All ages", "F,All ages", "M,0-14", "M,15+", "F,0-14", "F,15+"], [33, 24, 3, 30, 4, 20]),
        ("Age,Sex", ["0-14,m", "15+,m", "0-14,f", "15+,f", "all,m", "all,f", "all,a"], [3, 30, 4, 20, 33, 24, 57]),
        ("Sex,Age", [",", "M,", "F,", ",0-14", ",15+"], [57, 33, 24, 7, 50]),
        ("SEX", ["M", "F", "_T"], [30, 20, 57]),
        ("Age", ["0-14", "15+", "Any"], [5, 45, 57]),
        ("By,Group", ["sex,M", "sex,F", "site,Lung", "site,Other"], [33, 24, 50, 7]),
    ],
)
def test_the_one_hint_leads_to_each_person_counted_once(hints, counts, header, names, values):
    text = by_category(header, names, values)
    for options in ({}, {"duplicates": "sum"}):
        (offered,) = hints(text, **options)
        assert counts(text, **options | offered) == {"2018": 57, "2019": 114, "2020": 171}


def test_sexes_and_ages_in_one_column_are_not_added(refusal):
    text = by_category("Group", ["Male", "Female", "0-14", "15+"], [33, 24, 8, 50])
    assert "count people twice" in refusal(text, duplicates="sum")


def test_estimates_are_added_with_their_bounds(read):
    text = "Year,Sex,Estimated incidence (number),Low,High\n2021,Male,300,210,390\n2021,Female,280,196,364\n"
    (one,) = read(text, duplicates="sum").observations
    assert (one.measure, one.value, one.low, one.high) == ("incidence_estimate", 580, 406, 754)


def test_a_sum_is_not_offered_for_rates(hints):
    offered = hints("Year,Sex,Rate per 100k\n2021,Male,30\n2021,Female,28\n")
    assert offered
    assert {"duplicates": "sum"} not in offered


@pytest.mark.parametrize(
    ("header", "rows", "sizes"),
    [
        ("Sex", ["2019,M,5,5000", "2019,F,6,5000", "2020,M,5,5100", "2020,F,6,5050"], [10000, 10150]),
        ("Form", ["2019,P,5,5000", "2019,E,6,5000", "2020,P,5,5100", "2020,E,6,5100"], [5000, 5100]),
        ("Sex,Form", ["2019,M,P,5,400", "2019,M,E,2,400", "2019,F,P,6,500", "2019,F,E,3,500"], [900]),
    ],
)
def test_populations_are_added_unless_they_only_repeat(by_region, header, rows, sizes):
    text = "\n".join([f"Year,{header},Cases,Population", *rows])
    assert by_region(text, "population", duplicates="sum") == {"": sizes}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Age", ["0-14", "0-4", "15+"]),
        ("Age group", ["<15", "5 to 14 years", "15+"]),
        ("Idade", ["15+", "65+", "0 a 14"]),
        ("Form", ["Pulmonary", "of which smear-positive", "Extrapulmonary"]),
    ],
)
def test_a_row_that_lies_within_another_is_not_added(hints, counts, header, names):
    text = by_category(header, names, [40, 11, 17])
    (offered,) = hints(text, duplicates="sum")
    assert counts(text, **offered) == {"2018": 57, "2019": 114, "2020": 171}


@pytest.mark.parametrize("names", [["0-5", "5-15", ">15"], ["<1", "1-14", "15+"], ["0-11 months", "1-4", "5+"]])
def test_ages_that_only_touch_are_added(counts, names):
    assert counts(by_category("Age", names, [40, 11, 17]), duplicates="sum")["2018"] == 68


def test_the_age_groups_may_change_from_year_to_year(counts):
    text = "Year,Age,Cases\n2019,0-14,7\n2019,15+,50\n2020,0-4,2\n2020,5-14,4\n2020,15+,40\n"
    assert counts(text, duplicates="sum") == {"2019": 57, "2020": 46}


@pytest.mark.parametrize(
    ("header", "names"),
    [("District", ["Alder", "Birch", "National"]), ("Province,District", ["Upland,Alder", "Upland,Birch", "Upland,"])],
)
def test_a_total_of_regions_is_not_one_more_region(by_region, header, names):
    assert by_region(by_category(header, names, [30, 20, 53])) == {"Alder": [30, 60, 90], "Birch": [20, 40, 60]}


def test_a_region_that_is_the_sum_of_its_neighbours_gets_a_remark(remarks):
    names = ["Upland", "Alder", "Birch", "Cedar", "Dune", "Lowland"]
    assert "next to them: Upland, Lowland." in remarks(by_category("District", names, [70, 30, 40, 25, 6, 31]))
    assert "next to them" not in remarks(by_category("District", names, [72, 30, 40, 25, 6, 33]))
