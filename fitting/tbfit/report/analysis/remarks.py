"""What a reader must know to use an analysis: warnings about elimination, and notes on what applies and why."""

from collections.abc import Iterator

import numpy as np

from tbfit.analysis.r0_formula import size_symbol
from tbfit.arrays import Array
from tbfit.report.analysis import natural_history
from tbfit.report.render.numbers import chance
from tbfit.workflows.analysis.model_analysis import JUST_UNDER, ModelAnalysis


def warnings(study: ModelAnalysis) -> list[str]:
    return list(_warnings(study))


def notes(study: ModelAnalysis) -> list[str]:
    on_history = [] if study.scorecard is None else natural_history.notes(study.scorecard)
    return [*study.given.remarks, *_on_r0(study), *on_history, *_on_equilibria(study), *_on_draws(study)]


def _warnings(study: ModelAnalysis) -> Iterator[str]:
    is_fit, diagram = study.given.is_fit, study.diagram
    if study.persisting:
        where = f"In {chance(study.persisting)} of the draws" if is_fit else "At these values"
        yield f"{where} R0 is under 1, and yet there is an endemic equilibrium: established disease need not die out."
    if (last := study.lingering) is not None:
        end = "" if last.point.fold else ", and perhaps beyond: the branch does not fold there"
        yield (
            f"R0 < 1 is not enough for elimination{' in the central draw' if is_fit else ''}. Along "
            f"{last.parameter}, an endemic equilibrium lasts down to R0 = {last.r0:.4g}, at {last.parameter} = "
            f"{last.point.value:.4g}{end}. The thresholds stop an invasion, but may not end established disease."
        )
    if study.backward:
        yield (
            f"R0 < 1 is not enough for elimination in {chance(study.backward)} of the draws: an endemic equilibrium "
            f"remains when {study.transmission} is set to make R0 {JUST_UNDER}."
        )
    if study.has_r0 and any(not rest.draws[0].endemic for rest in study.equilibria):
        finder = study.finder
        if not any(finder.disease_free(finder.values, finder.people)):
            yield (
                "R0 is taken in a population whose make-up is not that of the disease-free equilibrium at these "
                "values, so R0 = 1 need not be where that equilibrium changes stability."
            )
    if study.failed_searches and is_fit:
        failed = f"{study.failed_searches} of {len(study.thinned)}"
        yield f"The search missed an equilibrium in {failed} draws. They are left out of the equilibria."
    elif study.failed_searches:
        yield "The list of equilibria is not complete: their stabilities show that the search missed at least one."
    if diagram is not None and not diagram.complete:
        yield f"The diagram along {diagram.parameter} is not complete: a branch was missed, or could not be followed."
    if study.has_r0 and (lost := np.count_nonzero(~np.isfinite(study.r0))):
        yield f"R0 has no value in {lost} of {study.draws} draws. They are left out."


def _typical(values: Array) -> float:
    return float(np.nanmedian(values))


def _people(sizes: Array) -> str:
    size = _typical(sizes)
    return f"{size:,.0f}" if size >= 1000 else f"{size:.4g}"


def _on_r0(study: ModelAnalysis) -> Iterator[str]:
    model, given = study.model, study.given
    if not study.has_r0:
        lacks = "compartment with active = true" if not model.active else 'flow with kind = "infection"'
        yield f"There is no R0, and so no sensitivity, threshold or bifurcation diagram: the model has no {lacks}."
        return
    number = study.numbers["R0"]
    if study.size is None:
        yield (
            f"R0 is taken at the size of the disease-free equilibrium, {_people(study.steady)} people, and that "
            "size moves with the parameters. `population` takes it at another size."
        )
    elif study.size_matters:
        symbol = size_symbol(model)
        yield f"R0 is taken among {symbol} = {_people(study.size)} people, a number held as the parameters vary."
        if given.size is None:
            yield "That is the starting population: the flows single out no other size. `population` gives one."
        own = study.own_r0(given.values, given.people)
        if not np.allclose(own, study.r0, rtol=1e-3, equal_nan=True):
            yield (
                f"Without the disease the population would settle at {_people(study.steady)} people, where R0 is "
                f"{_typical(own):.6g}. That is the R0 that the equilibria and the diagram follow."
            )
    if study.r0_paper is not None and not np.allclose(study.r0_paper, study.r0, rtol=1e-4, equal_nan=True):
        yield "R0_paper, the paper's own formula, differs from R0 here. Sensitivities and thresholds are those of R0."
    if number.formula is None:
        yield "R0 has no closed form that tbfit can find and print. Its value comes from the next-generation matrix."
    if several := [name for name, crossing in number.thresholds.items() if (crossing.count > 1).any()]:
        yield f"R0 crosses 1 more than once along {', '.join(several)}. The threshold given is the nearest."
    if any(np.isnan(index).all() for index in number.sensitivity.values()):
        yield "A sensitivity is missing where R0 is 0, or has a corner such as a tie between two strains."


