"""What a fit says, in rows and sentences. Every figure in them is computed from the fit."""

import textwrap
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tbfit.inference import criticism
from tbfit.inference.dials import is_multiplier
from tbfit.inference.evidence import Evidence, weigh
from tbfit.inference.quantities import final
from tbfit.inference.result import Result
from tbfit.modelfile.model import NOTIFIED
from tbfit.report import scenarios
from tbfit.report.numbers import chance, interval
from tbfit.tables.periods import Period, elapsed
from tbfit.tables.table import DIED, INCIDENCE

MEANINGS = {
    "transmission_rate": "Infections a year from one infectious person, if all are susceptible",
    "recovery_rate": "Cures a year per person with active disease",
    "death_rate": "Deaths from the disease a year per person with active disease",
    "R0": "Basic reproduction number, if all are susceptible",
    "R0_paper": "R0 by the paper's own formula",
    "Re": "Reproduction number at the end of the data",
}
_UNLIKELY = 0.05
DATA, BOTH, PRIORS = "mostly the data", "data and priors", "mostly the priors"
_OPENINGS = {
    DATA: "Set mostly by the data",
    BOTH: "Set by data and priors together",
    PRIORS: "Set mostly by the priors",
}


@dataclass(frozen=True)
class Row:
    name: str
    meaning: str
    estimate: str
    contraction: float | None
    evidence: Evidence | None

    @property
    def set_by(self) -> str:
        if self.evidence is None:
            return "fixed" if self.contraction is None else ""
        if self.evidence.prior_share > 2 / 3:
            return PRIORS
        return DATA if self.evidence.prior_share < 1 / 3 and not self.evidence.leans_on else BOTH


@dataclass(frozen=True)
class Check:
    """One observation beside its posterior predictive band."""

    measure: str
    period: Period
    observed: float
    levels: tuple[float, ...]  # the 2.5%, 25%, 50%, 75% and 97.5% points

    @property
    def inside(self) -> bool:
        return self.levels[0] <= self.observed <= self.levels[-1]


