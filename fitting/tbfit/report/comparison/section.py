"""What the page of a comparison shows of one comparison set."""

from collections.abc import Mapping
from dataclasses import dataclass

from tbfit.report.analysis.natural_history import MARKS
from tbfit.report.comparison import consequences, forecasts, natural_history
from tbfit.report.comparison.verdict import likelihood_heading, on_consequences, on_likelihood, verdict
from tbfit.report.fit.findings import Findings
from tbfit.report.plotting.pictures import Picture
from tbfit.report.render.text_table import TextTable
from tbfit.workflows.comparison.scoring import RankedSet


@dataclass(frozen=True)
class ComparisonSection:
    """`fits` are by folder. `command` scores the saved fits again."""

    ranked_set: RankedSet
    pictures: Mapping[str, Picture]
    fits: Mapping[str, Findings]
    command: str
    marks = MARKS

    @property
    def verdict(self) -> list[str]:
        return verdict(self.ranked_set)

    @property
    def forecasts(self) -> TextTable | None:
        return forecasts.table(self.ranked_set.forecasts) if self.ranked_set.forecasts else None

    @property
    def histories(self) -> list[TextTable]:
        return natural_history.tables(self.ranked_set, intervals=True)

    @property
    def headline(self) -> list[str]:
        """Whether the choice of model matters."""
        return consequences.headline(self.ranked_set.consequences) if self.ranked_set.consequences else []

    @property
    def consequences(self) -> list[str]:
        return [sentence for sentence in on_consequences(self.ranked_set) if sentence not in self.headline]

    @property
    def likelihood(self) -> tuple[str, list[str]]:
        """Its heading and its verdict, for where the forecasts lead."""
        return likelihood_heading(self.ranked_set), on_likelihood(self.ranked_set)
