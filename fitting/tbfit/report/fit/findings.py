"""All that a report says of a fit, each part worked out once."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tbfit.diagnostics.residuals import Residuals, residual_checks
from tbfit.diagnostics.sensitivity import power_scaling
from tbfit.forecast.burden import Burden, latest_burden
from tbfit.forecast.evidence import MissingEvidence, missing_evidence
from tbfit.forecast.groups import GroupBurden, latest_by_group
from tbfit.model.symbolic import Measure, standardised
from tbfit.observation.families import family_of
from tbfit.report.fit.cautions import cautions
from tbfit.report.fit.checks import Check, checks_of
from tbfit.report.fit.outlook import Expected, expected_counts
from tbfit.report.fit.rows import EstimateRow, rows_of
from tbfit.report.fit.trend import Trend, trend_of
from tbfit.results.saved_fit import Result


@dataclass(frozen=True)
class Findings:
    result: Result

    @cached_property
    def rows(self) -> dict[str, EstimateRow]:
        return rows_of(self.result.calibration)

    @property
    def main_rows(self) -> list[EstimateRow]:
        return [row for name, row in self.rows.items() if name not in self.result.problem.model.parameters]

    @property
    def given_priors(self) -> list[str]:
        """The parameters that have priors. One that depends on others stands in for its standard normal value."""
        model, sampled = self.result.problem.model, self.result.problem.roles.priors
        behind = {standardised(name): name for name, each in model.parameters.items() if each.dependent_prior}
        return [behind.get(name, name) for name in sampled]

    @cached_property
    def trend(self) -> Trend | None:
        return trend_of(self.result.calibration)

    @cached_property
    def burden(self) -> Burden:
        """Only a model of burden has one."""
        return latest_burden(self.result.calibration)

    @cached_property
    def by_group(self) -> GroupBurden:
        return latest_by_group(self.result.calibration)

    @cached_property
    def missing_evidence(self) -> list[MissingEvidence]:
        return missing_evidence(self.result.calibration, self.burden)

    @cached_property
    def expected(self) -> list[Expected]:
        return expected_counts(self.result)

    @cached_property
    def checks(self) -> list[Check]:
        return checks_of(self.result.calibration)

    @property
    def coverage(self) -> str:
        inside = sum(check.inside for check in self.checks)
        return f"{inside} of the {len(self.checks)} counts lie inside their 95% predictive range."

    @cached_property
    def residuals(self) -> dict[str, Residuals]:
        return residual_checks(self.result.calibration)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        varying = [name for name, row in self.rows.items() if row.evidence]
        return power_scaling(self.result.calibration, varying).rename_axis("parameter")

    @cached_property
    def warnings(self) -> list[str]:
        return cautions(self.result, self.checks, self.residuals)

    @property
    def families(self) -> str:
        """Each measure's distribution."""
        problem = self.result.problem
        return "; ".join(f"{_family(problem.model.measures[name])} for '{name}'" for name in problem.measures)


def _family(measure: Measure) -> str:
    name = family_of(measure).name
    if measure.groups:
        return f"{name}, out of {measure.sample},"
    if measure.sample:
        return f"{name}, out of '{measure.sample}',"
    return f"{name}, out of the cases," if measure.is_split else name
