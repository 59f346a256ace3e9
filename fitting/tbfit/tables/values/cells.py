"""Read the cells that a plan names into each region's values. A fault costs only its own region."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from tbfit.errors import InputError, at, option
from tbfit.tables.dates.periods import Period
from tbfit.tables.dates.timing import UNPLACED, Timing
from tbfit.tables.files.grid import NO_CELL, Row
from tbfit.tables.groups.labels import Part
from tbfit.tables.groups.pooling import Counts
from tbfit.tables.groups.totals import missing_totals, tidied
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.measures import HIGH, LOW, POPULATION, RATE, ROLES, Meaning, Requested
from tbfit.tables.headers.plan import ReadingPlan
from tbfit.tables.headers.series import Series, indicator_of
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import DIED, ESTIMATES, NOTIFIED, PREVALENCE, SHARES
from tbfit.tables.values import numbers as figures
from tbfit.tables.values import running_totals
from tbfit.tables.values.duplicates import added, one_for_each_period, without_overlaps
from tbfit.tables.values.plausibility import check_facts
from tbfit.tables.values.regions import UNDATED, Fact, Region
from tbfit.tables.values.totals import Repeated
from tbfit.tables.wordings.headings import TIME_ROLES
from tbfit.tables.words import is_total, listed

MAX_VALUES = 3_000_000

_RUN_TOGETHER = re.compile(r"\S*\d[;,|\t ]+\d")  # a row with another separator than the rest

_Found = dict[tuple[Meaning, Series], dict[Period, list[Fact]]]


class CellReader:
    def __init__(
        self, plan: ReadingPlan, regions: Sequence[Region], keys: ReadingKeys, separator: str, own: Requested
    ) -> None:
        self.plan, self.keys, self.groups = plan, keys, own.groups
        if sum(len(one.rows) * len(one.columns) for one in plan.series) > MAX_VALUES:
            raise InputError(f"the table has more than {MAX_VALUES:,} values, which is the limit. Use `where`.")
        stamps = list(dict.fromkeys(column.stamp for one in plan.series for column in one.columns))
        rows = [region.rows for region in regions]
        self.timing = Timing(plan.time, stamps, rows, keys, stated=plan.tidy, titles=plan.titles)
        self.since, self.until = keys.window()
        self.marks = self._decimal_marks(separator)
        self.indicators = [column for column in plan.columns if column.role == "measure"]
        self.series = defaultdict(list)
        for one in plan.series:
            self.series[one.indicator].append(one)
        read = {column for one in plan.series for column in one.columns}
        labels = [column for column in plan.columns if column.role in ("region", "measure") or column in plan.time]
        self.unread = [c for c in plan.columns if c not in read and c not in labels and not c.stamp]
        self.other_times = [column for column in self.unread if column.role in TIME_ROLES]
        self.errors: dict[str, None] = {}
        self.incomplete_sums: dict[str, None] = {}
        self.blanks: dict[str, None] = {}
        self.skipped: dict[str, None] = {}

    def _decimal_marks(self, separator: str) -> dict[Series, str | None]:
        if self.keys.decimal or (self.plan.tidy and separator == ","):
            return dict.fromkeys(self.plan.series, "," if self.keys.decimal == "comma" else ".")
        texts = {
            one: [part for text in one.texts() for part in figures.with_interval(figures.without_percent_sign(text))]
            for one in self.plan.series
        }
        shown = {one: figures.shown_mark(each) for one, each in texts.items()}
        anywhere = set(filter(None, shown.values()))
        common = anywhere.pop() if len(anywhere) == 1 else None
        return {
            one: shown[one] or common or figures.likely_mark(each, whole=_is_whole(one), separator=separator)
            for one, each in texts.items()
        }

    @property
    def remarks(self) -> list[str]:
        lists = {
            "Read as missing, not as zero": self.blanks,
            "These cells hold a spreadsheet's error, and are read as missing": self.errors,
            "The sum of columns is missing where one of them is": self.incomplete_sums,
            "Left out for want of a period": self.skipped,
        }
        remarks = [f"{text}: {listed(items)}." for text, items in lists.items() if items]
        return [*self.timing.remarks, *self.timing.calendar.remarks.values(), *remarks]

    def read(self, region: Region) -> None:
        found: _Found = defaultdict(lambda: defaultdict(list))
        for row in region.rows:
            when, indicator = self.timing.text(row), indicator_of(row, self.indicators)
            if not when and any(is_total(row.text(column.index)) for column in self.other_times):
                continue
            if when == UNPLACED:
                self.skipped[row.place] = None
            if is_total(when) or when == UNPLACED:
                continue
            for one in (*self.series[""], *(self.series.get(indicator, ()) if indicator else ())):
                if one.places is not None and row.place not in one.places:
                    continue
                values = [self._read_cell(one, row, column, when, region, found) for column in one.columns]
                if self.plan.total and one.columns[0].stamp:
                    self._compare_total(one, row, self.plan.total, values, region)
        facts: dict[str, dict[Period, Fact]] = {}
        by_part: dict[str, dict[Period, dict[Part, float | None]]] = {}
        for meaning in sorted(dict.fromkeys(meaning for meaning, _ in found), key=_surest_first):
            parts = [one for one in self.plan.series if (meaning, one) in found or _is_addend(one, meaning)]
            present = self._added([self._series(meaning, one, found[meaning, one], region) for one in parts], parts)
            if meaning.part:
                for period in {
                    *present,
                    *(p for one in parts for p, each in found[meaning, one].items() if _is_blank(each)),
                }:
                    value = present[period].value if period in present else None
                    by_part.setdefault(meaning.name, {}).setdefault(period, {})[meaning.part] = value
            elif meaning.outside:
                region.outside[meaning.name] = {period: fact.value or 0.0 for period, fact in sorted(present.items())}
            elif present:
                facts[meaning.name] = present
        for name, by_period in by_part.items():
            self._add_parts(name, by_period, facts, region)
        check_facts(facts)
        region.outside = {name: values for name, values in region.outside.items() if values}
        region.values = {name: {p: fact.value or 0 for p, fact in each.items()} for name, each in facts.items()}
        region.is_read = True

    def _add_parts(
        self, name: str, by_period: Mapping[Period, Counts], facts: dict[str, dict[Period, Fact]], region: Region
    ) -> None:
        """Keep a measure's values by group, and add them up where it has no total."""
        in_rows = any(one.places is not None or one.indicator for one in self.plan.series if one.holds(name))
        parts = tidied(name, by_period, in_rows=in_rows, remarks=region.remarks)
        stated = facts.get(name, {})
        sums = missing_totals(name, parts, stated, self.groups, region.remarks)
        if stated or sums:
            facts[name] = stated | {period: Fact(value, f"{period}, {name}") for period, value in sums.items()}
        if any(part for counts in parts.values() for part in counts):
            region.parts[name] = parts

    def _series(self, meaning: Meaning, one: Series, found: Repeated, region: Region) -> dict[Period, Fact]:
        """The values that are present, one for each period, and each the count of that period alone."""
        single, remarks = one_for_each_period(found, meaning, self.unread, self.keys)
        region.remarks += remarks
        present = {period: fact for period, fact in single.items() if fact.value is not None}
        if meaning.outside or meaning.measure == POPULATION:
            return present
        present, dropped = without_overlaps(present, self.keys.duplicates)
        if dropped:
            region.remarks.append("Periods that are made up of shorter ones in the table are left out.")
        if not (present and meaning.is_count) or self.keys.cumulative is False:
            return present
        counts = {period: fact.value or 0 for period, fact in present.items()}
        is_exempt = not one.is_cumulative and any(other.is_cumulative for other in self.plan.series)
        if self.keys.cumulative and not is_exempt:
            with at(f"column {one}"):
                counts, remarks = running_totals.differences(counts, is_cut=self.keys.since is not None)
            by_end = {period.end: fact for period, fact in present.items()}
            present = {period: by_end[period.end]._replace(value=count) for period, count in counts.items()}
        elif said := f"the header says '{one}'" if one.is_cumulative else self.plan.running_totals:
            remarks = running_totals.ask_if_cumulative(said, counts, is_certain=one.is_cumulative)
        else:
            remarks = (
                running_totals.remark_if_cumulative(meaning.name, counts)
                if one.holds(NOTIFIED, DIED) and not meaning.part
                else []
            )
        region.remarks += remarks
        return present

    def _added(self, parts: Sequence[dict[Period, Fact]], series: Sequence[Series]) -> dict[Period, Fact]:
        """The sum of the series that the user named for one measure. It is missing where any part is."""
        if len(parts) == 1:
            return parts[0]
        whole = [period for period in parts[0] if all(period in part for part in parts)]
        for period in sorted({period for part in parts for period in part}.difference(whole)):
            self.incomplete_sums[str(period)] = None
        sums = {period: added([part[period] for part in parts]) for period in whole}
        for part, one in zip(parts, series, strict=True):
            is_half = all(2 * (part[period].value or 0) == sums[period].value for period in whole)
            is_certain = is_total(one.name) or (len(parts) > 2 and len(whole) > 2)
            if is_half and is_certain and any(fact.value for fact in sums.values()):
                raise InputError(
                    f"{option('columns')}: '{one}' is the total of the others, so it cannot be added to them"
                )
        return sums

    def _read_cell(
        self, one: Series, row: Row, column: Column, when: str, region: Region, found: _Found
    ) -> float | None:
        meaning, text = one.meaning or Meaning(""), row.text(column.index)
        if text is NO_CELL:
            return None
        place, missing = f"{row.place}, column {column}", figures.is_missing(text)
        try:
            period = self._period(when, column, meaning)
            if period and meaning.is_count and not missing:
                self.timing.check_past(when, column.stamp)
        except InputError as error:
            if (missing or text == "0") and self.timing.is_week_53(when, column.stamp):
                return None
            if missing and not _RUN_TOGETHER.match(when):
                self.skipped |= {row.place: None} if when else {}
                return None
            source = " and ".join(map(str, self.plan.time or [column]))
            raise error.prefixed(f"{row.place}, column {source}: ") from None
        if period is None:
            return None
        if missing:
            if figures.is_error(text):
                self.errors[f"{text} in {place}"] = None
            elif text:
                self.blanks[f"'{text}'"] = None
            found[meaning._replace(scale=1), one][period].append(Fact(None, place, row))
            return None
        if note := self.timing.note(when, column.stamp):
            region.notes[period] = note
        parts = figures.with_interval(text) if meaning.measure in ESTIMATES and not meaning.bound else (text,)
        with at(place):
            values = [self._value(part, one, meaning) for part in parts]
            if period.start == period.end and meaning.measure in ROLES.keys() - {POPULATION, PREVALENCE}:
                raise InputError(f"{meaning.measure} needs a period, but this one starts and ends on {period}")
        for value, bound in zip(values, (meaning.bound, LOW, HIGH), strict=False):
            found[meaning._replace(bound=bound, scale=1), one][period].append(Fact(value, place, row))
        return values[0]

    def _period(self, when: str, column: Column, meaning: Meaning) -> Period | None:
        """None if it is outside `since` and `until`, which do not yet apply to the population.

        The earlier values of an outside series are kept, as they bear on how a model starts.
        """
        if meaning.measure == POPULATION and not (self.plan.time or column.stamp):
            return UNDATED
        period = self.timing.period(when, column.stamp)
        if not (isinstance(period.start, date) and isinstance(period.end, date)):
            if self.keys.since or self.keys.until:
                raise InputError("`since` and `until` need dates, and this table counts days")
            return period
        if meaning.outside:
            return period if period.start < self.until else None
        inside = self.since <= period.start and period.end <= self.until and period.start < self.until
        return period if inside or meaning.measure == POPULATION else None

    def _value(self, text: str, one: Series, meaning: Meaning) -> float:
        if meaning.outside or meaning.continuous:
            return self._outside_value(text, one, meaning)
        value = figures.number(text, self.marks[one])
        value = value if meaning.scale == 1 else float(f"{value * meaning.scale:.12g}")
        if meaning.is_count and not value.is_integer():
            rates = hint("If these are rates per 100,000", columns={NOTIFIED + RATE: str(one)})
            raise RefusalError(f"{text} is not a whole number of people.", *([rates] if one.holds(NOTIFIED) else []))
        if meaning.rate and value > 100_000:
            raise InputError(f"{text} cannot be a rate per 100,000")
        return value

    def _outside_value(self, text: str, one: Series, meaning: Meaning) -> float:
        value = figures.real_number(figures.without_percent_sign(text), self.marks[one])
        scale = 0.01 if text.endswith("%") else meaning.scale
        if scale != 1:
            value = float(f"{value * scale:.12g}")
        if meaning.measure in SHARES and not 0 <= value <= 1:
            advice = f" If it is in percent, say so in the header, as in '{one} (%)'." if scale == 1 else ""
            raise InputError(
                f"{text} cannot be {meaning.measure}, which is a share from 0 to 1, or 0% to 100%.{advice}"
            )
        return value

    def _compare_total(
        self, one: Series, row: Row, column: Column, values: Sequence[float | None], region: Region
    ) -> None:
        text = row.text(column.index)
        if not (one.meaning and one.meaning.is_count) or self.keys.since or self.keys.until:
            return
        try:
            stated = self._value(text, one, one.meaning)
        except InputError:
            return  # a total that is blank or unreadable checks nothing, and is not itself read
        if stated != (found := math.fsum(value or 0 for value in values)):
            region.remarks.append(f"{row.place}: the periods add up to {found:,.0f}, but '{column}' says {text}.")


def _surest_first(meaning: Meaning) -> tuple[bool, bool]:
    """Cases show best which rows are totals, and bounds and rates cannot show it."""
    return meaning.name != NOTIFIED, meaning.rate or bool(meaning.bound)


def _is_addend(one: Series, meaning: Meaning) -> bool:
    return (
        one.chosen and one.meaning is not None and (one.meaning.name, one.meaning.part) == (meaning.name, meaning.part)
    )


def _is_blank(facts: Sequence[Fact]) -> bool:
    return any(fact.value is None for fact in facts)


def _is_whole(one: Series) -> bool:
    if one.meaning is None or one.meaning.rate or one.meaning.outside or one.meaning.continuous:
        return False
    return one.meaning.scale == 1
