"""Registers with a row for each patient. The patients are made up."""

import pytest

from helpers import ROOT
from tbfit.tables.read import read_table

HEADER = "Patient ID,Name,Notification date,Age,Sex,District,Treatment outcome"
PATIENTS = [
    "ZQ-7701,Aaa Secret,2022-01-04,47,F,Alder,Cured",
    "ZQ-7702,Bbb Secret,2022-01-17,48,F,Birch,Died",
    "ZQ-7703,Ccc Secret,2022-01-29,31,M,alder,Treatment completed",
    "ZQ-7704,Ddd Secret,2022-03-02,72,M,Alder,Lost to follow-up",
    "ZQ-7705,Eee Secret,2022-04-11,59,F,Birch,Not cured",
]
REGISTER = "\n".join([HEADER, *PATIENTS])


def test_patients_are_counted_by_month_and_region(by_region):
    assert by_region(REGISTER) == {"Alder": [2, 0, 1, 0], "Birch": [1, 0, 0, 1]}
    assert by_region(REGISTER, "died") == {"Alder": [0, 0, 0, 0], "Birch": [1, 0, 0, 0]}
    assert by_region(REGISTER, "recovered") == {"Alder": [2, 0, 0, 0], "Birch": [0, 0, 0, 0]}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"period": "quarter"}, {"2022 Q1": 4, "2022 Q2": 1}),
        ({"period": "year", "fiscal_start": 4}, {"2021-04-01 to 2022-03-31": 4, "2022-04-01 to 2023-03-31": 1}),
        ({"period": "year", "where": {"Sex": "F"}}, {"2022": 3}),
        ({"since": "2022-03"}, {"2022-03": 1, "2022-04": 1}),
        ({"period": "week", "until": "2022-01-09"}, {"2022-01-03 to 2022-01-09": 1}),
    ],
)
def test_options_apply(counts, options, expected):
    assert counts(REGISTER, ignore=["District"], **options) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Register no,Notification date,Age,Sex\n101,2022-01-04,47,F\n102,2022-01-17,48,F\n103,2022-02-08,59,F",
        "Case number,Date,Age,Sex\n101,2022-01-04,47,F\n102,2022-01-17,48,F\n103,2022-02-08,59,F",
        "NU_NOTIFIC;DT_NASC;DT_NOTIFIC;CS_SEXO;FORMA\n71;01/02/1970;04/01/2022;F;1\n72;03/04/1980;17/01/2022;M;1\n"
        "73;05/06/1990;08/02/2022;M;2",
        "Nom,Date de début du traitement,Date de diagnostic,Sexe\nA B C,2022-03-01,2022-01-04,F\n"
        "Fontes D,2022-03-02,2022-01-17,F\nE,2022-03-03,2022-02-08,M",
        "TB register\nid,date_registered,gender,weight,age\n#1,44565,F,51,30\n#2,44578,M,60,41\n#3,44600,M,58,25",
        "Patient,Year,Month,Sex\nA,2022,Jan,F\nB,2022,Jan,M\nC,2022,Feb,M",
        "uid,diagnosed_on,site\na1,2022-01-04 10:30:00,Lung\nb2,2022-01-17 09:00:00,Lung\nc3,2022-02-08 16:45:10,Bone",
    ],
)
def test_other_registers(counts, text):
    assert counts(text) == {"2022-01": 2, "2022-02": 1}


def test_a_register_may_have_a_sheet_for_each_year(workbook, by_region):
    sheets = {"2021": f"{HEADER}\n{PATIENTS[0].replace('2022', '2021')}", "2022": REGISTER}
    assert by_region(workbook(sheets), period="year") == {"Alder": [1, 3], "Birch": [0, 2]}


@pytest.mark.parametrize(
    "text",
    [
        "id,Date,Age,Sex,Cases\n1,2022-01-04,47,F,3\n2,2022-01-05,48,F,0\n3,2022-01-06,59,F,2",
        "Date,Age,Sex,episodes\n2022-01-04,47,F,3\n2022-01-05,48,F,0\n2022-01-06,59,F,2",
        "Year,Age,Sex,Case number\n2020,47,F,30\n2021,47,F,10\n2022,47,F,20",
    ],
)
def test_a_table_of_counts_is_not_a_register(counts, text):
    header = text.partition("\n")[0].rpartition(",")[2]
    assert sum(counts(text, columns={"notified": header}).values()) in (5, 60)


def test_the_rows_of_a_table_of_counts_are_not_counted(refusal):
    assert "'Cases' holds counts" in refusal("Month,Cases\n2022-01,5\n2022-02,6\n", period="year")


