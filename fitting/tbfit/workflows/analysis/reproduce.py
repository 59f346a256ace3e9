"""Recompute each number that a paper prints, and judge whether the two agree."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from tbfit import files
from tbfit.analysis.evaluation import evaluator
from tbfit.analysis.thresholds import ReproductionNumber
from tbfit.errors import InputError, at, unknown
from tbfit.model.expressions import names_in, parse
from tbfit.model.read import load_model
from tbfit.model.symbolic import Model
from tbfit.workflows.analysis.inputs import at_values, check_parameter
from tbfit.workflows.analysis.model_analysis import ModelAnalysis
from tbfit.workflows.analysis.printed import WORDS, PrintedNumber, place_of, read_printed

Verdict = Literal["agrees", "differs", "not reproducible"]
FOUR_DIGITS = 5e-4  # relative: the papers round as they work, so their later digits mean little


@dataclass(frozen=True)
class Recomputed:
    """`recomputed` is NaN where there is no such value, or nothing to compute it from."""

    figure: PrintedNumber
    recomputed: float

    @property
    def verdict(self) -> Verdict:
        if self.figure.quantity is not None and agrees(self.figure.printed, self.recomputed):
            return "agrees"
        return "not reproducible" if self.figure.unstated else "differs"

    @property
    def cause(self) -> str:
        if self.verdict == "agrees":
            return ""
        return " ".join((self.figure.unstated or self.figure.cause or "The cause is not known.").split())


@dataclass(frozen=True)
class Paper:
    model: Model
    remark: str
    rows: list[Recomputed]


def agrees(printed: str, value: float) -> bool:
    """To the last digit printed, or to four digits."""
    if printed in WORDS:
        return {"none": math.isnan(value), "+": value > 0, "-": value < 0}[printed]
    half_a_unit = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(value - float(printed)) <= max(half_a_unit, FOUR_DIGITS * abs(value))


def recompute(name: files.Location) -> Paper:
    path, model = files.locate("models", name), load_model(name)
    printed, rows = read_printed(path), []
    studies: dict[object, ModelAnalysis] = {}
    for number, figure in enumerate(printed.figures, 1):
        with at(f"{place_of(path)}: figures.{number}"):
            along = figure.of if "fold" in (figure.quantity or "") else None
            if (key := (along, *figure.set.items())) not in studies:
                studies[key] = ModelAnalysis(at_values(model, figure.set, None), along)
            rows.append(Recomputed(figure, _value(studies[key], figure) * _factor(studies[key], figure.times)))
    return Paper(model, " ".join(printed.remark.split()), rows)


def _factor(study: ModelAnalysis, text: str) -> float:
    formula = parse(text)
    if strangers := names_in(formula) - study.given.values.keys():
        raise unknown("name", min(strangers), study.given.values)
    return float(evaluator(study.model, [formula])(study.given.values)[0, 0])


def _value(study: ModelAnalysis, figure: PrintedNumber) -> float:
    model, of = study.model, figure.of or ""
    match figure.quantity:
        case None:
            return math.nan
        case "R0_paper":
            if study.r0_paper is None:
                raise InputError("the model file has no R0_paper")
            return float(study.r0_paper[0])
        case "R0":
            if of and of not in model.strains:
                raise unknown("strain", of, model.strains)
            return float(ReproductionNumber(model, figure.of)(study.sized)[0])
        case "threshold":
            check_parameter(model, of)
            return float(ReproductionNumber(model).crossing(study.sized, of).value[0])
        case "sensitivity":
            check_parameter(model, of)
            return float(ReproductionNumber(model).sensitivity(study.sized, of)[0])
        case "disease_free" | "endemic":
            if of not in (names := study.finder.field.names):
                raise unknown("compartment", of, names)
            found = [each for each in study.searches[0].found if each.endemic == (figure.quantity == "endemic")]
            if len(found) > 1:
                raise InputError(f"there are {len(found)} such equilibria at these values, and so no one figure")
            return float(found[0].state[names.index(of)]) if found else math.nan
    if study.diagram is None or not (folds := study.diagram.folds):
        return math.nan
    if figure.quantity == "first_fold_R0":
        return float(study.r0_along(study.diagram, folds)[0])
    return folds[0 if figure.quantity == "first_fold" else -1].value
