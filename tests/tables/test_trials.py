"""Every hint that is offered leads to a reading, at once or through other questions."""

import csv
import io
import random

import pytest

from tbfit import InputError
from tbfit.tables.tidy import tidy_rows

TITLES = ["", "", "", "TB cases by district", "TB deaths", "Cumulative cases", "Estimates", "TB cases, 2010 E.C."]
PERIODS = {
    "Year": ["2018", "2019", "2020"],
    "Date": ["01/01/2019", "01/02/2019", "01/03/2019"],
    "Month": ["Amajjii 2012", "Bitootessa 2012"],
    "Quarter": ["2018/19 Q1", "2018/19 Q2"],
    "Period": ["2019", "2019Q1", "2020"],
}
CATEGORIES = {
    "Sex": [["Male", "Female"], ["Male", "Female", "Both sexes"], ["m", "f", ""], ["m", "f", "a"]],
    "Age": [["0-14", "15+"], ["0-14", "15+", "all"]],
    "Disease": [["Tuberculosis", "Measles", "Total"], ["Malaria", "Measles"]],
    "District": [["Alder", "Birch"]],
}
COUNTS = [
    ["Cases"],
    ["episodes"],
    ["Value"],
    ["casse"],
    ["Cases", "Notified"],
    ["New cases", "Relapses"],
    ["Incidence"],
]
COUNTS += [["Pulmonary", "Extrapulmonary"], ["Estimated cases"], ["Rate per 100k"], ["Alder", "Birch"]]
TOTALS = ("Both sexes", "", "a", "all", "Total")


def untidy_table(rng):
    time = rng.choice(list(PERIODS))
    headers = rng.sample(list(CATEGORIES), rng.randint(0, 2))
    levels = [rng.choice(CATEGORIES[header]) for header in headers]
    counts, code = rng.choice(COUNTS), rng.choice(["", "", "iso_numeric", "Serial"])
    mark = rng.choice(["", "", "", "."])
    rows = [[rng.choice(TITLES)], [*([code] if code else []), time, *headers, *counts]]
    for period in PERIODS[time]:
        cells = [([], [rng.randint(1000, 3000) for _ in counts])]
        for names in levels:
            cells = [([*labels, name], _share(values, name)) for labels, values in cells for name in names]
        for labels, values in cells * rng.choice([1, 1, 1, 1, 1, 2]):
            figures = [f"{value * 1.0:,.0f}".replace(",", mark) for value in values]
            codes = {"": [], "iso_numeric": [901], "Serial": [len(rows)]}[code]
            rows.append([*codes, period, *labels, *figures])
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _share(values, name):
    """The first part of a category is a third of its total, and the second part is the rest."""
    if name in TOTALS:
        return values
    is_first = any(name == names[0] for choices in CATEGORIES.values() for names in choices)
    return [value // 3 if is_first else value - value // 3 for value in values]


def merged(options, more):
    return options | {
        name: options[name] | value if isinstance(options.get(name), dict) else value for name, value in more.items()
    }


@pytest.mark.parametrize("seed", range(3))
def test_every_hint_leads_to_a_reading_or_to_a_new_question(write, refusal, hints, seed):
    def is_read(path, options):
        try:
            return bool(tidy_rows(path, (), options)[0])
        except InputError:
            return False

    def follow(path, options, asked):
        """The number of hints that were followed from here."""
        question, followed = refusal(path, **options).partition(", add ")[0], 0
        assert question not in asked
        offered = hints(path, **options)
        assert offered or not asked, (path.read_text(), options)
        for hint in offered:
            assert not {"iso_numeric", "Serial"} & set(hint.get("columns", {}).values())
            assert hint.get("where", {}).get("Disease", "Tuberculosis") == "Tuberculosis"
            further = merged(options, hint)
            followed += 1 if is_read(path, further) else 1 + follow(path, further, [*asked, question])
        return followed

    rng = random.Random(seed)
    paths = (write(untidy_table(rng)) for _ in range(15))
    assert sum(follow(path, {}, []) for path in paths if not is_read(path, {})) >= 10


def test_a_second_fault_is_named_in_place_of_a_hint_that_would_fail(refusal, hints):
    text = "year,cases,notified\n2019,-5,-6\n"
    assert hints(text) == []
    assert "-5 is negative" in refusal(text)
