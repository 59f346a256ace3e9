"""Learn the children's priors of models/blocks/ages.toml from the countries that are never scored, and print them.

    python benchmarks/groups/learn_priors.py

A child's chance of diagnosis relative to an adult's is read off WHO's estimates. The model, at its priors' medians,
then gives the infection per contact at which its notified cases have the country's own shares by age.
"""

import numpy as np
import pandas as pd
import who
from scipy import special

from tbfit.inference.group_outputs import CASES, in_cell
from tbfit.workflows.problems import set_up

CHILDREN = {"young": "0_4", "older": "5_14"}
LIMITS = 0.05, 0.95  # of a relative chance. WHO's is 1 or more in many countries, which has no log odds


def countries() -> pd.DataFrame:
    notified, incidence, people = who.notified(), who.incidence(), who.population()
    names = [name for name in who.training() if all(name in each.index for each in (notified, incidence, people))]
    names = [name for name in names if notified.loc[name].min() >= 3 and incidence.loc[name].min() > 0]
    notified, found = notified.loc[names], notified.loc[names] / incidence.loc[names]
    table = people.loc[names].add_prefix("population_")
    table["notified_start"] = notified.sum(axis=1) / table.sum(axis=1) * 1e5
    for name, age in CHILDREN.items():
        table[f"{name}_diagnosis"] = (found[age] / found["15_plus"]).clip(*LIMITS)
        table[f"{name}_ratio"] = notified[age] / notified["15_plus"]
    return table


def with_infection(table: pd.DataFrame) -> pd.DataFrame:
    """Children hardly transmit, so their cases are nearly in proportion to their infection."""
    table = table.assign(young_notified=0.1, older_notified=0.1)
    given = [name for name in table if not name.endswith("_ratio")]
    one_year = pd.DataFrame({"year": [who.YEAR], "cases": [1000]})
    model, priors = {"extends": ["reference", "ages"]}, dict.fromkeys(given, "Uniform(0, 1)")
    problem = set_up(one_year, model, population=1e6, priors=priors, vary=[], steps=[])
    medians = {name: prior.quantile(np.full(len(table), 0.5)) for name, prior in problem.roles.priors.items()}
    for _ in range(20):
        columns = problem.solve(medians | {name: table[name].to_numpy() for name in given}, problem.periods).columns
        cases = [columns[in_cell(CASES, (group,))][:, 0] for group in range(3)]
        for name, own in zip(CHILDREN, cases, strict=False):
            table[f"{name}_notified"] *= table[f"{name}_ratio"] / (own / cases[-1])
    return table.dropna()


def regression(family: str, values: pd.Series, terms: dict[str, pd.Series]) -> str:
    """Least squares. The prior's sd is that of a new country, so it takes in the doubt about the line."""
    design = np.column_stack([np.ones(len(values)), *terms.values()])
    slopes, (squares,), *_ = np.linalg.lstsq(design, values)
    size, count = design.shape
    line = "".join(f" {slope:+.3g} * {name}" for slope, name in zip(slopes[1:], terms, strict=True))
    line = line.replace(" +", " + ").replace(" -", " - ")
    return f"{family}(mu={slopes[0]:.3g}{line}, sigma={np.sqrt(squares / (size - count) * (1 + count / size)):.3g})"


def main() -> None:
    table = with_infection(countries())
    common = {"commonness": table["notified_start"] / (table["notified_start"] + 40) - 0.5}
    logs = {name: {f"log({name}_notified)": np.log(table[f"{name}_notified"])} for name in CHILDREN}
    print(f"From {len(table)} countries:")
    print("young_notified:", regression("LogNormal", np.log(table["young_notified"]), common))
    print("older_notified:", regression("LogNormal", np.log(table["older_notified"]), common | logs["young"]))
    for name in CHILDREN:
        log_odds = special.logit(table[f"{name}_diagnosis"])
        print(f"{name}_diagnosis:", regression("LogitNormal", log_odds, common | logs[name]))


if __name__ == "__main__":
    main()
