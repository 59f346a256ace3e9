"""Hold `tbfit estimate` against prevalence surveys, WHO's estimates and death registers.

    python benchmarks/burden/estimates.py

Each scored country is fitted from 2000 to 2024 at the default settings, from its notifications and population alone.
None of them had a part in learning the priors. The score is that of `tbfit backtest`.
"""

from functools import partial

import numpy as np
import pandas as pd
from countries import SCORED_YEARS, read, scored, surveys, table_of, training, who, with_good_registers
from resumable import tables_of
from scipy import special

from tbfit.forecast.projection import QUANTILES, forecast
from tbfit.inference.calibration import calibrate
from tbfit.inference.settings import Effort, full_effort, quick_effort
from tbfit.tables.dates.periods import extended
from tbfit.workflows.backtest import scores
from tbfit.workflows.defaults import REFERENCE
from tbfit.workflows.problems import set_up

LEVELS = list(QUANTILES)
SURVEYED = "prevalence_estimate"
RULE = 2.2  # prevalence over the notification rate
WHO_NAMES = {"incidence": "incidence", "tb_deaths": "deaths"}  # both sides' deaths include those with HIV


def estimated(table: pd.DataFrame, effort: Effort) -> pd.DataFrame:
    """The quantiles of each quantity in each year."""
    calibration = calibrate(set_up(table, REFERENCE), seed=1, effort=effort)
    bands = forecast(calibration, extended(calibration.problem.periods, 0)).bands
    bands = bands[bands["start"] < bands["end"]]  # a survey has an instant of its own
    bands = bands.assign(year=[start.year for start in bands["start"]])
    rows = bands.pivot(index=["quantity", "year"], columns="quantile", values="value").reset_index()
    return rows.assign(attempts=len(calibration.attempts), passed=not calibration.faults)


def beside(fits: pd.DataFrame, quantity: str, observed: pd.Series) -> pd.DataFrame:
    """One quantity's quantiles, in the countries and years of `observed`."""
    rows = fits[fits["quantity"] == quantity].set_index(["job", "year"]).rename_axis(observed.index.names)
    return rows[LEVELS].join(observed.rename("observed"), how="inner").assign(method="tbfit")


def log_normal(middle: pd.Series, sd: float, observed: pd.Series, method: str) -> pd.DataFrame:
    levels = np.outer(middle, np.exp(sd * special.ndtri(LEVELS)))
    return pd.DataFrame(levels, middle.index, LEVELS).assign(observed=observed, method=method)


def show(title: str, *parts: pd.DataFrame) -> None:
    rows = pd.concat(parts)
    ratio = (rows[0.5] / rows["observed"]).groupby(rows["method"]).median()
    width = (rows[0.95] / rows[0.05]).groupby(rows["method"]).median()
    table = scores(rows.reset_index(), ["method"]).assign(median_ratio=ratio, width_90=width)
    print(f"\n{title}, in {rows.index.unique('iso3').size} countries", table.round(3).to_string(), sep="\n")


def surveyed() -> pd.DataFrame:
    """Each survey's prevalence and its bounds, in people."""
    rates = surveys().set_index(["iso3", "year"])[["prevalence_per_100k", "lo", "hi"]]
    people = rates.mul(who()["population"].loc[rates.index] / 1e5, axis=0)
    return people.set_axis([SURVEYED, f"{SURVEYED}_low", f"{SURVEYED}_high"], axis=1)


def against_surveys(fits: pd.DataFrame) -> None:
    observed = surveyed()[SURVEYED]
    by_rule = RULE * who()["notified"].loc[observed.index]
    ours = beside(fits, "prevalence", observed)
    show("Prevalence surveys", ours, log_normal(by_rule, np.log(observed / by_rule).std(), observed, "rule"))
    print(ours[[0.05, 0.5, 0.95]].div(observed, axis=0).round(2).to_string())