@dataclass(frozen=True)
class Findings:
    result: Result

    @cached_property
    def rows(self) -> dict[str, Row]:
        evidence = weigh(self.result.calibration)
        return {
            name: Row(
                name=name,
                meaning=self._meaning(name),
                estimate=interval(row["q50"], row["q2.5"], row["q97.5"]),
                contraction=None if pd.isna(row["contraction"]) else row["contraction"],
                evidence=evidence.get(name),
            )
            for name, row in self.result.calibration.summary.iterrows()
        }

    @property
    def main_rows(self) -> list[Row]:
        return [row for name, row in self.rows.items() if name not in self.result.problem.model.parameters]

    def _meaning(self, name: str) -> str:
        model = self.result.problem.model
        if name in model.parameters:
            parameter = model.parameters[name]
            return ", ".join(filter(None, [parameter.meaning, parameter.unit]))
        if name in model.strains:
            return f"R0 of the strain in {', '.join(model.strains[name])}"
        if moved := [dial for dial in self.result.problem.variation.dials if final(dial) == name]:
            return f"{self.dial_meaning(moved[0])}, at the end of the data"
        measure = name.removeprefix("share_")
        return MEANINGS.get(name) or f"{model.measures[measure].meaning or measure}, per notified case"

    def dial_meaning(self, dial: str) -> str:
        model = self.result.problem.model
        return (
            "Transmission relative to the start"
            if is_multiplier(model, dial)
            else model.parameters[dial].meaning or dial
        )

    @cached_property
    def checks(self) -> list[Check]:
        problem, replicates = self.result.problem, self.result.calibration.tree["posterior_predictive"]
        found = []
        for name, series in problem.series.items():
            points = [0.025, 0.25, 0.5, 0.75, 0.975]
            levels = np.quantile(replicates[name].to_numpy(), points, axis=(0, 1), method="inverted_cdf").T
            for row, value, band in zip(series.rows, series.values, levels, strict=True):
                found.append(Check(name, problem.periods[row], value.item(), tuple(map(float, band))))
        return found

    @cached_property
    def residuals(self) -> dict[str, criticism.Residuals]:
        return criticism.residual_checks(self.result.calibration)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        varying = [name for name, row in self.rows.items() if row.evidence]
        return criticism.power_scaling(self.result.calibration, varying).rename_axis("parameter")

    @property
    def trust(self) -> list[str]:
        """What the checks on priors and on entangled parameters found."""
        sampled = list(self.result.problem.roles.priors)
        shown = [row.name for row in self.main_rows if row.evidence and row.name != "R0_paper"]
        moves = self.sensitivity > criticism.SENSITIVE
        groups = {
            "Strengthening the priors moves {}, and strengthening the data does not: other priors would give "
            "other values.": [name for name in shown if moves["prior"][name] and not moves["likelihood"][name]],
            "Both the priors and the data move {}. Either they pull different ways, or each has a part.": [
                name for name in shown if moves["prior"][name] and moves["likelihood"][name]
            ],
            "Strengthening the priors does not move {}.": [name for name in shown if not moves["prior"][name]],
            "The data add next to nothing (contraction under 0.1) on {}.": [
                name for name in sampled if (self.rows[name].contraction or 0) < 0.1
            ],
        }
        sentences = [text.format(", ".join(names)) for text, names in groups.items() if names]
        names = [name for name in (*list(MEANINGS)[:3], *sampled) if self.rows[name].evidence]
        for one, other, correlation in criticism.entangled_pairs(self.result.calibration, names):
            way = (
                "both could be higher or both lower"
                if correlation > 0
                else "either could be higher with the other lower"
            )
            sentences.append(
                f"The data fix {one} and {other} only in combination (correlation {correlation:.2f}): {way}."
            )
        return sentences

    def _patterns(self, name: str) -> list[str]:
        check = self.residuals.get(name)
        if check is None:
            return []
        subject = f"'{name}'{' as a share of the cases' * self.result.problem.model.measures[name].is_split}"
        if check.trend < _UNLIKELY:
            way, error = ("rises", "low") if check.rising else ("falls", "high")
            return [
                f"{subject} {way} over time in a way that the model does not (chance of such a trend: "
                f"{chance(check.trend)}). If that goes on, its projection is too {error}."
            ]
        if check.runs < _UNLIKELY:
            return [
                f"{subject} runs above or below the model for stretches (chance of such runs: {chance(check.runs)})."
            ]
        if check.scatter < _UNLIKELY:
            return [f"{subject} scatters more than the model allows (chance of such scatter: {chance(check.scatter)})."]
        return []

    @property
    def answer(self) -> list[str]:
        opening = f"R0 is {self.rows['R0'].estimate}. Re at the end of the data is {self.rows['Re'].estimate}"
        if self.rows["Re"].set_by == PRIORS:
            opening += ", which owes more to the priors than to these data."
        else:
            above = float((self.result.calibration.tree["posterior"]["Re"] > 1).mean())
            opening += f", and the chance that it is above 1 is {chance(above)}."
        sentences = [opening, *self.outlook]
        for source, label in _OPENINGS.items():
            if names := [row.name for row in self.main_rows if row.set_by == source and row.name != "R0_paper"]:
                sentences.append(f"{label}: {', '.join(names)}.")
        if (evidence := self.rows["R0"].evidence) and evidence.leans_on:
            sentences.append(f"R0 hangs on what is assumed for {', '.join(evidence.leans_on)}.")
        return sentences

    @property
    def outlook(self) -> list[str]:
        """The first measure in the first and last projected periods, if there are any."""
        problem = self.result.problem
        lead = self.result.projection.lead
        bands = self.result.projection.of(lead)
        ahead = [Period(*key) for key in bands.index if key[1] > problem.end]
        parts = [
            f"{interval(*bands.loc[tuple(period), [0.5, 0.025, 0.975]])} for {period}"
            for period in dict.fromkeys(ahead[:1] + ahead[-1:])
        ]
        label = (problem.model.measures[lead].meaning or lead) if lead in problem.measures else "New cases"
        condition = "if the rates wander as they have" if problem.variation.vary else "if the rates stay as fitted"
        return [f"{label}, {condition}: {', and '.join(parts)}."] * bool(parts) + scenarios.sentences(self.result)

    @property
    def warnings(self) -> list[str]:
        problem, found = self.result.problem, []
        if len(problem.periods) == 1:
            found.append(
                "One window shows no trend. Re, R0 and the direction of the projection rest on the priors, "
                "including the assumption that the epidemic starts near balance."
            )
        for name in problem.measures:
            checks = [check for check in self.checks if check.measure == name]
            found += self._patterns(name)
            missed = [str(check.period) for check in checks if not check.inside]
            if len(missed) > 0.2 * len(checks):
                found.append(
                    f"The model does not follow '{name}': {len(missed)} of {len(checks)} counts lie outside the 95% "
                    f"predictive band ({', '.join(missed[:8])}{', ...' * (len(missed) > 8)})."
                )
        prevalence, re = self.result.projection.of("prevalence")[0.5], self.result.projection.of("Re")[0.5]
        ahead = [key for key in re.index if key[1] >= problem.end]
        if len(ahead) > 1 and (re[ahead] > 1).all() and prevalence[ahead[-1]] < 0.9 * prevalence[ahead[0]]:
            found.append(
                "The median projection falls although Re is above 1. Re counts all the cases that today's infections "
                "will ever cause, and in this model many of them come after the horizon."
            )
        found += self._about_change
        if DIED in problem.measures and NOTIFIED in problem.measures:
            found.append(
                "The death rate is that of registered patients. The model applies it to cases that are never "
                "notified too, so tb_deaths is likely to understate all deaths from TB."
            )
        return found

    @property
    def _about_change(self) -> list[str]:
        problem, found = self.result.problem, []
        if problem.table.incomplete in problem.periods:
            found.append(
                f"{problem.table.incomplete} looks incomplete, and is fitted as it stands. If cases are still to be "
                "reported, Re and the projection are too low. --until leaves it out."
            )
        if problem.timeline.guided and problem.timeline.driving and INCIDENCE not in problem.measures:
            found.append(
                "Notifications alone cannot tell a change in detection from a change in TB. Quick changes are put down "
                "to detection and slow ones to transmission, which is an assumption. Re and incidence rest on it."
            )
        for dial, when in problem.variation.steps[-1:]:
            if elapsed(when, problem.end, "year") <= 2:
                found.append(f"The projection keeps the step in {dial} of {when}. If that was temporary, it is off.")
        return found

    def as_text(self) -> str:
        """The findings for a terminal."""
        result, rows = self.result, self.main_rows
        names, estimates = (max(len(getattr(row, part)) for row in rows) for part in ("name", "estimate"))
        lines = [f"{result.problem.table.title}, model {result.problem.model.name}"]
        if result.faults:
            lines += ["DIAGNOSTICS FAILED. Do not rely on these numbers.", *listed(result.faults)]
        else:
            last = result.calibration.attempts[-1]
            least = min(last.min_ess_bulk or 0, last.min_ess_tail or 0)
            lines += [f"Diagnostics passed: R-hat up to {last.max_r_hat:.3f}, ESS from {least:,.0f}, no divergences."]
        lines += ["", f"  {'':{names}}  {'median (95% interval)':{estimates}}  set by"]
        lines += [f"  {row.name:{names}}  {row.estimate:{max(estimates, 21)}}  {row.set_by}" for row in rows]
        notes = [*self.outlook, *self.warnings, *result.problem.remarks]
        return "\n".join([*lines, "", *listed(notes)]).rstrip()


def listed(items: list[str]) -> list[str]:
    return [
        textwrap.fill(item, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False) for item in items
    ]
