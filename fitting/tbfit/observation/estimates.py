"""Estimates with bounds, such as WHO's incidence or a prevalence survey, as measures that any model can predict."""

import math
from dataclasses import replace

import numpy as np
import sympy

from tbfit.model.schema import MeasureKind
from tbfit.model.symbolic import Measure, Model, Parameter, total, with_parameters
from tbfit.tables.dates.periods import Period
from tbfit.tables.table import INCIDENCE, MORTALITY, PREVALENCE, Observation, Table
from tbfit.timevarying.variation import assumed

# A series of estimates comes from one method, so its errors are far from independent. Taken as independent,
# 25 of them would claim to know the level five times better than any one does.
SHARED = 0.8  # of an estimate's variance
UNSTATED = 1.5  # the bounds of an estimate that has none: this factor either way
_Z = 1.959964


def with_estimates(model: Model, table: Table) -> Model:
    targets: dict[str, tuple[str, MeasureKind, list[str]]] = {
        INCIDENCE: ("Estimated new cases", "count", model.onsets),
        MORTALITY: ("Estimated deaths from TB", "count", model.flows_of("tb_death")),
        PREVALENCE: ("Estimated people with active disease", "stock", model.active),
    }
    for name, (meaning, kind, parts) in targets.items():
        if name not in table.measures or not parts or name in model.measures:
            continue
        expression = total(parts)
        if shared := _shared_sd(table, name):
            error = assumed(f"Error common to all of '{name}'", "sds", "Normal(mu=0, sigma=1)", "as the bounds say.")
            width = Parameter("", "", (0.0, math.inf), fixed=shared)
            model = with_parameters(model, {f"{name}_error": error, f"{name}:sd": width})
            expression *= sympy.exp(sympy.Symbol(f"{name}_error") * sympy.Symbol(f"{name}:sd"))
        model = replace(model, measures={**model.measures, name: Measure(meaning, kind, expression, None, True)})
    return model


def own_variances(table: Table, name: str) -> dict[Period, float]:
    """Each estimate's variance on the log scale, less the part that its series shares."""
    shared = _shared_sd(table, name)
    variances = {each.period: _sd(each) ** 2 for each in table.observations if each.measure == name}
    return {period: max(whole - shared**2, (1 - SHARED) * whole) for period, whole in variances.items()}


def remarks(table: Table, name: str) -> list[str]:
    found = []
    if any(each.measure == name and each.high is None for each in table.observations):
        found.append(f"Where '{name}' has no bounds, it is taken as known within a factor of {UNSTATED}.")
    if _shared_sd(table, name):
        found.append(f"The errors of '{name}' are taken as {SHARED:.0%} shared between periods.")
    return found


def _shared_sd(table: Table, name: str) -> float:
    sds = [_sd(each) for each in table.observations if each.measure == name]
    return float(SHARED**0.5 * np.median(sds)) if len(sds) > 1 and name != PREVALENCE else 0.0


def _sd(estimate: Observation) -> float:
    """A bound of 0 says nothing on the log scale. Bounds rounded to the estimate itself are taken as 2% away."""
    sides = [abs(math.log(bound / estimate.value)) for bound in (estimate.low, estimate.high) if bound]
    return max(float(np.mean(sides)), 0.02) / _Z if sides else math.log(UNSTATED) / _Z