def by_regression(name: str, observed: pd.Series) -> pd.DataFrame:
    """From the log of WHO's ratio to notifications, over the training countries in 2000 to 2019."""
    rows = who().dropna(subset=["notified", name]).query(f"{name} > 0 and year < 2020")
    terms = pd.DataFrame({"one": 1.0, "rate": np.log(rows["rate"]), "when": rows.index.get_level_values("year") - 2012})
    ratios, taught = np.log(rows[name] / rows["notified"]), rows.index.isin(training(), level="iso3")
    coefficients = np.linalg.lstsq(terms[taught], ratios[taught])[0]
    middle = (rows["notified"] * np.exp(terms @ coefficients)).loc[observed.index]
    return log_normal(middle, (ratios - terms @ coefficients)[taught].std(), observed, "regression")


def against_who(fits: pd.DataFrame, quantity: str) -> None:
    name = WHO_NAMES[quantity]
    rows = who().dropna(subset=["notified", name]).query(f"{name} > 0")
    ours = beside(fits, quantity, rows[name][rows.index.isin(SCORED_YEARS, level="year")])
    show(f"WHO's {name}", ours, by_regression(name, ours["observed"]))


def against_registers(fits: pd.DataFrame) -> None:
    rows = read("who_registered_deaths.csv").set_index(["iso3", "year"])
    rows = rows[rows.index.isin(with_good_registers(), level="iso3") & rows.index.isin(SCORED_YEARS, level="year")]
    ours = beside(fits, "tb_deaths", rows["deaths"])
    show("Registered deaths", ours, by_regression("deaths", ours["observed"]))
    print(f"WHO's own median ratio: {(who()['deaths'].loc[ours.index] / ours['observed']).median():.2f}")


def trends(fits: pd.DataFrame) -> None:
    """The yearly change in the median incidence per head, over five years, beside WHO's."""
    rows = beside(fits, "incidence", who()["incidence"])[[0.5, "observed"]]
    logs = np.log(rows.div(who()["population"].loc[rows.index], axis=0))
    for first in (2014, 2019):
        changes = ((logs.xs(first + 5, level="year") - logs.xs(first, level="year")) / 5).dropna()
        gaps = changes[0.5] - changes["observed"]
        print(f"\nTrend from {first}, less WHO's: median {gaps.median():+.1%}, median size {gaps.abs().median():.1%}")
        print("Off by over 3% a year:", gaps[gaps.abs() > 0.03].round(3).to_dict())


def ethiopias_trend(fits: pd.DataFrame) -> None:
    years = who().loc[["ETH"]]
    ours = beside(fits, "incidence", years["incidence"])[[0.5, "observed"]].div(years["population"], axis=0)
    ratios = ours.loc["ETH", 2024] / ours.loc["ETH", 2000]
    print(f"\nEthiopia's incidence per head, 2024 over 2000: {ratios[0.5]:.2f}. WHO has {ratios['observed']:.2f}.")


def with_a_survey(fits: pd.DataFrame) -> None:
    """Each country's last survey is joined, in a short fit. The width is that of the 90% band in that year."""
    last = surveyed().groupby("iso3").tail(1)
    tables = {code: table_of(code).merge(last.loc[code].reset_index(), how="left") for code, _ in last.index}
    joined = tables_of(
        "with-survey", {code: partial(estimated, table, quick_effort()) for code, table in tables.items()}
    )
    before, after = (beside(each, "prevalence", last[SURVEYED]) for each in (fits, joined))
    plain = (after[0.95] - after[0.05]) / (before[0.95] - before[0.05])
    logs = np.log(after[0.95] / after[0.05]) / np.log(before[0.95] / before[0.05])
    print("\nThe band's width with a survey, over that without")
    print(pd.DataFrame({"in people": plain, "on the log scale": logs}).describe().round(2).to_string())
    attempts(joined)


def attempts(fits: pd.DataFrame) -> None:
    each = fits.groupby("job")[["attempts", "passed"]].first()
    print(f"{len(each)} fits: {(each['attempts'] == 1).sum()} passed at once, {each['passed'].sum()} in the end.")
    print("Failed:", *each.index[~each["passed"]])


def main() -> None:
    fits = tables_of(
        "notifications", {code: partial(estimated, table_of(code), full_effort(1000)) for code in scored()}
    )
    attempts(fits)
    against_surveys(fits)
    for quantity in WHO_NAMES:
        against_who(fits, quantity)
    against_registers(fits)
    trends(fits)
    ethiopias_trend(fits)
    with_a_survey(fits)


if __name__ == "__main__":
    main()
