"""Five-year forecasts of notifications for WHO's high-burden countries, against two baselines.

    python benchmarks/burden/forecasts.py [MODEL [ORIGIN ...]]

Each origin from 2009 to 2014 is the last of ten fitted years. A country that lacks one of the fifteen years is left out
at that origin. The model is by default `reference`. The fits are the short ones of a validation.
"""

import sys
from functools import partial

import pandas as pd
from countries import HIGH_BURDEN, table_of
from resumable import tables_of

from tbfit.forecast.projection import QUANTILES, forecast
from tbfit.inference.calibration import calibrate
from tbfit.inference.settings import quick_effort
from tbfit.model.read import load_model
from tbfit.tables.read import read_table
from tbfit.workflows.backtest import DRIFT, MODEL, WALK, baselines, plan_backtest, scores

ORIGINS = range(2009, 2015)
TRAINING, HORIZON = 10, 5


def forecasts(model: str, series: pd.DataFrame) -> pd.DataFrame:
    (fold,) = plan_backtest(read_table(series), load_model(model), {}, horizon=HORIZON, origins=1).folds
    calibration, ahead = calibrate(fold.problem, seed=1, effort=quick_effort()), list(fold.held_out)
    levels = {MODEL: forecast(calibration, ahead).of("notified").to_numpy()}
    levels |= baselines(fold.problem.table.series("notified"), ahead)
    rows = pd.concat(pd.DataFrame(x, columns=QUANTILES).assign(method=method) for method, x in levels.items())
    observed = list(fold.held_out.values()) * len(levels)
    return rows.assign(observed=observed, attempts=len(calibration.attempts), passed=not calibration.faults)


def main(model: str = "reference", *origins: str) -> None:
    jobs = {}
    for origin in map(int, origins or ORIGINS):
        for country in HIGH_BURDEN:
            series = table_of(country, origin - TRAINING + 1, origin + HORIZON)
            if len(series) == TRAINING + HORIZON:
                jobs[f"{country}-{origin}"] = partial(forecasts, model, series)
    rows = tables_of(f"forecasts-{model}", jobs)
    rows[["country", "origin"]] = rows["job"].str.split("-", expand=True)
    overall = scores(rows, ["method"])
    by_origin, by_country = (scores(rows, [key, "method"])["score"].unstack() for key in ("origin", "country"))
    naive = overall.loc[[WALK, DRIFT], "score"].idxmin()
    print(*(each.round(4).to_string() for each in (by_country, by_origin, overall)), sep="\n\n")
    print(f"{1 - overall.loc[MODEL, 'score'] / overall.loc[naive, 'score']:.1%} better than {naive}.")
    print("Loses to it in:", *by_country.index[by_country[MODEL] > by_country[naive]])
    fits = rows.groupby("job")[["attempts", "passed"]].first()
    print(f"{len(fits)} fits: {(fits['attempts'] == 1).sum()} passed at once, {fits['passed'].sum()} in the end.")


if __name__ == "__main__":
    main(*sys.argv[1:])
