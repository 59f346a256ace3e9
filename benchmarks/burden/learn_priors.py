"""Learn the reference model's priors from the training countries, and write them into models/reference.toml.

    python benchmarks/burden/learn_priors.py

Each learnt prior is a regression on what comes before it in `LEARNT`. The coefficients maximise the marginal likelihood
of the countries' notifications and of WHO's estimates for them, by stochastic EM (Celeux and Diebolt, 1985): draw each
country's parameters from its posterior, and regress. The result does not depend on the learnt priors now in the file.
"""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy
from countries import read, training, who
from linearised import SCALES, Country, Posterior
from scipy import special

from tbfit.arrays import Array
from tbfit.model.expressions import evaluate, written_out
from tbfit.model.read import load_model

MODEL_FILE = Path(__file__).parents[2] / "models" / "reference.toml"
FIRST_YEARS = (2000, 2006, 2012)  # each country is fitted from each of these, as users' series start at any time
PRIOR_WEIGHT = 10  # series' worth, for each sigma's first value; or one that the data hardly see would drift to 0
ROUNDS, PASSES = 26, 12  # the models are made linear anew for each round of passes
SETTLING = 4  # rounds that only find the points


@dataclass
class Regression:
    """A prior whose `mu` is linear in the `terms`. `mu` and `sigma` are where the search starts."""

    family: str
    terms: tuple[str, ...]
    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self.usual_sigma = self.sigma
        self.coefficients = np.append(self.mu, np.zeros(len(self.terms)))

    def __str__(self) -> str:
        mean = f"{self.coefficients[0]:.3g}"
        for coefficient, term in zip(self.coefficients[1:], self.terms, strict=True):
            mean += f" {'-' if coefficient < 0 else '+'} {abs(coefficient):.3g} * {term}"
        return f"{self.family}(mu={mean}, sigma={self.sigma:.3g})"


# The scales come first. Any later term is known once they are, or is a parameter on its unconstrained scale.
LEARNT = {
    "reporting_walk": Regression("LogNormal", ("commonness", "progress"), -2.8, 0.5),
    "transmission_walk": Regression("LogNormal", ("unsteadiness",), -3.5, 0.5),
    "notified_noise": Regression("LogNormal", (), -4.0, 0.8),
    "usual_hiv_share": Regression("LogitNormal", ("commonness",), -3, 1.5),
    "diagnosis_gain": Regression("Normal", ("commonness",), 0.7, 0.6),
    "delay_2015": Regression("LogNormal", ("commonness", "unsteadiness", "progress"), -1.3, 0.8),
    "reporting_gain": Regression("Normal", ("commonness", "unsteadiness"), 0.7, 0.5),
    "reporting_2015": Regression("LogitNormal", ("commonness", "unsteadiness", "progress"), 1.5, 0.7),
    "trend_start": Regression("Normal", ("commonness", "progress"), 0, 0.025),
    "transmission_trend": Regression("Normal", ("commonness", "diagnosis_gain"), -0.01, 0.012),
    "pandemic_fall": Regression("Normal", ("log(delay_2015)",), -0.4, 0.3),
    "pandemic_recovery": Regression("Normal", ("pandemic_fall",), 0.2, 0.2),
}
FAMILIES = {name: regression.family for name, regression in LEARNT.items()}


def parameter_in(term: str) -> str:
    return term.removeprefix("log(").removesuffix(")")


class Chain:
    """One country's Gibbs sampler: the scales by Metropolis steps with all else integrated out, and then the point."""

    def __init__(self, country: Country, rng: np.random.Generator) -> None:
        self.country, self.rng = country, rng
        model, rate = country.problem.written, country.who["rate"].iloc[0]
        inputs = {"notified_start": rate, "year": float(country.who.index[0]), "reporting_walk": 1.0}
        known = ("commonness", "progress", "unsteadiness")
        self.known = {x: float(evaluate(written_out(model.expressions, sympy.Symbol(x)), inputs, np)) for x in known}
        arguments = [dict(prior.arguments) for prior in country.problem.roles.priors.values()]
        self.means, self.sds = (np.array([each[key] for each in arguments]) for key in ("mu", "sigma"))
        self.scales = np.array([LEARNT[name].mu for name in SCALES])
        self.point = self.prior(self.scales)[0]
        self.point[country.names.index("notified_start")] = np.log(rate)
        self.centre, self.visited = self.point, [self.point]

    def terms(self, name: str, scales: Array, point: Array | None) -> Array:
        """The regressors of one prior. Without a point, those that are parameters are 0."""
        known = self.known | {"unsteadiness": self.known["unsteadiness"] + scales[0]}
        found = [1.0]
        for term in LEARNT[name].terms:
            if term in known:
                found.append(known[term])
            else:
                found.append(0.0 if point is None else point[self.country.names.index(parameter_in(term))])
        return np.array(found)

    def prior(self, scales: Array) -> tuple[Array, Array]:
        """The mean of a point, and a root of its covariance."""
        country = self.country
        mean, sds = np.zeros(country.size), np.zeros(country.size)
        mean[: len(self.means)], sds[: len(self.sds)] = self.means, self.sds
        for name, where in country.walks.items():
            sds[where] = np.exp(scales[SCALES.index(name.replace("innovations", "walk"))])
        root = np.diag(sds)
        for name, regression in LEARNT.items():
            if name in country.names:
                row = country.names.index(name)
                mean[row], root[row, row] = self.terms(name, scales, mean) @ regression.coefficients, regression.sigma
                for term, coefficient in zip(regression.terms, regression.coefficients[1:], strict=True):
                    if parameter_in(term) in country.names:
                        root[row] += coefficient * root[country.names.index(parameter_in(term))]
        return mean, root

    def posterior(self, scales: Array) -> tuple[Posterior, float]:
        """That of the point, and the log density of the scales."""
        posterior = Posterior.of(self.evidence, *self.prior(scales), np.exp(scales[2]))
        density = posterior.log_evidence
        for name, value in zip(SCALES, scales, strict=True):
            regression = LEARNT[name]
            density -= (
                0.5 * ((value - self.terms(name, scales, None) @ regression.coefficients) / regression.sigma) ** 2
            )
        return posterior, density

    def make_linear(self, pace: float, **observed: object) -> None:
        """Go the share `pace` of the way to the mean of the latest points. Whole steps would swing to and fro."""
        target = np.mean(self.visited, axis=0)
        for share in (pace, pace / 3, 0.0):
            centre = self.centre + share * (target - self.centre)
            if evidence := self.country.evidence_at(centre, **observed):
                self.centre, self.evidence, self.visited = centre, evidence, []
                return
        raise RuntimeError(f"{self.country.code} cannot be solved")

    def step(self) -> None:
        posterior, density = self.posterior(self.scales)
        proposal = self.scales + 0.8 * self.rng.standard_normal(3) * [0.3, *(LEARNT[x].sigma for x in SCALES[1:])]
        proposed, proposed_density = self.posterior(proposal)
        if np.log(self.rng.random()) < proposed_density - density:
            self.scales, posterior = proposal, proposed
        self.point = posterior.draw(self.rng)
        self.visited.append(self.point)

    def value(self, name: str) -> float:
        return self.scales[SCALES.index(name)] if name in SCALES else self.point[self.country.names.index(name)]


