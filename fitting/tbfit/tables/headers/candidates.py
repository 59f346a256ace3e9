"""Where no header is recognised, the columns that could hold the cases: never a code, a serial number or an age."""

import itertools
from collections.abc import Sequence

from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.measures import NOT_CASES, POPULATION, concepts
from tbfit.tables.headers.series import Series
from tbfit.tables.hints import Hint, hint
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.numbers import may_be_count
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.headings import role_of
from tbfit.tables.wordings.personal import personal_field
from tbfit.tables.words import is_total, phrases, spaced_key

_CODE = phrases(
    "id ids uid *code codes cod cd nr codigo kode iso iso* m49 fips ibge* geoid ubigeo zip key index idx rank "
    "order serial sn row objectid fid lat latitude lon long longitude version flag level код"
)
_MOST_OFFERED = 3
_MOST_ADDED = 20


def is_serial(texts: Sequence[str]) -> bool:
    """Whether the cells only number the rows."""
    if len(texts) < 3 or not all(text.isdecimal() and len(text) < 16 for text in texts):
        return False
    return all(int(later) == int(text) + 1 for text, later in itertools.pairwise(texts))


def is_code(header: str, texts: Sequence[str]) -> bool:
    """Whether a column of figures labels its rows, by its header or by its cells."""
    if _CODE.search(spaced_key(header)) or role_of(header) or is_serial(texts):
        return True
    if personal_field(header) in ("identity", "identifier", "age", "sex") and not subjects.subgroup(header):
        return True
    return spaced_key(header) == "age" or any(len(text) > 1 and text[0] == "0" and text.isdecimal() for text in texts)


def possible_counts(every: Sequence[Series]) -> list[Series]:
    """The series whose cells could count something in each period, those with the likeliest names first."""
    found = []
    for one in every:
        texts = one.columns[0].sample(one.rows)
        if not texts or 2 * sum(map(may_be_count, texts)) <= len(texts) or one.holds(POPULATION) or one.is_outside:
            continue
        is_part = one.is_period or (subjects.subgroup(one.name) and not is_code(one.name, []))
        may_be_code = not (one.indicator or one.columns[0].stamp or is_part)
        if may_be_code and (is_code(one.name, texts) or _stays_the_same(texts)):
            continue
        found.append(one)
    return sorted(found, key=lambda one: (not subjects.names_tb(one.name), "cases" not in concepts(one.name)))


def _stays_the_same(texts: Sequence[str]) -> bool:
    """A region's code is the same from row to row, or comes round again with each period. Small counts may be too."""
    distinct = set(texts)
    return len(texts) > 1 and 2 * len(distinct) <= len(texts) and (len(distinct) == 1 or min(map(len, distinct)) > 1)


def without_labels(counts: Sequence[Series], time: Sequence[Column]) -> list[Series]:
    """Where there are figures to the right of the time, those to its left label the rows, unless named as cases."""
    edge = min((column.index for column in time), default=0)
    if not any(one.columns[0].index > edge for one in counts):
        return list(counts)
    return [
        one
        for one in counts
        if one.columns[0].index > edge or subjects.names_tb(one.name) or "cases" in concepts(one.name)
    ]


def hints_for_cases(counts: Sequence[Series]) -> list[Hint]:
    """A sum comes first if the columns are subgroups, as each of them alone is only some of the cases."""
    cases = [
        one
        for one in counts
        if not (subjects.is_not_cases(one.name) or concepts(one.name) & NOT_CASES or one.is_other_total)
    ]
    if periods := [str(one) for one in cases if one.is_period][: _MOST_ADDED + 1]:
        added = hint("To add them up for each row", columns={NOTIFIED: "+".join(periods)})
        return [added] if 1 < len(periods) <= _MOST_ADDED else []
    parts = [one for one in cases if subjects.subgroup(one.name) and not is_total(one.name)]
    wholes = [one for one in cases if one not in parts] if len(parts) > 1 else cases
    hints = [hint(f"If '{one}' holds the cases", columns={NOTIFIED: str(one)}) for one in wholes[:_MOST_OFFERED]]
    for kind in dict.fromkeys(subjects.subgroup(one.name) for one in parts):
        alike = sorted((one for one in parts if subjects.subgroup(one.name) == kind), key=lambda o: o.columns[0].index)
        if 1 < len(alike) <= _MOST_ADDED:
            hints.append(hint("If each case is in just one of these", columns={NOTIFIED: "+".join(map(str, alike))}))
    return hints
