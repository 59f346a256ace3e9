"""Tables by age, sex and risk group. The expected counts are added up by hand."""

import pytest

from tbfit import InputError
from tbfit.options.stratification import Stratification
from tbfit.tables.groups.contacts import read_contacts

AGES = Stratification("age", ("0-4", "5-14", "15+"))
SEXES = Stratification("sex", ("male", "female"))
RISK = Stratification("risk", ("others", "diabetes"))
POPULATIONS = ["population_0_4", "population_5_14", "population_15_plus"]
USUAL = {"notified": 130, "notified_0_4": 10, "notified_5_14": 20, "notified_15_plus": 100}


@pytest.fixture
def year(read):
    def year(text, when="2020", groups=(AGES,), **options):
        table = read(text, groups=groups, **options)
        return {each.measure: each.value for each in table.observations if str(each.period) == when}

    return year


def long(header, rows):
    return header + "\n" + "".join(f"{year},{row}\n" for year in (2020, 2021) for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        long("Year,0-4,5-14,15+", ["10,20,100"]),
        long("Year,<5,5-9,10-14,15-64,65+,Total", ["10,8,12,70,30,130"]),
        long("Year,Cases 0-5,Cases 5-15,Cases 15+", ["10,20,100"]),
        long("Year,Cases,Under 5 years,5 to 14 years,15 years and over", ["130,10,20,100"]),
        long("Year,TB cases 0-11 months,TB cases 12-59 months,TB cases 5-14y,TB cases >=15y", ["3,7,20,100"]),
        long(",Male,,,Female,,\nYear,0-4,5-14,15+,0-4,5-14,15+", ["6,9,60,4,11,40"]),
        long("Year,M 0-4,F 0-4,M 5-14,F 5-14,M >14,F >14", ["6,4,9,11,60,40"]),
        long("Year,Age group,Cases", ["0-4,10", "5-14,20", "0-14,30", "15-24,45", "25+,55", "All ages,130"]),
        long("Year,Age,Sex,Value", ["0-4,M,6", "0-4,F,4", "5-14,M,9", "5-14,F,11", "15+,M,60", "15+,F,40", "All,M,75"]),
        long(
            "Period,Data,Category option combo,Value",
            [
                f'TB cases,"{sex}, {age}",{count}'
                for sex in ("Male", "Female")
                for age, count in (("<5 years", 5), ("5-14 years", 10), ("15+ years", 50))
            ],
        ),
        long("Year,Indicator,Value", ["TB cases 0-4,10", "TB cases 5-14,20", "TB cases 15+,100"]),
        "Age group,2020,2021\n0-4,10,1\n5-14,20,2\n15+,100,3\nTotal,130,6\n",
        long("Year,Cases,Cases 0-4,Cases 5-14", ["130,10,20"]),
    ],
)
def test_every_layout_gives_the_same_counts(year, text):
    assert year(text) == USUAL


WHO = """country,year,c_newinc,newrel_m04,newrel_m514,newrel_m014,newrel_m15plus,newrel_mu,\
newrel_f04,newrel_f514,newrel_f014,newrel_f15plus,newrel_sexunk014,newrel_sexunk15plus
Alder,2018,120,,,,,,,,,,,
Alder,2019,400,1,1,2,60,,1,1,2,40,,
Alder,2020,135,6,9,15,60,5,4,11,15,40,,
Alder,2021,130,,,15,60,,,,15,40,,
Alder,2022,130,,,,,,,,,,30,100
"""


def test_whos_columns_count_nobody_twice_and_keep_what_each_year_has(year, read):
    assert year(WHO) == USUAL | {"notified": 135}
    assert year(WHO, "2018") == {"notified": 120}
    assert year(WHO, "2021") == year(WHO, "2022") == {"notified": 130, "notified_0_14": 30, "notified_15_plus": 100}
    assert year(WHO, "2019") == {"notified": 400}
    assert "2019 (26%)" in " ".join(read(WHO, groups=[AGES]).remarks)


def test_without_groups_only_the_total_is_read(read):
    assert read(WHO).measures == ["notified"]


def test_crossed_groups_keep_each_combination(year):
    found = year(WHO, groups=(AGES, SEXES))
    assert (found["notified_0_4_male"], found["notified_15_plus_female"], found["notified_male"]) == (6, 40, 80)


def test_a_risk_group_is_read_beside_the_total_or_from_a_column_of_its_own(year):
    expected = {"notified": 130, "notified_others": 110, "notified_diabetes": 20}
    assert year(long("Year,Cases,Cases with diabetes", ["130,20"]), groups=[RISK]) == expected
    assert year(long("Year,Risk,Cases", ["others,110", "diabetes,20"]), groups=[RISK]) == expected
    assert year(long("Year,Cases,DM", ["130,20"]), groups=[RISK], columns={"notified_diabetes": "DM"}) == expected
    assert year(long("Year,Cases,Cases no diabetes", ["130,110"]), groups=[RISK]) == {"notified": 130}


