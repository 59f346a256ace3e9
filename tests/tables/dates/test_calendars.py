import pytest

from tbfit import InputError

ETHIOPIAN = {"calendar": "ethiopian"}


@pytest.mark.parametrize(
    ("labels", "options", "start", "end"),
    [
        (
            "2019-03|201903|Mar-19|March 2019|03/2019|2019M03|março de 2019|mars 2019|2019年3月",
            {},
            "2019-03-01",
            "2019-04-01",
        ),
        ("2019Q2|Q2 2019|2019-Q2|2º trimestre 2019|Apr to Jun 2019|2019AprilQ1", {}, "2019-04-01", "2019-07-01"),
        ("2019S2|H2 2019|2019-07 to 2019-12", {}, "2019-07-01", "2020-01-01"),
        ("201902B", {}, "2019-03-01", "2019-05-01"),
        ("2020W1|2020-W01|Week 1 2020|W1 2019-12-30 - 2020-01-05", {}, "2019-12-30", "2020-01-06"),
        ("2020W53", {}, "2020-12-28", "2021-01-04"),
        ("2020SunW1", {}, "2019-12-29", "2020-01-05"),
        ("2020BiW2", {}, "2020-01-13", "2020-01-27"),
        ("2016/17|2016-2017|2016\u201317|FY2017|FY 16/17|2016July|Jul 2016 - Jun 2017", {}, "2016-07-01", "2017-07-01"),
        ("2016/17|2017", {"fiscal_start": 4}, "2016-04-01", "2017-04-01"),
        ("2016/17 Q4|2017Q4", {"fiscal_start": 4}, "2017-01-01", "2017-04-01"),
        ("2023 (Jan-May)", {}, "2023-01-01", "2023-06-01"),
        ("2015-2017", {}, "2015-01-01", "2018-01-01"),
        ("2010|2010 E.C.|2010 ዓ.ም", ETHIOPIAN, "2017-09-11", "2018-09-11"),
        ("2011", ETHIOPIAN, "2018-09-11", "2019-09-12"),
        ("EFY 2010|2009/10|2010 EFY|2010Nov", ETHIOPIAN, "2017-07-08", "2018-07-08"),
        ("Tir 2012|ጥር 2012|Amajjii 2012|201205|Tir EFY 2012", ETHIOPIAN, "2020-01-10", "2020-02-09"),
        ("Nehase 2011|Nehase 2012 EFY", ETHIOPIAN, "2019-08-07", "2019-09-12"),
        ("Pagume 2011", ETHIOPIAN, "2019-09-06", "2019-09-12"),
        ("EFY 2010 Q1|2010NovQ1|Hamle - Meskerem 2010", ETHIOPIAN, "2017-07-08", "2017-10-11"),
        ("Amajjii 2012", {"calendar": "gregorian"}, "2012-01-01", "2012-02-01"),
    ],
)
def test_each_spelling_of_a_period(read, labels, options, start, end):
    for label in labels.split("|"):
        (period,) = read(f"period,cases\n{label},5\n", **options).series("notified")
        assert (label, str(period.start), str(period.end)) == (label, start, end)


@pytest.mark.parametrize(
    ("labels", "options", "periods"),
    [
        ("2011-11|2011-12", {}, "2011-11|2011-12"),
        ("2011-12|2012-13", {}, "2011-07-01 to 2012-06-30|2012-07-01 to 2013-06-30"),
        ("2018|2019Q1|201904", {}, "2018|2019 Q1|2019-04"),
        ("2019-01-01|2019-02-01|2019-04-01", {}, "2019-01|2019-02|2019-04"),
        ("2019-01-15|2019-02-15", {}, "2019-01|2019-02"),
        ("2015-12-31|2018-12-31", {}, "2015|2018"),
        ("2019-01-07|2019-01-14", {}, "2019-01-07 to 2019-01-13|2019-01-14 to 2019-01-20"),
        ("43466|43497", {}, "2019-01|2019-02"),
        ("1/31/2019|2/28/2019", {}, "2019-01|2019-02"),
        ("01/02/2019|01/03/2019", {"date_order": "dmy"}, "2019-02|2019-03"),
        ("01/02/2019|01/03/2019", {"date_order": "mdy"}, "2019-01-02 to 2019-01-02|2019-01-03 to 2019-01-03"),
        ("Nehase 2011|Pagume 2011", ETHIOPIAN, "2019-08-07 to 2019-09-05|2019-09-06 to 2019-09-11"),
    ],
)
def test_the_labels_of_a_table_are_read_together(counts, labels, options, periods):
    text = "period,cases\n" + "".join(f"{label},5\n" for label in labels.split("|"))
    assert "|".join(counts(text, **options)) == periods


