"""A table written in a random form reads back as it was, and so does the output of `check`."""

import contextlib
import csv
import io
import subprocess
import sys
from datetime import date

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from helpers import SCHOOL_MODEL, SCHOOL_TABLE
from tbfit import InputError
from tbfit.api.tables import check
from tbfit.tables.read import read_regions, read_table

MONTHS = [
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
    ["janv.", "févr.", "mars", "avr.", "mai", "juin", "juil.", "août", "sept.", "oct.", "nov.", "déc."],
    ["Jan", "Fev", "Mar", "Abr", "Mai", "Jun", "Jul", "Ago", "Set", "Out", "Nov", "Dez"],
]
SPELLINGS = ["{year}{month:02}", "{year}-{month:02}", "{name} {year}", "{month}/{year}", "{year}-{month:02}-01"]
REUSING_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@st.composite
def written_tables(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    regions, first = pick(["São Tomé"], ["North", "Côte, Est"]), draw(st.integers(1990, 2020))
    years, months = [first, first + 1], range(1, draw(st.integers(2, 12)) + 1)
    cells = [(region, year, month) for region in regions for year in years for month in months]
    values = {cell: draw(st.integers(0, 3000) | st.none()) if cell[2] > 2 else 990 + 9 * cell[2] for cell in cells}
    separator, names, spelling, blank = pick(*",;\t|"), pick(*MONTHS), pick(*SPELLINGS), pick("", "NA", "-", "<5")
    mark = pick("", ",", ".", " ")

    def number(*cell):
        return blank if values[cell] is None else f"{values[cell]:,}".replace(",", mark)

    def label(year, month):
        return spelling.format(year=year, month=month, name=names[month - 1])

    where, what, shape = (
        pick("Region", "État/Province", "Zone"),
        pick("Cases", "TB cases notified", "Casos"),
        pick(*range(5)),
    )
    where = "Province" if shape in (0, 1, 4) and "/" in where else where
    if shape == 0:
        rows = [
            [where, "Period", what],
            *([r, label(y, m), number(r, y, m)] for r, y, m in draw(st.permutations(cells))),
        ]
    elif shape == 1:
        rows = [["Year", "Month", what, where], *([y, names[m - 1], number(r, y, m), r] for r, y, m in cells)]
    elif shape == 2:
        rows = [[where, *(label(y, m) for y in years for m in months)]]
        rows += [[r, *(number(r, y, m) for y in years for m in months)] for r in regions]
    elif shape == 3:
        rows = [[where, "Ano", *names[: len(months)], "Total"]]
        rows += [[r, y, *(number(r, y, m) for m in months), 1] for r in regions for y in years]
    else:
        rows = [["Data", "Period", where, "Value"], *([what, label(y, m), r, number(r, y, m)] for r, y, m in cells)]
    rows = [*pick([], [["Tuberculosis, by month"], []]), *rows, *pick([], [[], ["Source: the ministry, 2021"]])]
    if draw(st.booleans()):
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    text = io.StringIO()
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, lineterminator=pick("\n", "\r\n", "\r"), quoting=quoting).writerows(rows)
    content = pick(str, str.upper, str.lower)(text.getvalue()).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return content, {(r.lower(), date(y, m, 1)): value for (r, y, m), value in values.items() if value is not None}


@REUSING_FOLDER
@given(written_tables())
def test_any_form_reads_back_the_same(write, table):
    content, expected = table
    for path in (write(content), write(check(write(content)).to_csv(index=False), "again.csv")):
        observed = [(name.lower(), o) for name, each in read_regions(path).items() for o in each.observations]
        assert {(name, o.start): o.value for name, o in observed} == expected
        assert {(o.measure, o.end.day, (o.end.month - o.start.month) % 12) for _, o in observed} == {("notified", 1, 1)}


CELLS = (
    "year cases deaths start end region value rate month day low population 2019 2020 Q1 Jan 5 1.234 x Total 2019-01-01"
)


@REUSING_FOLDER
@given(st.lists(st.lists(st.sampled_from(["", *CELLS.split()]), max_size=4), max_size=5))
def test_any_cells_give_a_table_or_an_input_error(write, rows):
    with contextlib.suppress(InputError):
        assert read_table(write("\n".join(map(",".join, rows)))).observations


def test_check_prints_rates_bounds_and_population_under_their_own_names(cli, write):
    path = write('zone,year,Estimated incidence per 100k,low,high\n"A, B",2019,8.5,7,10\n')
    code, out, _ = cli("check", path)
    assert (code, out.splitlines()) == (
        0,
        [
            "region,start,end,measure,value",
            '"A, B",2019-01-01,2020-01-01,incidence_estimate_per_100k,8.5',
            '"A, B",2019-01-01,2020-01-01,incidence_estimate_per_100k_low,7',
            '"A, B",2019-01-01,2020-01-01,incidence_estimate_per_100k_high,10',
        ],
    )
    out = cli("check", path, "--population", "2,000,000")[1]
    assert "2019-01-01,2019-01-01,population,2000000\n" in out
    assert "2020-01-01,incidence_estimate,170\n" in out


@pytest.mark.parametrize(
    ("data", "flags", "options"),
    [
        ("deneba", [], {}),
        (SCHOOL_TABLE, ["--model", SCHOOL_MODEL], {"measures": ["in_bed"]}),
        ("year,cases,pop,e_prev_100k\n2018,,900,\n2019,5,1000,333\n2020,6,1100,\n", [], {}),
        ("year,cases\n2012,5\n", ["--calendar", "ethiopian"], {"calendar": "ethiopian"}),
    ],
    ids=["own measures", "days", "population", "ethiopian"],
)
def test_the_output_of_check_gives_the_same_table(cli, write, data, flags, options):
    data = write(data) if "\n" in str(data) else data
    table, again = read_table(data, **options), read_table(write(cli("check", data, *flags)[1], "again.csv"))
    for field in ("observations", "population", "populations"):
        assert getattr(again, field) == getattr(table, field)


def test_check_says_each_remark_once_and_exits_2_for_a_bad_region(cli, write):
    path = write("zone,2018,2019\nA,900,300\nB,800,200\nC,5,\n")
    assert cli("check", path)[2].count("A, B: The last period, 2019, looks incomplete") == 1
    assert check(path, region="C").attrs["remarks"][0].startswith("'value' does not say what is counted")
    code, out, err = cli("check", write("zone,2019\nA,5\nB,-5\n"))
    assert (code, out, "row 3, column 2019: -5 is negative" in err) == (2, "", True)


def test_check_imports_no_numerical_library():
    script = (
        "import sys, tbfit.cli\ntbfit.cli.app(['check', 'deneba'], standalone_mode=False)\n"
        "sys.exit(' '.join({'numpy', 'sympy', 'pandas', 'pymc'} & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_region_that_looks_like_a_formula_is_guarded_and_reads_back(cli, write):
    path = write('zone,2019\n=1+1,5\n"@A, B",6\n-C,7\n')
    out = cli("check", path)[1]
    assert [row[0] for row in csv.reader(out.splitlines())] == ["region", "'=1+1", "'@A, B", "'-C"]
    assert cli("check", write(out, "again.csv"))[1] == out
    assert list(read_regions(write(out, "again.csv"))) == ["=1+1", "@A, B", "-C"]