def test_two_strata_may_each_have_only_their_own_totals(year):
    found = year(long("Year,Cases,Cases under 15,Cases with diabetes", ["130,30,20"]), groups=[AGES, RISK])
    assert (found["notified_15_plus"], found["notified_others"], len(found)) == (100, 110, 5)


def test_a_header_that_is_not_known_is_named_without_its_group(year):
    text = long("Year,TB_Reg. enrolled <5,TB_Reg. enrolled 5-14,TB_Reg. enrolled 15+", ["10,20,100"])
    assert year(text, columns={"notified": "TB_Reg. enrolled"}) == USUAL


def test_a_blank_is_missing_and_an_absent_row_is_0(year):
    text = "Year,Age,Cases\n2019,0-4,10\n2019,5-14,20\n2019,15+,100\n2020,5-14,20\n2020,15+,100\n"
    assert year(text) == USUAL | {"notified": 120, "notified_0_4": 0}
    assert year(text + "2020,0-4,<5\n") == year(text + "2021,0-4,9\n2021,5-14,22\n", "2021") == {}
    assert year(text + "2020,0-4,\n2020,All,123\n") == {"notified": 123}
    assert year(text + "2020,0-4,\n2020,All,120\n") == year(text)


def test_other_counts_are_added_up_and_a_repeated_population_counts_once(read):
    table = read(long("Year,Age,Cases,Deaths,Population", ["0-14,30,1,9000", "15+,100,4,9000"]), groups=[AGES])
    assert (list(table.series("died").values()), table.population) == ([5, 5], 9000)


@pytest.mark.parametrize("given_as", ["join", "population"])
def test_the_population_by_age_comes_from_another_file(read, write, given_as):
    people = write("iso3,year,age_0_4,age_5_14,age_15_64,age_65_plus\nALD,2020,100,200,600,100\n", "population_age.csv")
    options = {given_as: [people] if given_as == "join" else people}
    table = read("iso3,year,cases\nALD,2020,9\n", groups=[AGES], series=POPULATIONS, **options)
    assert [size for name in POPULATIONS for size in table.series(name).values()] == [100, 200, 700]
    assert table.population == 1000


def test_a_register_is_counted_by_the_models_groups(year):
    ages = ["3", "4.9", "5", "14", "15", "80", "80", "41", "33", ""]
    rows = "".join(f"{number},2020-03-{number + 13},{age},F\n" for number, age in enumerate(ages))
    found = year("Patient ID,Notification date,Age,Sex\n" + rows, period="year")
    assert found == {"notified": 10, "notified_0_4": 2, "notified_5_14": 2, "notified_15_plus": 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long("Year,Age,Cases", ["0-4,10", "May-14,20", "15+,100"]), "row 3, column Age: 'May-14' is not an age band"),
        (long("Year,Category,Cases", ["0-14,30", "15+,100", "Smear-positive,70"]), "'Smear-positive' is not an age"),
        (long("Year,Cases <5,Cases 0-4,Cases 5+", ["10,10,120"]), "count the same group"),
        (long("Year,Age,Cases", ["0-4,10", "5-14,20", "15+,100", ",3"]), "add up to 130, but their total is 3"),
        (long("Year,Age,Form,Cases", ["0-14,Lung,10", "0-14,Other,20", "15+,Lung,100"]), "is already in"),
    ],
)
def test_what_would_be_a_guess_is_refused(year, text, message):
    with pytest.raises(InputError, match=message):
        year(text)


def test_bands_that_straddle_the_models_leave_only_the_total(year, read):
    text = long("Year,0-9,10-19,20+", ["15,25,90"])
    assert year(text) == {"notified": 130}
    assert "cannot be added up to the model's groups" in " ".join(read(text, groups=[AGES]).remarks)


def test_contacts_are_added_over_those_met_and_averaged_over_those_who_meet(write):
    two = Stratification("age", ("0-4", "5+"))
    square = write("age,0-4,5-9,10-14,15+\n0-4,1,2,3,4\n5-9,2,1,1,1\n10-14,2,0,1,2\n15+,2,3,0,0\n")
    assert read_contacts(square, two) == [[1, 9], [2, 3]]
    pairs = write("age,met,contacts\n0-4,0-4,1\n0-4,5+,9\n5+,0-4,2\n5+,5+,3\n")
    assert read_contacts(pairs, two) == [[1, 9], [2, 3]]
    with pytest.raises(InputError, match="cannot be added up to the model's"):
        read_contacts(pairs, AGES)
