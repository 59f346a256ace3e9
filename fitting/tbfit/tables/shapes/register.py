"""Count the patients of a register by period and region. Only the counts leave this module, even in its messages."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tbfit.errors import InputError, at, option
from tbfit.tables.files.grid import Row
from tbfit.tables.groups.patients import PatientGroups
from tbfit.tables.headers import context
from tbfit.tables.headers.columns import Column, assign_labels, find_column, make_columns, selected
from tbfit.tables.headers.layout import Layout
from tbfit.tables.headers.measures import Requested
from tbfit.tables.headers.plan import calendar_in_titles
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.shapes.patients import SAMPLED_ROWS, date_columns, is_register, measure_of
from tbfit.tables.shapes.register_periods import RegisterPeriods
from tbfit.tables.table import COHORT_SIZE, DIED, NOTIFIED, RECOVERED, RESISTANT
from tbfit.tables.values.cells import MAX_VALUES
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.headings import LABEL_ROLES
from tbfit.tables.wordings.outcomes import NOT_NOTIFIED, NOT_YET, UNRECOGNISED, is_yes, is_yes_or_no, outcome_of
from tbfit.tables.wordings.personal import identifies, personal_field
from tbfit.tables.words import is_total, key, listed, vocabulary

NO_REGION = "(no region)"
_OUTCOME = "outcome"  # the role of the column that words each patient's outcome
_MEASURES = (DIED, RESISTANT, RECOVERED)
_MAY_HEAD_OUTCOMES = vocabulary("status result resultado resultat situacao condicion evolucao evolution hasil")
_MOST_WORDINGS = 30  # in a column of categories
_FEWEST_SHOWN = 5  # patients who share a wording, before a message may quote it


@dataclass
class _Outcomes:
    """A column that words the outcome, and the columns that say yes or no to one measure."""

    worded: Column | None = None
    ticked: dict[str, Column] = field(default_factory=dict)
    wordings: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @property
    def measures(self) -> list[str]:
        """Resistance is left out unless someone has it, as most registers do not give it as an outcome."""
        worded = {DIED, RECOVERED, *self.wordings.values()} if self.worded else set()
        return [measure for measure in _MEASURES if measure in worded or measure in self.ticked]

    def of(self, row: Row) -> Iterator[str]:
        if self.worded and (outcome := self.wordings[row.text(self.worded.index)]) not in self.ticked:
            yield outcome
        for measure, column in self.ticked.items():
            if is_yes(row.text(column.index)):
                yield measure


def holds_patients(layout: Layout, keys: ReadingKeys, own: Requested) -> bool:
    """A column that the user has named as the cases makes it a table of counts."""
    if keys.period is not None:
        return True
    columns = make_columns(layout)
    named = [header for role, header in keys.columns.items() if key(role) not in (*LABEL_ROLES, _OUTCOME, *_MEASURES)]
    if any(column.answers_to(header) for header in named for column in columns):
        return False
    return is_register(columns, layout.body, own)


def counted(layout: Layout, keys: ReadingKeys, own: Requested) -> tuple[Layout, ReadingKeys]:
    """The table of counts, and the options that are left to apply to it."""
    columns = make_columns(layout)
    _check_no_counts(columns, layout.body, keys, own)
    assign_labels(columns, layout.body[:SAMPLED_ROWS], keys)
    for column in columns:
        if any(map(column.answers_to, keys.ignore)):
            column.role = "ignored"
    rows = selected([row for row in layout.body if not is_total(row.text(0)[:20])], columns, keys)
    levels = [column for column in columns if column.role == "region"]
    if personal := next((column for column in levels if _names_patients(column, rows)), None):
        raise InputError(f"{option('columns')}: '{personal}' says who a patient is, so it cannot be the region")
    time = date_columns(columns, rows)
    remarks = [*layout.remarks, *calendar_in_titles(layout.titles, keys)]
    remarks += _check_subject(layout, columns, rows, keys)
    rows = _without_copies(rows, columns, keys, remarks)
    remarks += _doubtful_cases(columns, rows)
    periods = RegisterPeriods(time, rows, keys, layout.titles)
    outcomes, groups = _find_outcomes(columns, rows, keys), PatientGroups(columns, rows, own)

    counts: Counter[tuple[int, int, str]] = Counter()
    regions = _Regions(levels)
    for row in rows:
        if (period := periods.number_of(row)) is not None:
            region = regions.number_of(row)
            counts[region, period, NOTIFIED] += 1
            for measure in (*outcomes.of(row), *groups.of(row)):
                counts[region, period, measure] += 1

    measures = [NOTIFIED, *outcomes.measures]
    if len(regions.names) * len(periods.periods) * (len(measures) + len(groups.names) + 1) > MAX_VALUES:
        raise RefusalError(
            f"counted by {periods.unit} and region, the register gives more than {MAX_VALUES:,} values, the limit.",
            hint("To count by year", period="year"),
        )
    unfinished = sum(count for (_, _, outcome), count in counts.items() if outcome == NOT_YET)
    if unfinished:
        measures.append(COHORT_SIZE)
        outcomes.remarks.append(
            f"{unfinished:,} patients have no outcome yet, so the outcomes are out of the others. As deaths are known "
            "sooner than cures, they are too large a share where many are still in treatment."
        )
    body = [
        Row(f"the count of {period}", [*names, *map(str, period), *_cells(counts, (r, p), measures, groups.names)])
        for r, names in enumerate(regions.names)
        for p, period in enumerate(periods.periods)
    ]
    by_region = f" and by '{levels[-1]}'" if len(levels) == 1 else " and by region" if levels else ""
    patients = sum(count for (_, _, measure), count in counts.items() if measure == NOTIFIED)
    remarks.append(
        f"Each row is read as one patient. The {patients:,} patients are counted by {periods.unit}, from "
        f"'{' and '.join(map(str, time))}'{by_region}. A {periods.unit} with none has 0. "
        f"{option('period')} sets the unit."
    )
    if levels:
        remarks.append(f"To count all regions together, add {option('ignore', [str(level) for level in levels])}.")
    headers = [*((str(level), "region") for level in levels), ("start",), ("end",)]
    headers += [(name,) for name in (*measures, *groups.names)]
    table = Layout([], headers, body, [*remarks, *periods.remarks, *outcomes.remarks, *groups.remarks])
    return table, _options_left(keys, columns)


def _names_patients(column: Column, rows: Sequence[Row]) -> bool:
    """A column "Name" may instead name the facilities, which each have many patients."""
    if personal_field(str(column)) == "identity":
        return True
    return identifies(str(column)) and _FEWEST_SHOWN * len(set(column.texts(rows))) > len(rows)


class _Regions:
    """The regions in the order in which they are met. Letter case and accents do not make another."""

    def __init__(self, levels: Sequence[Column]) -> None:
        self.levels = levels
        self.names: list[list[str]] = []
        self._by_text: dict[tuple[str, ...], int] = {}
        self._by_key: dict[tuple[str, ...], int] = {}

    def number_of(self, row: Row) -> int:
        texts = tuple([row.text(level.index) for level in self.levels])
        if texts not in self._by_text:
            self._by_text[texts] = self._by_key.setdefault(tuple(map(key, texts)), len(self.names))
            if self._by_text[texts] == len(self.names):
                self.names.append([text if key(text) else NO_REGION for text in texts])
        return self._by_text[texts]


def _cells(
    counts: Counter[tuple[int, int, str]], place: tuple[int, int], measures: Sequence[str], groups: Sequence[str]
) -> list[str]:
    """Where no patient has an outcome yet, the outcomes are missing."""
    notified = counts[*place, NOTIFIED]
    cohort = notified - counts[*place, NOT_YET]
    by_group = [str(counts[*place, name]) for name in groups]
    if notified and not cohort:
        return [str(notified), *[""] * (len(measures) - 1), *by_group]
    return [str(cohort if measure == COHORT_SIZE else counts[*place, measure]) for measure in measures] + by_group


def _check_no_counts(columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys, own: Requested) -> None:
    """`period` would otherwise count the rows of an ordinary table."""
    if keys.period is None or is_register(columns, rows, own):
        return
    for column in (column for column in columns if not any(map(column.answers_to, keys.ignore))):
        sample = column.sample(rows)
        holds_counts = column.stamp or measure_of(column) is not None
        if holds_counts and any(text[0].isdecimal() and text not in ("0", "1") for text in sample):
            raise InputError(
                f"{option('period')}: this is for a register with a row for each patient, but '{column}' holds counts. "
                f"If it does not, leave it out with {option('ignore')}."
            )


def _check_subject(layout: Layout, columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys) -> list[str]:
    """Facts about a patient, such as a cause of death, do not say what the register is of."""
    general = [
        column
        for column in columns
        if not personal_field(str(column))
        and not re.search(r"caus|note|comment|remark|observ", key(str(column)))
        and _FEWEST_SHOWN * len(set(column.texts(rows[:SAMPLED_ROWS]))) <= max(min(len(rows), SAMPLED_ROWS), 20)
    ]
    remarks = []
    for objection in context.objections(context.statements(layout, general, rows, keys), []):
        if objection.binding and keys.period is None:
            raise InputError(
                f"each row is a patient, but {objection}. To count the rows all the same, give {option('period')}."
            )
        remarks.append(objection.sentence)
    return remarks


def _doubtful_cases(columns: Sequence[Column], rows: Sequence[Row]) -> list[str]:
    """Remarks on rows that a programme would not notify: transfers, and the negative tests of a laboratory's list."""
    remarks = []
    for column in columns:
        if column.role or identifies(str(column)) or subjects.other_disease(str(column)):
            continue
        if len(set(column.texts(rows[:SAMPLED_ROWS]))) > _MOST_WORDINGS:
            continue
        wordings = Counter(row.text(column.index) for row in rows)
        for what, pattern, least_share in NOT_NOTIFIED:
            count = sum(number for text, number in wordings.items() if pattern.search(key(text)))
            if count > least_share * len(rows):
                remarks.append(
                    f"Under '{column}', {count:,} of the {len(rows):,} rows say {what}. They are counted as cases "
                    f"too. {option('where')} chooses the rows to count."
                )
    return remarks


