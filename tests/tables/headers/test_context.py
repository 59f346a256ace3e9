"""Estimates, other diseases and presumptive TB never pass for notified cases. All figures here are made up."""

import pytest

YEARS = "2019,540\n2020,530\n"


@pytest.mark.parametrize(
    ("text", "measure"),
    [
        (f"Year,Estimated incident TB cases\n{YEARS}", "incidence_estimate"),
        (f"Year,Estimated number of new tuberculosis cases\n{YEARS}", "incidence_estimate"),
        (f"Year,TB cases (estimated)\n{YEARS}", "incidence_estimate"),
        (f"Year,New cases (modelled)\n{YEARS}", "incidence_estimate"),
        (f"Année,Nombre estimé de nouveaux cas\n{YEARS}", "incidence_estimate"),
        (f"Ano,Casos novos estimados\n{YEARS}", "incidence_estimate"),
        (f"Year,Est. TB cases\n{YEARS}", "incidence_estimate"),
        (f"Jahr,Geschätzte Neuerkrankungen\n{YEARS}", "incidence_estimate"),
        (f"Tahun,Estimasi kasus\n{YEARS}", "incidence_estimate"),
        (f"WHO estimates of TB burden\nYear,Cases\n{YEARS}", "incidence_estimate"),
        (f"Estimación de casos de tuberculosis\nAño,Total\n{YEARS}", "incidence_estimate"),
        ("Estimated TB cases\nCountry,2019,2020\nA,540,530\n", "incidence_estimate"),
        ("Type,Year,Cases\nModel estimate,2019,540\nModel estimate,2020,530\n", "incidence_estimate"),
        ("Indicator,Year,Value\nEstimated new cases,2019,540\nEstimated new cases,2020,530\n", "incidence_estimate"),
        ("Year,Cases,Lower bound,Upper bound\n2019,540,400,700\n2020,530,390,690\n", "incidence_estimate"),
        ("Year,TB cases\n2019,540 [400-700]\n2020,530 [390-690]\n", "incidence_estimate"),
        (f"Global Burden of Disease: tuberculosis\nYear,Cases\n{YEARS}", "incidence_estimate"),
        (f"Year,Number of incident TB cases\n{YEARS}", "incidence_estimate"),
        (f"Modelled TB deaths\nYear,Deaths\n{YEARS}", "mortality_estimate"),
        (f"Estimated incidence and notifications\nYear,Cases\n{YEARS}", "notified"),
        (f"WHO estimates\nYear,Notified cases\n{YEARS}", "notified"),
        (f"TB cases, with population estimates\nYear,Cases\n{YEARS}", "notified"),
        (f'Year,"First episodes and relapses, whatever the site (c_newinc)"\n{YEARS}', "notified"),
        (f"Year,Épisodes déclarés [c_newinc]\n{YEARS}", "notified"),
        (f"Year,e_inc_num: people who fell ill\n{YEARS}", "incidence_estimate"),
    ],
)
def test_what_is_counted(read, text, measure):
    table = read(text)
    assert (table.measures, list(table.series(measure).values())) == ([measure], [540, 530])


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("location,cause,year,deaths\nA,HIV/AIDS,2019,540\nA,HIV/AIDS,2020,530\n", "HIV"),
        ("location,cause_id,cause_name,year,deaths\nA,698,Drowning,2019,540\nA,698,Drowning,2020,530\n", "Drowning"),
        ("Agravo;Ano;Casos\nHanseníase;2019;540\nHanseníase;2020;530\n", "Hanseníase"),
        ("Topic,Year,Cases\nMalaria,2019,540\nMalaria,2020,530\n", "Malaria"),
        ("Disease,2019,2020\nMeasles,540,530\n", "Measles"),
        (f"Cas de paludisme\nAnnée,Cas\n{YEARS}", "paludisme"),
        (f"Non-tuberculous mycobacteria\nYear,Cases\n{YEARS}", "Non-tuberculous"),
        (f"Presumptive TB: people sent for a sputum test\nYear,Cases\n{YEARS}", "presumptive"),
        (f"Casos sospechosos de tuberculosis\nAño,Total\n{YEARS}", "sospechosos"),
        (f"Sintomáticos respiratórios examinados\nAno,Número\n{YEARS}", "Sintomáticos"),
        (f"People tested for TB\nYear,Number\n{YEARS}", "tested"),
        ("ICD-10,Year,Deaths\nB20-B24,2019,540\nB20-B24,2020,530\n", "B20"),
        (f"Lassa fever: confirmed cases\nYear,Cases\n{YEARS}", "Lassa"),
        (f"Nontuberculous mycobacteria\nYear,Cases\n{YEARS}", "Nontuberculous"),
        (f"People with symptoms of TB\nYear,Cases\n{YEARS}", "symptoms"),
        (f"Persons evaluated for TB\nYear,Cases\n{YEARS}", "evaluated"),
        ("Year,Item,Cases\n2019,Total,540\n2019,Anthrax,40\n2019,Glanders,500\n", "several diseases"),
        (f"Latent TB infection\nYear,Cases\n{YEARS}", "Latent"),
        ("Category,Year,Cases\nTB suspects,2019,540\nTB suspects,2020,530\n", "suspects"),
    ],
)
def test_what_is_not_tb_is_refused_with_no_hint_to_read_it(refusal, hints, text, word):
    assert word in refusal(text)
    assert hints(text) == []


