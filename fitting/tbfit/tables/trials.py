"""Read a table, and try each hint of a refusal, so that only those that lead to a reading are offered."""

from dataclasses import dataclass
from pathlib import Path

from tbfit.errors import InputError, option
from tbfit.options.groups import Reading
from tbfit.tables.assembly import NoValuesError, assemble
from tbfit.tables.headers.measures import Requested
from tbfit.tables.hints import Hint, RefusalError
from tbfit.tables.keys import checked_keys
from tbfit.tables.sources import Grids, Source, TableSource

_MOST_QUESTIONS = 4  # that may follow one another on the way to a reading
_FEWEST_TRIALS, _MOST_TRIALS = 6, 40
_CELLS_FOR_TRIALS = 2_000_000  # between those two limits, the trials of one table read about this many cells in all


def read_source(data: TableSource, own: Requested, reading: Reading) -> Source:
    """As `assemble`, but every error, raised or kept with its region, has only hints that were found to work."""
    trials = _Trials(data, own)
    try:
        source = assemble(data, own, reading, trials.grids)
    except RefusalError as refusal:
        raise trials.with_working_hints(refusal, reading, None) from None
    for region in source.regions.regions:
        if isinstance(region.error, RefusalError):
            region.error = trials.with_working_hints(region.error, reading, region.name)
    return source


@dataclass(frozen=True)
class _Outcome:
    """Of one trial: what is wrong with the whole table, or else with each region."""

    error: InputError | None
    by_region: dict[str, InputError | None]

    def fault(self, region: str | None) -> InputError | None:
        """What still stands in the way of `region`. If the regions are not yet known, or have changed, of any."""
        if self.error is not None:
            return self.error
        if region is not None and region in self.by_region:
            return self.by_region[region]
        errors = [error for error in self.by_region.values() if error is not None]
        faults = [error for error in errors if not isinstance(error, NoValuesError)]
        if faults:
            return faults[0]
        return errors[0] if len(errors) == len(self.by_region) else None


class _Trials:
    """Readings of one table with further options. Each file is parsed once, and each reading is made once."""

    def __init__(self, data: TableSource, own: Requested) -> None:
        self.data, self.own = data, own
        self.grids: Grids = {}
        self._outcomes: dict[str, _Outcome] = {}

    def with_working_hints(self, refusal: RefusalError, reading: Reading, region: str | None) -> InputError:
        """If no hint works because the table has a second fault, the message gives that fault too."""
        obstacles = [self._obstacle(hint, reading, region, [refusal.cause]) for hint in refusal.hints]
        working = [hint for hint, obstacle in zip(refusal.hints, obstacles, strict=True) if obstacle is None]
        sentences = [refusal.cause, *map(str, working), refusal.advice]
        for hint, obstacle in zip(refusal.hints, obstacles, strict=True):
            if obstacle and not working:
                names = " and ".join(map(option, hint.options))
                file = refusal.cause.partition(": ")[0]
                sentences.append(f"Even with {names} it would be refused: {obstacle.removeprefix(f'{file}: ')}")
                break
        return InputError(" ".join(filter(None, sentences)))

    def _obstacle(self, hint: Hint, reading: Reading, region: str | None, asked: list[str]) -> str | None:
        """None if the hint leads to a reading, at once or through new questions. Otherwise what stands in the way.

        That is empty if the hint only leads back to a question that was `asked`, or if the trials have run out.
        """
        if _undoes(hint, reading):
            return ""
        reading = checked_keys(reading, hint.options).reading(Path())
        outcome = self._outcome(reading)
        if outcome is None:
            return ""
        fault = outcome.fault(region)
        if fault is None:
            return None
        if not isinstance(fault, RefusalError):
            return str(fault)
        if fault.cause in asked:
            return ""
        for further in fault.hints if len(asked) < _MOST_QUESTIONS else ():
            if self._obstacle(further, reading, region, [*asked, fault.cause]) is None:
                return None
        return fault.cause

    def _outcome(self, reading: Reading) -> _Outcome | None:
        name = repr(sorted(reading.items()))
        if name not in self._outcomes:
            cells = sum(len(row.cells) for grids in self.grids.values() for grid in grids for row in grid.rows)
            if len(self._outcomes) >= min(max(_CELLS_FOR_TRIALS // (cells + 1), _FEWEST_TRIALS), _MOST_TRIALS):
                return None
            try:
                regions = assemble(self.data, self.own, reading, self.grids).regions.regions
                self._outcomes[name] = _Outcome(None, {region.name: _detached(region.error) for region in regions})
            except InputError as error:
                self._outcomes[name] = _Outcome(_detached(error), {})
        return self._outcomes[name]


def _undoes(hint: Hint, reading: Reading) -> bool:
    """Whether the hint would replace the answer to an earlier question, which would then be asked again."""
    rule = reading.get("duplicates")
    if rule and hint.options.get("duplicates", rule) != rule:
        return True
    return not (hint.options.get("columns") or {}).keys().isdisjoint(reading.get("columns") or {})


def _detached(error: InputError | None) -> InputError | None:
    """The error without its traceback, which would keep the whole trial in memory."""
    if error is not None:
        error.__context__ = error.__traceback__ = None
    return error