def test_patients_with_no_outcome_yet_are_not_in_the_cohort(by_region):
    text = (
        f"{REGISTER}\nZQ-7706,Fff Secret,2022-01-30,20,F,Birch,\nZQ-7707,Ggg Secret,2022-02-03,21,F,Birch,On treatment"
    )
    assert by_region(text)["Birch"] == [2, 1, 0, 1]
    assert by_region(text, "cohort_size")["Birch"] == [1, 0, 1]


def test_a_year_with_no_patient_in_a_busy_register_is_missing(counts):
    rows = [f"{y}{n},{y}-06-{n + 1:02},{n},F" for y in (2019, 2021) for n in range(20)]
    assert counts("\n".join(["Patient ID,Date,Age,Sex", *rows]), period="year") == {"2019": 20, "2021": 20}


def test_a_stray_date_and_a_copied_row_are_asked_about(hints, counts):
    rows = [f"{n},2022-06-{n + 1:02},{n},F" for n in range(20)]
    text = "\n".join(["Patient ID,Date,Age,Sex", *rows, "99,1922-06-01,30,M"])
    assert hints(text) == [{"since": "2022"}]
    text = "\n".join(["Patient ID,Date,Age,Sex", *rows, rows[3]])
    assert [counts(text, **each) for each in hints(text)] == [{"2022-06": 20}, {"2022-06": 21}]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (REGISTER, []),
        (REGISTER, ["--where", "Name=Nobody"]),
        (REGISTER, ["--where", "Patient ID=7"]),
        (REGISTER, ["--column", "region=Name"]),
        (REGISTER, ["--column", "region=Patient ID"]),
        (REGISTER, ["--column", "time=Name"]),
        (REGISTER, ["--column", "measure=Name"]),
        (REGISTER, ["--column", "outcome=Name"]),
        (REGISTER, ["--column", "notified=Age"]),
        (REGISTER, ["--column", "notified=Name"]),
        (REGISTER, ["--column", "died=Patient ID"]),
        (f"{REGISTER}\nZQ-7706,,Fff Secret,20,F,Birch,Cured", []),
        (f"{REGISTER}\nZQ-7706,Secret,Fff,2022-01-04,20,F,Birch,Cured", []),
        (f"{REGISTER}\nZQ-7706,Fff Secret,2022-01-04,20,F,Birch,Moved in with Mr Secret", []),
        (f"{REGISTER}\nFff Secret died\n{PATIENTS[0]}", []),
        ("\n".join(PATIENTS), []),
        (f"{HEADER}\n{PATIENTS[0]}", []),
    ],
)
def test_no_patients_name_or_number_is_printed(cli, write, text, flags):
    code, out, err = cli("check", write(text), *flags)
    assert code in (0, 2)
    assert out or err
    assert "secret" not in (out + err).lower()
    assert "ZQ-" not in out + err


def test_a_fit_is_given_only_the_counts(read):
    stored = read(REGISTER, region="Alder").model_dump_json()
    assert "Secret" not in stored
    assert "ZQ-" not in stored


def test_table_files_of_version_2_may_describe_a_register_or_running_totals():
    for name, expected in (("register", [3, 1]), ("running", [10, 11, 12])):
        assert list(read_table(ROOT / f"tests/formats/2/{name}.toml").series("notified").values()) == expected


def test_a_register_may_have_a_1_under_cases(counts):
    rows = "".join(f"Secret {letter},2022-01-{day},1\n" for letter, day in zip("ABCD", (11, 11, 14, 20), strict=True))
    assert counts(f"Name,Date,Cases\n{rows}") == {"2022-01": 4}


@pytest.mark.parametrize(
    ("header", "usual", "other", "said"),
    [
        ("Patient type", "New", "Transfer in", "3 of the 5 rows say that the patient was transferred in"),
        ("Xpert result", "MTB detected", "MTB not detected", "3 of the 5 rows say that a test did not find TB"),
    ],
)
def test_rows_that_may_not_be_cases_get_a_remark(remarks, header, usual, other, said):
    cells = [usual, other, other, usual, other]
    text = "\n".join([f"{HEADER},{header}", *(f"{row},{cell}" for row, cell in zip(PATIENTS, cells, strict=True))])
    assert said in remarks(text)
    assert "rows say" not in remarks(text, where={header: usual})


def test_names_under_an_unknown_header_are_not_regions_and_are_not_shown(refusal, hints, by_region):
    rows = "".join(f"Secret {letter},2022,{('Alder', 'Birch')[n % 2]},1\n" for n, letter in enumerate("ABCDEFG"))
    text = f"Who,Year,District,Cases\n{rows}"
    assert "Secret" not in refusal(text)
    assert hints(text) == [{"duplicates": "sum"}]
    assert by_region(text, duplicates="sum") == {"Alder": [4], "Birch": [3]}
