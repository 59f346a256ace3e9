"""Forecast five years of notifications for many countries with one set of defaults, against two baselines.

    python benchmarks/forecasts.py NOTIFICATIONS BURDEN [FIRST_YEAR [COUNTRY ...]]

The files are WHO's downloads of notifications and of burden estimates; the second gives the populations. Ten years
from FIRST_YEAR (2005) are fitted, and the next five forecast. The countries are by default WHO's 30 with a high
burden, less those that lack a year.
"""

import sys
from functools import partial

import pandas as pd

import tbfit
from tbfit.inference.settings import full_effort
from tbfit.progress import silent
from tbfit.tables.read import read_table
from tbfit.workflows.backtest import DRIFT, MODEL, plan_backtest, run_backtest, scores
from tbfit.workflows.parallel import run_all

HIGH_BURDEN = (
    "AGO BGD BRA CAF CHN COG PRK COD ETH GAB IND IDN KEN LSO LBR MNG MOZ MMR NAM NGA PAK PNG PHL SLE ZAF THA UGA TZA "
    "VNM ZMB"
)
TRAINING, HORIZON = 10, 5


def forecast(notifications: str, burden: str, first: int, country: str) -> pd.DataFrame | None:
    last = first + TRAINING + HORIZON - 1
    try:
        table = read_table(notifications, region=country, population=burden, since=first, until=last)
    except tbfit.InputError as error:
        print(f"{country} is left out: {error}")
        return None
    if len(table.series("notified")) < TRAINING + HORIZON:
        print(f"{country} is left out: it lacks a year")
        return None
    plan = plan_backtest(table, None, {}, horizon=HORIZON, origins=1)
    backtested = run_backtest(plan, seed=1, effort=full_effort(1000), progress=silent)
    return backtested.forecasts.assign(country=country, failed=bool(backtested.faults))


def main(notifications: str, burden: str, first: str = "2005", *countries: str) -> None:
    jobs = [partial(forecast, notifications, burden, int(first), each) for each in countries or HIGH_BURDEN.split()]
    forecasts = pd.concat(run_all(jobs, "", silent), ignore_index=True)
    by_country = scores(forecasts, ["country", "method"]).unstack("method")
    score = by_country["score"].assign(coverage_90=by_country["coverage_90"][MODEL])
    print(score.round(4).to_string(), scores(forecasts, ["method"]).round(4).to_string(), sep="\n\n")
    print("Loses to drift:", *score.index[score[MODEL] > score[DRIFT]])
    print("Failed diagnostics:", *forecasts.loc[forecasts["failed"], "country"].unique())


if __name__ == "__main__":
    main(*sys.argv[1:])
