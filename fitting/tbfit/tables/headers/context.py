"""What the titles, the notes and the columns of text say that a table counts, where its headers say only "Cases"."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tbfit.errors import InputError, option
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.columns import Column, lists_diseases
from tbfit.tables.headers.layout import Layout
from tbfit.tables.headers.measures import POPULATION, ROLES, UNCLEAR, UNNAMED, concepts
from tbfit.tables.headers.series import Series
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import DIED, ESTIMATES, INCIDENCE, MORTALITY, NOTIFIED
from tbfit.tables.values.numbers import is_number, with_interval
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.personal import identifies
from tbfit.tables.words import is_total, listed

NOTE = "a note"
_OTHER_DISEASE = "another disease than TB"
_MOST_VALUES = 500  # in a column of categories
_LONGEST_CATEGORY = 5  # words; a longer cell is a comment
_AS_ESTIMATE = {NOTIFIED: INCIDENCE, DIED: MORTALITY}


class Statement(NamedTuple):
    """A text that describes the whole table. Unless it is `binding`, it leads to no more than a remark."""

    source: str
    text: str
    binding: bool
    header: str = ""  # of the column in which every row has the text

    def __str__(self) -> str:
        return f"{self.source} says '{self.text[:100]}'"

    @property
    def sentence(self) -> str:
        return str(self)[0].upper() + str(self)[1:]


def statements(layout: Layout, columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys) -> list[Statement]:
    """All that describes the table. Raises if a column shows that only some of the rows count cases of TB."""
    found = [Statement("the title", title, True) for title in layout.titles]
    found += [Statement("the sheet's name", name, True) for name in layout.sheets]
    for column in columns:
        if column.role or column.stamp or identifies(str(column)):
            continue
        if any(map(is_number, column.texts(rows))):
            continue
        values = list(dict.fromkeys(row.text(column.index) for row in rows))
        if len(values) > _MOST_VALUES:
            continue
        is_selected = any(map(column.answers_to, keys.where))
        if len(values) == 1:
            binding = len(values[0].split()) <= 2 * _LONGEST_CATEGORY and not is_selected
            found += [Statement(f"the column '{column}'", value, binding, str(column)) for value in values if value]
        elif not is_selected:
            _check_one_disease(column, values)
            found += _check_one_kind(column, values)
    found += [Statement(NOTE, note, False) for note in layout.notes]
    return [*found, Statement("the file's name", layout.file_name, False)]


def _check_one_disease(column: Column, values: Sequence[str]) -> None:
    if not lists_diseases(str(column), values):
        return
    tb = [value for value in values if subjects.names_tb(value)]
    others = [value for value in values if value and value not in tb and not is_total(value)]
    if not any(subjects.is_other_disease(value) or not subjects.subgroup(value) for value in others):
        return
    hints = [hint(f"To read '{value}'", where={str(column): value}) for value in tb[:4]]
    if 1 < len(tb) <= 4:
        hints.append(hint("If those count different people", where={str(column): "+".join(tb)}, duplicates="sum"))
    raise RefusalError(
        f"the column '{column}' lists several diseases: {listed([*tb, *others], 5)}.",
        *hints,
        advice="" if tb else f"None is recognised as TB. {option('where')} chooses the rows of one.",
    )


def _check_one_kind(column: Column, values: Sequence[str]) -> list[Statement]:
    """A column may tell notified cases from estimates, targets or people with presumptive TB."""
    others = [
        value
        for value in values
        if len(value.split()) <= _LONGEST_CATEGORY
        and (subjects.is_presumptive(value) or subjects.is_estimate(value))
        and POPULATION not in concepts(value)
    ]
    cases = [value for value in values if value not in others and not is_total(value)]
    if not others:
        return []
    if not cases:
        return [Statement(f"the column '{column}'", others[0], True)]
    cases = [value for value in cases if not subjects.is_not_cases(value)]
    raise RefusalError(
        f"the column '{column}' says that some rows are not notified cases: {listed(others, 4)}.",
        *(hint(f"To read the rows with '{value}'", where={str(column): value}) for value in cases[:3]),
        advice=f"To read every row, leave the column out with {option('ignore')}.",
    )


class Objection(NamedTuple):
    """Why the counts may not be cases of TB."""

    statement: Statement
    what: str
    binding: bool

    def __str__(self) -> str:
        return f"{self.statement}, so the table may count {self.what}"

    @property
    def sentence(self) -> str:
        return f"{self.statement.sentence}, so the table may count {self.what}."


def objections(said: Sequence[Statement], every: Sequence[Series]) -> Iterator[Objection]:
    """A word in a title is no objection if one of the headers has it too, as the title then speaks of that column."""
    headers = " | ".join(one.name for one in every)
    lists_disease, lists_presumptive = subjects.other_disease(headers), subjects.is_presumptive(headers)
    lists_others = subjects.names_other_people(headers)
    is_about_tb = any(subjects.names_tb(statement.text) for statement in said if statement.binding)
    for statement in said:
        text, binding = statement.text, statement.binding
        names_tb, disease = subjects.names_tb(text), subjects.other_disease(text)
        if subjects.heads_diseases(statement.header) and not (names_tb or subjects.subgroup(text)):
            yield Objection(statement, _OTHER_DISEASE, binding)
        elif disease and not (names_tb or lists_disease):
            if binding or not is_about_tb:
                yield Objection(statement, _OTHER_DISEASE, binding and not is_about_tb)
        elif subjects.is_presumptive(text) and not lists_presumptive:
            yield Objection(statement, "people with presumptive TB, or others who are not cases", binding)
        elif statement.source == NOTE:
            continue
        elif subjects.names_other_people(text) and not lists_others:
            yield Objection(statement, "people who are not cases", binding and not concepts(text) & {"cases", NOTIFIED})
        elif disease and binding and not lists_disease:
            yield Objection(statement, f"only the cases with {disease.upper()}, or both diseases", False)


def check_subject(said: Sequence[Statement], series: Sequence[Series], every: Sequence[Series]) -> list[str]:
    """Refuse counts that the table says are not of TB, unless the user chose them. Returns remarks."""
    read = [one for one in series if one.holds(*ROLES) and not one.holds(POPULATION)]
    remarks = []
    for objection in objections(said, every) if read else ():
        one = read[0]
        if objection.what == _OTHER_DISEASE:
            is_explicit = subjects.names_tb(one.name)
        else:
            is_explicit = not one.holds(NOTIFIED) or NOTIFIED in concepts(one.name)
        role = one.meaning.name if one.meaning else NOTIFIED
        if objection.binding and not (one.chosen or is_explicit):
            raise InputError(
                f"{objection}. To read '{one}' all the same, give it the role {role} with {option('columns')}."
            )
        remarks.append(objection.sentence)
    return remarks[:3]


def constant_columns(said: Sequence[Statement]) -> list[str]:
    """A remark with what every row says of itself, as no list of words can judge all of it."""
    shown = [
        f"'{each.text[:60]}' under '{each.header}'"
        for each in said
        if each.header and each.binding and not (is_total(each.text) or subjects.names_tb(each.text))
    ]
    return [f"Every row has {listed(shown, 4)}."] if shown else []


def drop_totals_of_diseases(every: Sequence[Series]) -> None:
    """Beside "Malaria" and "Measles", a total is not one of TB."""
    diseases = [one for one in every if subjects.is_other_disease(one.name)]
    lists_tb = any(subjects.is_name_of_tb(one.name) for one in every)
    if not lists_tb and all(subjects.is_comorbidity(one.name) for one in diseases):
        return
    for one in every:
        is_sum = is_total(one.name) or is_total(one.indicator) or one.name.casefold().startswith("all ")
        if diseases and is_sum and not (one.chosen or subjects.names_tb(one.name) or one.holds(POPULATION)):
            one.meaning, one.is_other_total = None, True


def mark_estimates(said: Sequence[Statement], every: Sequence[Series]) -> list[str]:
    """Plain "Cases" or "Deaths" are estimates if they have bounds, or if the table says so. Returns remarks."""
    statement = next((each for each in said if _is_about_estimates(each.text)), None)
    if any(one.holds(*ESTIMATES) or subjects.is_estimate(one.name) for one in every):
        statement = None
    remarks = []
    for place, one in enumerate(every):
        if one.meaning is None or one.chosen or not one.holds(*_AS_ESTIMATE) or NOTIFIED in concepts(one.name):
            continue
        estimate = one.meaning._replace(measure=_AS_ESTIMATE[one.meaning.measure])
        if not one.meaning.rate and _has_bounds(one, every[place + 1 : place + 2]):
            reason = f"'{one}' has bounds"
        elif statement and statement.binding:
            reason = statement.sentence
        else:
            if statement:
                choice = option("columns", {estimate.name: str(one)})
                remarks.append(f"{statement.sentence}, but '{one}' is read as counted. For estimates, add {choice}.")
            continue
        choice = option("columns", {one.meaning.name: str(one)})
        remarks.append(f"{reason}, so '{one}' is read as {estimate.name}. If they were counted, add {choice}.")
        one.meaning = estimate
    return remarks


def _is_about_estimates(text: str) -> bool:
    return subjects.is_estimate(text) and not concepts(text) & {NOTIFIED, POPULATION}


def _has_bounds(one: Series, following: Sequence[Series]) -> bool:
    if any(other.holds(UNNAMED, UNCLEAR) and other.meaning and other.meaning.bound for other in following):
        return True
    return any(len(with_interval(text)) > 1 for text in one.columns[0].sample(one.rows[:200]))


def running_totals_said(said: Sequence[Statement], every: Sequence[Series]) -> str:
    """Where the table says that all of its counts are running totals. Empty if it does not, or if a header does."""
    if any(one.is_cumulative for one in every):
        return ""
    return next((str(statement) for statement in said if subjects.is_cumulative(statement.text)), "")
