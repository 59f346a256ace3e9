"""An analysis as plain data: the content of analysis.json. docs/reference/analysis.md describes the keys."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbfit.analysis.bifurcation import Diagram
from tbfit.analysis.thresholds import Crossing
from tbfit.model.expressions import plain
from tbfit.report.analysis import natural_history
from tbfit.report.analysis.remarks import notes, warnings
from tbfit.results.saved_fit import marked
from tbfit.workflows.analysis.model_analysis import ModelAnalysis, Number, Rest

FORMAT_VERSION = 2
QUANTILES = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}


def record(study: ModelAnalysis) -> dict[str, Any]:
    given, numbers = study.given, study.numbers
    nothing = dict.fromkeys(study.parameters)
    content: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "model": study.model.name,
        "values_from": given.origin,
        "time_unit": study.model.time_unit,
        "parameters": {name: _estimate(study, given.values[name]) for name in study.parameters},
        "population": None,
        **{"R0": None, "formula": None, "sensitivity": nothing, "thresholds": nothing, "R0_under_1": nothing},
        "R0_paper": None if study.r0_paper is None else _estimate(study, study.r0_paper),
        "strains": {name: _number(study, numbers[name]) for name in study.model.strains if name in numbers},
        "natural_history": study.scorecard and natural_history.as_data(study.scorecard, intervals=given.is_fit),
        "equilibria_in": "shares" if study.finder.regime.kind == "shares" else "people",
        "equilibria": [_rest(study, rest) for rest in study.equilibria],
        "bifurcation": None if study.diagram is None else _diagram(study, study.diagram),
    }
    if numbers:
        content |= _number(study, numbers["R0"])
        if study.size_matters:
            content["population"] = _estimate(study, study.steady if study.size is None else study.size)
    if given.is_fit:
        content |= _about_fit(study)
    return content | {"warnings": warnings(study), "notes": notes(study)}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _estimate(study: ModelAnalysis, draws: ArrayLike) -> Any:
    """A number, or for a fit its quantiles over the draws that have one. None if there is none."""
    values = np.asarray(draws, dtype=float)
    if not (values := values[np.isfinite(values)]).size:
        return None
    if not study.given.is_fit:
        return float(values[0])
    return dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values())).tolist(), strict=True))


def _number(study: ModelAnalysis, number: Number) -> dict[str, Any]:
    return {
        "R0": _estimate(study, number.values),
        "formula": None if number.formula is None else plain(number.formula),
        "sensitivity": {name: _estimate(study, each) for name, each in number.sensitivity.items()},
        "thresholds": {name: _threshold(study, each) for name, each in number.thresholds.items()},
        "R0_under_1": {name: _side(each) for name, each in number.thresholds.items()},
    }


def _threshold(study: ModelAnalysis, crossing: Crossing) -> Any:
    estimate = _estimate(study, crossing.value)
    if estimate is None or not study.given.is_fit:
        return estimate
    return estimate | {"share_of_draws": float(np.isfinite(crossing.value).mean())}


def _side(crossing: Crossing) -> str | None:
    sides = set(crossing.rising[np.isfinite(crossing.rising)])
    return None if not sides else "either" if len(sides) > 1 else "below" if sides == {1} else "above"


def _rest(study: ModelAnalysis, rest: Rest) -> dict[str, Any]:
    first, states = rest.draws[0], np.array([each.state for each in rest.draws])
    content = {
        "kind": "endemic" if first.endemic else "disease-free",
        "state": {name: _estimate(study, x) for name, x in zip(study.finder.field.names, states.T, strict=True)},
        "stable": first.stable,
        "continuum": first.continuum,
        "prevalence": _estimate(study, [each.prevalence for each in rest.draws]),
        "growth_rate": _estimate(study, [each.growth for each in rest.draws]),
        "leading_eigenvalue": _estimate(
            study, [each.eigenvalues[0].real for each in rest.draws if each.eigenvalues.size]
        ),
    }
    if study.given.is_fit:
        return content | {"share_of_draws": rest.share}
    return content | {"eigenvalues": [{"real": float(z.real), "imag": float(z.imag)} for z in first.eigenvalues]}


def _diagram(study: ModelAnalysis, diagram: Diagram) -> dict[str, Any]:
    folds, lowest = diagram.folds, study.lowest_endemic(diagram)
    return {
        "parameter": diagram.parameter,
        "between": list(diagram.span),
        "folds": [
            {"value": fold.value, "R0": _finite(r0), "prevalence": fold.equilibrium.prevalence}
            for fold, r0 in zip(folds, study.r0_along(diagram, folds), strict=True)
        ],
        "endemic_down_to_R0": None if lowest is None else lowest.r0,
        "complete": diagram.complete,
    }


def _about_fit(study: ModelAnalysis) -> dict[str, Any]:
    given, re = study.given, study.given.posterior.get("Re")
    return {
        "table": given.table,
        "diagnostics": "failed" if given.faults else "passed",
        "faults": list(given.faults),
        "Re": None if re is None else _estimate(study, re),
        "P_R0_above_1": float(np.mean(study.r0[np.isfinite(study.r0)] > 1)),
        "P_Re_above_1": None if re is None else float(np.mean(re[np.isfinite(re)] > 1)),
        "P_backward": study.backward,
        "draws": {
            "all": study.draws,
            "thinned": len(study.thinned),
            "failed_R0": int(np.count_nonzero(~np.isfinite(study.r0))),
            "failed_equilibria": study.failed_searches,
        },
    }


def branches(study: ModelAnalysis) -> pd.DataFrame:
    """The diagram's points, in order along each branch. Branch 0 is the disease-free one."""
    diagram, names = study.diagram, [f"state.{name}" for name in study.finder.field.names]
    rows = []
    if diagram is not None:
        for number, points in enumerate([diagram.disease_free, *diagram.branches]):
            for point, r0 in zip(points, study.r0_along(diagram, points), strict=True):
                rest = point.equilibrium
                rows.append(
                    (number, diagram.parameter, point.value, r0, rest.prevalence, rest.stable, point.fold, *rest.state)
                )
    frame = pd.DataFrame(rows, columns=["branch", "parameter", "value", "R0", "prevalence", "stable", "fold", *names])
    return marked(frame, study.given.faults)
