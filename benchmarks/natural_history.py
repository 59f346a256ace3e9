"""The natural history of every built-in model, and that of `reference` under its priors, without HIV.

Nothing is sampled but the priors. The exit code is 1 if a median of `reference` lies outside its range.
"""

import sys

import numpy as np
import pandas as pd

from tbfit import files
from tbfit.analysis.natural_history import BENCHMARKS, scorecard
from tbfit.inference.prior import draw_prior
from tbfit.model.read import load_model
from tbfit.report.analysis import natural_history as shown
from tbfit.report.render.text_table import TextTable
from tbfit.workflows.analysis.inputs import at_values
from tbfit.workflows.problems import set_up

DRAWS, POPULATION = 20_000, 1e6
ANY_TABLE = pd.DataFrame({"year": [2015], "cases": [1000]})  # the priors do not look at its counts


def main() -> int:
    cards = {name: at_values(load_model(name), {}, None).scorecard for name in files.built_in("models")}
    entries = {name: shown.as_data(card, intervals=False) for name, card in cards.items()}
    print(shown.table_of_several("", entries).as_markdown(), end="\n\n")

    problem = set_up(ANY_TABLE, "reference", population=POPULATION, fix={"hiv_share": 0})
    prior = draw_prior(problem, np.random.default_rng(1), DRAWS)
    card = scorecard(problem.model, prior.solution.start, POPULATION, per_year=1)
    rows = []
    for name, benchmark in BENCHMARKS.items():
        low, middle, high = (shown.shown(x, benchmark) for x in card.quantiles(name, (0.05, 0.5, 0.95)))
        inside = np.mean((card.values[name] >= benchmark.low) & (card.values[name] <= benchmark.high))
        rows.append([benchmark.label, middle, f"{low} to {high}", shown.expected(benchmark), f"{inside:.1%}"])
    print(TextTable("", ["", "Median", "90% range", "Expected of TB", "Draws inside"], rows).as_markdown())
    print(f"\n{DRAWS - prior.failed:,} of {DRAWS:,} draws could be solved.")
    return int(any(card.verdict(name) != "within" for name in BENCHMARKS))


if __name__ == "__main__":
    sys.exit(main())
