"""What a batch says of the total over its regions."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from tbfit.options.stratification import in_groups
from tbfit.report.render.numbers import interval
from tbfit.report.render.text_table import TextTable
from tbfit.tables import words
from tbfit.tables.dates.periods import Period
from tbfit.timevarying.scenarios import BASELINE
from tbfit.workflows.batch.regions import PASSED, PENDING, Outline
from tbfit.workflows.batch.totals import IN_STEP

_LABELS = {"incidence": "new cases", "prevalence": "active disease", "tb_deaths": "TB deaths", "missed": "missed cases"}
_SAME_POPULATION = 0.02  # the relative gap within which one region may be the sum of the others


def added_up(outlines: Mapping[str, Outline]) -> list[str]:
    """The regions in the total: those that passed. An unfinished batch has no total, nor has a single region."""
    passed = sorted(name for name, each in outlines.items() if each.status == PASSED)
    is_finished = all(each.status != PENDING for each in outlines.values())
    return passed if is_finished and len(passed) > 1 else []


@dataclass(frozen=True)
class Total:
    """`bands` are the totals of the regions that are `added_up`."""

    bands: pd.DataFrame
    outlines: Mapping[str, Outline]

    @property
    def table(self) -> TextTable:
        """The baseline at the end of the data and at the end of the projection."""
        count = len(added_up(self.outlines))
        which = f"all {count:,}" if count == len(self.outlines) else f"{count:,} of the {len(self.outlines):,}"
        ends_of_data = {each.Re.period for each in self.outlines.values() if each.Re and each.status == PASSED}
        groups = {group for each in self.outlines.values() for group in each.groups}
        labels = _LABELS | {in_groups(name, [x]): f"{label}, {x}" for name, label in _LABELS.items() for x in groups}
        rows = []
        shown = self.bands[(self.bands["scenario"] == BASELINE) & ~self.bands["quantity"].str.startswith("population")]
        for quantity, own in shown.groupby("quantity", sort=False):
            by_end = own.set_index("quantile").groupby(["end", "start"])
            by_period = {str(Period(start, end)): levels for (end, start), levels in by_end}
            observed = [period for period in by_period if period in ends_of_data]
            for period in dict.fromkeys([*observed[-1:], list(by_period)[-1]]):
                intervals = [_interval(by_period[period][column]) for column in ("value", IN_STEP)]
                rows.append([labels.get(quantity, quantity), period, *intervals])
        header = ["quantity", "period", "median (95% interval)", "if all err the same way"]
        return TextTable(f"Total of {which} regions", header, rows)

    @property
    def remarks(self) -> list[str]:
        if not (regions := added_up(self.outlines)):
            return []
        if self.bands.empty:
            return ["There is no total, as no period is the same in all the regions that passed."]
        found = [
            "The total takes the regions as independent, so their errors partly cancel. But they share a model, its "
            "priors and their good and bad years, so that interval is likely to be too narrow. In the last column no "
            "error cancels: it adds up the regions' own medians and limits."
        ]
        if left_out := sorted(self.outlines.keys() - regions):
            found.append(f"The total leaves out the regions that are not ranked: {words.listed(left_out)}.")
        people = {name: size for name in regions if (size := self.outlines[name].population)}
        if len(people) > 2:
            largest = max(people, key=people.__getitem__)
            if abs(sum(people.values()) - 2 * people[largest]) <= _SAME_POPULATION * people[largest]:
                found.append(
                    f"{largest} has about as many people as all the other regions together. If it is their sum, the "
                    "total counts everyone twice: take it out of the table."
                )
        return found


def _interval(levels: pd.Series) -> str:
    """To a thousandth of a person, or rounding errors would pass for an interval around a known number."""
    return interval(*levels.loc[[0.5, 0.025, 0.975]].round(3))