def test_another_disease_is_read_on_request_with_a_remark(counts, remarks):
    text, chosen = f"Malaria\nYear,Cases\n{YEARS}", {"notified": "Cases"}
    assert counts(text, columns=chosen) == {"2019": 540, "2020": 530}
    assert "says 'Malaria'" in remarks(text, columns=chosen)


@pytest.mark.parametrize(
    "text",
    [
        f"National TB and Leprosy Programme\nYear,Cases\n{YEARS}",
        f"Before and during COVID-19\nYear,TB cases\n{YEARS}",
        "TB: presumptive and diagnosed\nYear,Cases,Presumptive\n2019,540,4000\n2020,530,3900\n",
        "Disease,Year,Cases\nTuberculose,2019,540\nTuberculose,2020,530\n",
        "Cause,Year,Cases\nA15-A19,2019,540\nA15-A19,2020,530\n",
        "Year,Cases,Notes\n2019,540,\n2020,530,COVID-19\n",
        "Year,Measles,TB,Malaria,Total\n2019,5,540,20,565\n2020,6,530,30,566\n",
    ],
)
def test_a_mention_of_something_else_does_not_stop_a_table_of_tb(counts, text):
    assert counts(text) == {"2019": 540, "2020": 530}


def test_words_that_are_not_known_are_quoted(remarks):
    said = remarks("Hautkrankheiten\nDiagnosis,Year,Cases\nGlanders,2019,5\nGlanders,2020,6\n")
    assert "headed 'Hautkrankheiten'" in said
    assert "'Glanders' under 'Diagnosis'" in said


def test_a_file_name_or_a_footnote_gives_a_remark(write, remarks):
    assert "name says 'malaria'" in remarks(write(f"Year,Cases\n{YEARS}", "malaria.csv"))
    assert "presumptive" in remarks(f"Year,Cases\n{YEARS}Note: all are presumptive cases\n")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Diseases", ["Total", "Measles", "Tuberculosis", "Hepatitis B"]),
        ("Maladie", ["Toutes", "Rougeole", "Tuberculose", "Gale"]),
        ("Event", ["Total", "Snake bite", "Tuberculosis", "Dog bite"]),
        ("Item", ["All notifiable diseases", "Dengue", "TB", "Mumps"]),
        ("病种", ["合计", "麻疹", "肺结核", "梅毒"]),
    ],
)
@pytest.mark.parametrize("options", [{}, {"duplicates": "sum"}])
def test_among_diseases_only_tb_is_offered(hints, counts, header, names, options):
    rows = "".join(f"{y},{name},{n}\n" for y in (2019, 2020) for name, n in zip(names, (60, 10, 20, 30), strict=True))
    text = f"Year,{header},Cases\n{rows}"
    assert hints(text, **options) == [{"where": {header: names[2]}}]
    assert counts(text, where={header: names[2]}) == {"2019": 20, "2020": 20}


def test_a_total_of_other_diseases_is_neither_read_nor_offered(hints):
    assert hints("Year,Measles,Malaria,Total\n2019,5,20,25\n2020,6,30,36\n") == []


def test_estimates_among_counts_are_not_read_with_them(hints):
    text = "Year,Status,Cases\n2018,Reported,500\n2019,Reported,540\n2020,Projected,530\n"
    assert hints(text) == [{"where": {"Status": "Reported"}}]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("iso_numeric", [901, 901, 901]),
        ("GEO", [231, 231, 231]),
        ("Sl. No.", [1, 2, 3]),
        ("N", [1, 2, 3]),
        ("OBJECTID", [17, 45, 31]),
        ("cod_ibge", [2611606, 2611607, 2611609]),
        ("Presumptive", [9000, 9400, 9100]),
        ("Latitude", [9.1, 9.2, 9.3]),
    ],
)
def test_a_code_is_not_offered_as_the_cases(hints, header, cells):
    rows = "".join(f"{cell},{2019 + n},{(72, 76, 73)[n]}\n" for n, cell in enumerate(cells))
    offered = hints(f"{header},year,episodes\n{rows}")
    assert [each for each in offered if "notified" in each["columns"]] == [{"columns": {"notified": "episodes"}}]


def test_incident_cases_are_read_as_notified_with_a_remark(counts, remarks):
    text = f"Year,Incident cases\n{YEARS}"
    assert counts(text) == {"2019": 540, "2020": 530}
    assert "If they are estimates" in remarks(text)


@pytest.mark.parametrize("code", ["dist_cd", "OKTMO"])
def test_a_code_of_an_unknown_name_is_not_offered_as_the_cases(hints, code):
    text = f"District,{code},Year,episodes\nA,1203,2018,30\nB,1207,2018,41\nC,1311,2018,22\n"
    assert hints(text) == [{"columns": {"notified": "episodes"}}]


@pytest.mark.parametrize("headers", ["Week 1,Week 2,Week 3", "0-14,15-64,65+"])
def test_a_part_that_stays_the_same_is_not_left_out_of_a_sum(hints, counts, headers):
    text = f"Year,Month,{headers}\n2021,Mar,1,13,4\n2021,Apr,2,15,4\n"
    assert counts(text, **hints(text)[0]) == {"2021-03": 18, "2021-04": 21}