def _without_copies(rows: list[Row], columns: Sequence[Column], keys: ReadingKeys, remarks: list[str]) -> list[Row]:
    """Two rows that are the same in every cell, a patient's number among them, are one patient entered twice."""
    numbers = [column for column in columns if identifies(str(column))]
    if not numbers or keys.duplicates == "sum":
        return rows
    first_rows: dict[int, Row] = {}
    kept = []
    for row in rows:
        first = first_rows.setdefault(hash(tuple(row.cells)), row)
        if first is row or first.cells != row.cells or not any(row.text(column.index) for column in numbers):
            kept.append(row)
        elif keys.duplicates is None:
            raise RefusalError(
                f"{row.place}: is the same as {first.place}, so a patient seems to be entered twice.",
                hint("To count such a patient once", duplicates="first"),
                hint("To count every row", duplicates="sum"),
            )
    if len(kept) < len(rows):
        remarks.append(f"{len(rows) - len(kept):,} rows are copies of earlier ones, and are left out.")
    for column in numbers:
        is_own_number = re.search(r"\b(id|no|number|code)\b", key(str(column)))
        if is_own_number and personal_field(str(column)) == "identity":
            texts = [text for row in kept if (text := row.text(column.index))]
            if repeats := len(texts) - len(set(texts)):
                remarks.append(f"{repeats:,} rows repeat an earlier '{column}'. Each is counted as another case.")
            break
    return kept