@pytest.mark.parametrize(
    ("header", "labels", "period"),
    [
        ("Quarter", "2019-2|2019/02|201902", "2019 Q2"),
        ("Semester", "2019-2", "2019-07-01 to 2019-12-31"),
        ("Epi week", "2019-02|201902|2019.02", "2019-01-07 to 2019-01-13"),
        ("Week", "2019-20|201920", "2019-05-13 to 2019-05-19"),
    ],
)
def test_the_number_after_a_year_is_in_the_unit_of_its_header(counts, header, labels, period):
    for label in labels.split("|"):
        assert counts(f"{header},cases\n{label},5\n") == {period: 5}


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Quarter", "Mar-19|Jun-19"),
        ("Quarter", "2019-03|2019-06"),
        ("Year ending", "Mar 2019|Mar 2020"),
        ("Year", "2003-04|2004-05|2005-07"),
    ],
)
def test_a_month_does_not_pass_for_a_longer_period(counts, header, labels):
    text = f"{header},cases\n" + "".join(f"{label},5\n" for label in labels.split("|"))
    with pytest.raises(InputError, match=f"is one month.*`columns={{'time': '{header}'}}`"):
        counts(text)
    assert len(counts(text, columns={"time": header})) == len(labels.split("|"))


def test_a_run_of_months_is_read_whatever_its_header(counts):
    assert counts("Year,cases\n2019-01,5\n2019-02,6\n") == {"2019-01": 5, "2019-02": 6}


def test_months_of_a_fiscal_year_fall_in_two_calendar_years(counts):
    assert counts("year,Dec,Jan\n2018/19,1,2\n", fiscal_start=7) == {"2018-12": 1, "2019-01": 2}
    assert counts("year,Dec,Jan\n2019,1,2\n", fiscal_start=7) == {"2018-12": 1, "2019-01": 2}
    assert counts("year,Dec,Jan\n2019,1,2\n", fiscal_start=1) == {"2019-12": 1, "2019-01": 2}
    assert counts("EFY,Hamle,Meskerem\n2010,1,2\n", **ETHIOPIAN) == {
        "2017-07-08 to 2017-08-06": 1,
        "2017-09-11 to 2017-10-10": 2,
    }


def test_the_start_of_a_fiscal_year_is_never_assumed_in_silence(read):
    assert "2016-07-01 to 2017-06-30. `fiscal_start`" in read("year,cases\n2016/17,5\n").remarks[0]


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        ("start,end,cases\n2019-01-01,2019-12-31,5\n", ["2019"]),
        ("start,end,cases\n2020-07-08,2021-07-07,5\n", ["2020-07-08 to 2021-07-07"]),
        ("start,end,cases\n2020-01-06,2020-01-12,5\n", ["2020-01-06 to 2020-01-12"]),
        ("start,end,cases\n2020-01-06,2020-01-13,5\n", ["2020-01-06 to 2020-01-12"]),
        ("week ending,cases\n2020-01-12,5\n2020-01-19,5\n", ["2020-01-06 to 2020-01-12", "2020-01-13 to 2020-01-19"]),
        ("year,month,day,cases\n2020,1,6,5\n2020,1,13,5\n", ["2020-01-06 to 2020-01-12", "2020-01-13 to 2020-01-19"]),
        ("year,month,week,cases\n2020,1,2,5\n", ["2020-01-06 to 2020-01-12"]),
    ],
)
def test_an_end_may_be_the_last_day_or_the_day_after(counts, text, periods):
    assert list(counts(text)) == periods
