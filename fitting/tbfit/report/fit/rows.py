"""The rows of a fit's table of estimates: what each means, and whether the data or the priors set it."""

from dataclasses import dataclass

import pandas as pd

from tbfit.diagnostics.prior_share import PriorInfluence, prior_influence
from tbfit.inference.calibration import Calibration
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import final
from tbfit.model.symbolic import Model
from tbfit.report.render.numbers import interval
from tbfit.timevarying.parameters import is_multiplier

MEANINGS = {
    "transmission_rate": "Infections a year from one infectious person, if all are susceptible",
    "recovery_rate": "Cures a year per person with active disease",
    "death_rate": "Deaths from the disease a year per person with active disease",
    "R0": "Basic reproduction number, if all are susceptible",
    "R0_paper": "R0 by the paper's own formula",
    "Re": "Reproduction number at the end of the data",
}
DATA, BOTH, PRIORS = "mostly the data", "data and priors", "mostly the priors"


@dataclass(frozen=True)
class EstimateRow:
    name: str
    meaning: str
    estimate: str
    contraction: float | None
    evidence: PriorInfluence | None

    @property
    def set_by(self) -> str:
        if self.evidence is None:
            return "fixed" if self.contraction is None else ""
        if self.evidence.prior_share > 2 / 3:
            return PRIORS
        return DATA if self.evidence.prior_share < 1 / 3 and not self.evidence.leans_on else BOTH


def rows_of(calibration: Calibration) -> dict[str, EstimateRow]:
    evidence = prior_influence(calibration)
    return {
        name: EstimateRow(
            name=name,
            meaning=_meaning(calibration.problem, name),
            estimate=interval(row["q50"], row["q2.5"], row["q97.5"]),
            contraction=None if pd.isna(row["contraction"]) else row["contraction"],
            evidence=evidence.get(name),
        )
        for name, row in calibration.summary.iterrows()
    }


def _meaning(problem: Problem, name: str) -> str:
    model = problem.model
    if name in model.parameters:
        parameter = model.parameters[name]
        return ", ".join(filter(None, [parameter.meaning, parameter.unit]))
    if name in model.strains:
        return f"R0 of the strain in {', '.join(model.strains[name])}"
    if moved := [parameter for parameter in problem.timeline.changing if final(parameter) == name]:
        return f"{parameter_meaning(model, moved[0])}, at the end of the data"
    measure = name.removeprefix("share_")
    return MEANINGS.get(name) or f"{model.measures[measure].meaning or measure}, per notified case"


def parameter_meaning(model: Model, parameter: str) -> str:
    if is_multiplier(model, parameter):
        return "Transmission relative to the start"
    return model.parameters[parameter].meaning or parameter