def _find_outcomes(columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys) -> _Outcomes:
    free = [column for column in columns if column.role is None]
    chosen = {}
    for role, header in keys.columns.items():
        if key(role) == _OUTCOME or (key(role) in _MEASURES and any(each.answers_to(header) for each in columns)):
            with at(option("columns", {role: header})):
                chosen[key(role)] = find_column(columns, header)
    found = _Outcomes()
    headed = [column for column in free if personal_field(str(column)) == _OUTCOME]
    vague = [column for column in free if key(str(column)) in _MAY_HEAD_OUTCOMES]
    for column in [chosen[_OUTCOME]] if _OUTCOME in chosen else headed + vague:
        wordings = Counter(row.text(column.index) for row in rows)
        outcomes = {text: outcome_of(text) for text in wordings}
        unknown = Counter({text: count for text, count in wordings.items() if outcomes[text] == UNRECOGNISED})
        quoted = listed(f"'{text}'" for text, count in unknown.most_common() if count >= _FEWEST_SHOWN)
        such_as = f", such as {quoted}" if quoted and not identifies(str(column)) else ""
        if not set(outcomes.values()) & set(_MEASURES) or 5 * unknown.total() > len(rows):
            found.remarks.append(
                f"'{column}' is not read, as its outcomes are not known words{such_as}. Write them as in 'cured', "
                "'treatment completed', 'died', 'failed' and 'lost to follow-up'."
            )
            continue
        found.worded, found.wordings = column, outcomes
        found.remarks = [f"The outcomes are those of '{column}', and are counted in the period of the patient's date."]
        if unknown:
            found.remarks.append(
                f"{unknown.total():,} outcomes are not known words{such_as}, and count as other outcomes."
            )
        break
    for measure in _MEASURES:
        named = [column for column in free if measure_of(column) == measure and measure == DIED and not found.worded]
        for column in [chosen[measure]] if measure in chosen else named[:1]:
            if all(map(is_yes_or_no, {row.text(column.index) for row in rows})):
                found.ticked[measure] = column
            elif measure in chosen:
                raise InputError(f"{option('columns')}: in a register, the column for {measure} must hold yes or no")
    return found


def _options_left(keys: ReadingKeys, columns: Sequence[Column]) -> ReadingKeys:
    """The counts are in Gregorian dates. An entry that names no column of the register may be for a joined file."""

    def is_used(header: str) -> bool:
        return any(column.answers_to(header) for column in columns)

    used = ("calendar", "fiscal_start", "date_order", "decimal", "duplicates", "period")
    return keys.model_copy(
        update={
            **dict.fromkeys(used),
            "cumulative": False,
            "where": {},
            "columns": {role: header for role, header in keys.columns.items() if not is_used(header)},
            "ignore": [name for name in keys.ignore if not is_used(name)],
        }
    )