def regress(chains: list[Chain]) -> None:
    for name, regression in LEARNT.items():
        having = [chain for chain in chains if name in (*SCALES, *chain.country.names)]
        terms = np.array([chain.terms(name, chain.scales, chain.point) for chain in having])
        values = np.array([chain.value(name) for chain in having])
        regression.coefficients = np.linalg.lstsq(terms, values)[0]
        squares = np.sum((values - terms @ regression.coefficients) ** 2) + PRIOR_WEIGHT * regression.usual_sigma**2
        regression.sigma = float(np.sqrt(squares / (len(values) - terms.shape[1] + PRIOR_WEIGHT)))


def learn(chains: list[Chain]) -> None:
    """Leaves in `LEARNT` the mean over the later half of the passes."""
    history = []
    for number in range(ROUNDS):
        for chain in chains:
            chain.make_linear(0.25 if number >= SETTLING else 0.5)
        for _ in range(PASSES if number >= SETTLING else 3):
            for chain in chains:
                chain.step()
            if number >= SETTLING:
                regress(chains)
                history.append({name: np.append(x.coefficients, x.sigma) for name, x in LEARNT.items()})
        print(f"round {number + 1} of {ROUNDS}: delay_2015 = {LEARNT['delay_2015']}", flush=True)
    for name, regression in LEARNT.items():
        mean = np.mean([each[name] for each in history[len(history) // 2 :]], axis=0)
        regression.coefficients, regression.sigma = mean[:-1], float(mean[-1])


def hiv_risk_ratio() -> Regression:
    """The odds of HIV among TB cases over those in the population, with ART's effect taken out."""
    art_effect = load_model(MODEL_FILE).parameters["art_effect"].fixed
    rows = read("who_tbhiv.csv").set_index(["iso3", "year"]).join(who()).dropna(subset=["art_coverage", "hiv_percent"])
    rows = rows[rows.index.isin(training(), level="iso3") & (rows["hiv_percent"] > 1) & (rows["hiv_prevalence"] > 0)]
    odds = rows["hiv_percent"] / (100 - rows["hiv_percent"]) * (1 - rows["hiv_prevalence"]) / rows["hiv_prevalence"]
    logs = np.log(odds / (1 - (1 - art_effect) * rows["art_coverage"])).groupby("iso3").mean()
    return Regression("LogNormal", (), logs.mean(), logs.std())


def treatment_fatality() -> Regression:
    """WHO's 3%, with the spread between countries of the share of patients who die."""
    rows = read("who_outcomes.csv").dropna(subset=["newrel_died", "newrel_coh"])
    totals = rows[rows["iso3"].isin(training())].groupby("iso3")[["newrel_died", "newrel_coh"]].sum()
    log_odds = special.logit((totals["newrel_died"] + 0.5) / (totals["newrel_coh"] + 1))
    return Regression("LogitNormal", (), special.logit(0.03), log_odds.std())


def write(priors: dict[str, Regression]) -> None:
    text = MODEL_FILE.read_text(encoding="utf-8")
    for name, regression in priors.items():
        print(f"{name} = {regression}")
        line = f'prior = "{regression}"'
        if len(line) > 120:
            line = "\n".join(textwrap.wrap(f'prior = """{regression}"""', 120, subsequent_indent="    "))
        entry = rf'(\[parameters\.{name}\]\n(?:.+\n)*?)prior = (?:"""[^"]*"""|"[^"]*")'
        text = re.sub(entry, lambda found, line=line: found[1] + line, text)
    MODEL_FILE.write_text(text, encoding="utf-8")


def main() -> None:
    write({"hiv_risk_ratio": hiv_risk_ratio(), "treatment_fatality": treatment_fatality()})
    rng, model = np.random.default_rng(1), load_model(MODEL_FILE)
    chains = [Chain(Country(model, code, first, FAMILIES), rng) for code in training() for first in FIRST_YEARS]
    learn(chains)
    print(f"Learnt from {len(training())} countries:", *training())
    write(LEARNT)


if __name__ == "__main__":
    main()