def _on_equilibria(study: ModelAnalysis) -> Iterator[str]:
    finder, model, unit = study.finder, study.model, study.model.time_unit
    found = [rest.draws[0] for rest in study.equilibria]
    all_draws = [each for rest in study.equilibria for each in rest.draws]
    free = [each for each in all_draws if not each.endemic]
    if finder.regime.kind == "shares":
        growth = _typical(np.array([each.growth for each in free])) if free else 0.0
        cause = "Every flow scales with the population, so nothing settles its size"
        if growth:
            way = "grows" if growth > 0 else "shrinks"
            cause = f"Without the disease the population {way} for ever, by {100 * abs(growth):.3g}% a {unit}"
        yield f"{cause}. Equilibria exist only in shares of the population, and stability is that of the shares."
        if study.has_r0 and not study.given.is_fit and free and free[0].stable == (study.r0[0] > 1):
            yield (
                "R0 is above 1, so cases grow in number, but more slowly than the population: their share dies out."
                if free[0].stable
                else "R0 is under 1, so cases fall in number, but more slowly than the population: their share grows."
            )
    if finder.regime.kind == "closed":
        stand_in = "" if study.given.people_known else " That size is a stand-in: give yours with `population`."
        yield f"The flows keep the population constant, at {_people(finder.people)} people.{stand_in}"
    if any(each.continuum for each in found):
        yield (
            "There is a continuum of equilibria, with an eigenvalue of 0 along it, and one point stands for it. "
            "The disease-free point has never met the disease, and counts as stable if no outbreak can start."
        )
    if any(each.stable is None for each in found):
        yield "Stability is undecided where the leading eigenvalue has a real part of 0, as at R0 = 1, or no value."
    if not free:
        imports = any(
            flow.target in model.infected and flow.source not in model.infected and flow.kind != "infection"
            for flow in model.flows.values()
        )
        cause = "infections arrive that no case causes" if imports else "without the disease the population never rests"
        yield f"There is no disease-free equilibrium: {cause}."
    if any(each.endemic for each in found) and not any(each.stable is not False for each in found):
        yield "No equilibrium is stable, so the disease may cycle, or the population grow without end."
    if study.has_r0 and not any(each.endemic for each in found):
        unsupplied = all((each.face & finder.field.infected).sum() == 0 for each in finder.balances)
        cause = ": nothing keeps up a supply of new infections" if unsupplied else " at these values"
        yield f"No endemic equilibrium was found{cause}."
    if totals := [name for name in model.compartments if name not in finder.field.names]:
        yield f"Left out of the equilibria, as running totals that nobody leaves: {', '.join(totals)}."


def _on_draws(study: ModelAnalysis) -> Iterator[str]:
    if not study.given.is_fit:
        return
    if len(study.thinned) < study.draws:
        yield (
            f"R0 and Re use all {study.draws:,} draws. Sensitivities, thresholds and equilibria use "
            f"{len(study.thinned)} of them, evenly spaced."
        )
    yield (
        "A threshold's or an equilibrium's interval is over the draws that have one. These results lean on the priors "
        "as much as R0 does: the fit's own report says how much."
    )
    if study.diagram is not None:
        yield "The diagram and its folds are for one central draw, the nearest to the medians, and show no uncertainty."
