"""Priors for a district, from a saved estimate for its country."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tbfit import files
from tbfit.errors import InputError, at
from tbfit.inference.problem import Problem
from tbfit.model.priors import unconstrain
from tbfit.results.saved_fit import read_calibration

_FAMILIES = {(-math.inf, math.inf): "Normal", (0.0, math.inf): "LogNormal", (0.0, 1.0): "LogitNormal"}


@dataclass(frozen=True)
class CountryPriors:
    """A prior for each parameter that declares `within_country`: the country's posterior, widened by that much."""

    country: str
    model: str
    priors: Mapping[str, str]

    def applied_to(self, problem: Problem) -> Problem:
        """The user's own priors and values stay, and so do the priors of what this fit does not use."""
        if problem.model.name != self.model:
            raise InputError(f"`priors_from`: that estimate is of the model {self.model}, not {problem.model.name}")
        in_use = {*problem.roles.priors, *problem.roles.derived} - problem.priors.keys()
        taken = {name: prior for name, prior in self.priors.items() if name in in_use}
        remark = (
            f"These priors are from the estimate for {self.country}, widened for the differences within a country: "
            f"{', '.join(taken)}."
        )
        table = problem.table.model_copy(update={"remarks": (*problem.table.remarks, remark)})
        return replace(problem, table=table, priors={**taken, **problem.priors})


def country_priors(source: files.Location | CountryPriors) -> CountryPriors:
    if isinstance(source, CountryPriors):
        return source
    with at("`priors_from`"):
        calibration = read_calibration(files.as_path(source))
        model, priors = calibration.problem.model, {}
        if calibration.faults:
            raise InputError(f"{source}: that fit failed its diagnostics: {calibration.faults[0]}")
        for name in calibration.summary.index[calibration.summary["sd"] > 0]:
            parameter = model.parameters.get(name)
            if parameter and parameter.within_country is not None:
                values = unconstrain(calibration.tree["posterior"][name].to_numpy(), parameter.range)
                sigma = math.hypot(values.std(), parameter.within_country)
                priors[name] = f"{_FAMILIES[parameter.range]}(mu={values.mean():.4g}, sigma={sigma:.3g})"
        if not priors:
            raise InputError(
                f"{source}: the model {model.name} does not say which of its parameters carry over within a country. "
                "Give a folder that `tbfit estimate` wrote."
            )
    return CountryPriors(calibration.problem.table.title, model.name, priors)
