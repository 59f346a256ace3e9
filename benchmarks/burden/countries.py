"""WHO's data by country, and the split into countries to learn from and countries to score.

The split follows from the rules below, which look at no result. The folder of data is ../shared/data, or the one that
TBFIT_BENCHMARK_DATA names.
"""

import os
import sys
from functools import cache
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("TBFIT_BENCHMARK_DATA", Path(__file__).parents[3] / "shared" / "data"))
RESULTS = Path(__file__).parents[2] / "results" / "burden"
HIGH_BURDEN = (  # WHO's list for 2021 to 2025
    *("AGO", "BGD", "BRA", "CAF", "CHN", "COG", "PRK", "COD", "ETH", "GAB", "IND", "IDN", "KEN", "LSO", "LBR"),
    *("MNG", "MOZ", "MMR", "NAM", "NGA", "PAK", "PNG", "PHL", "SLE", "ZAF", "THA", "UGA", "TZA", "VNM", "ZMB"),
)
SCORED_YEARS = (2005, 2012, 2019)


@cache
def read(name: str) -> pd.DataFrame:
    if not (DATA / name).exists():
        sys.exit(f"Skipped: {DATA / name} is not there. It is a public file that tbfit does not ship.")
    return pd.read_csv(DATA / name, keep_default_na=False, na_values=[""], low_memory=False)  # Namibia's code is NA


@cache
def who() -> pd.DataFrame:
    """By country and year, from 2000: notifications, the population, and WHO's estimates."""
    notified = read("who_notifications.csv")[["iso3", "year", "c_newinc"]]
    names = {
        "c_newinc": "notified",
        "e_pop_num": "population",
        "e_inc_num": "incidence",
        "e_mort_num": "deaths",
        "e_tbhiv_prct": "hiv_percent",
    }
    joined = read("who_burden.csv").merge(notified, how="left").rename(columns=names)
    joined["notified"] = joined["notified"].where(joined["notified"] > 0)
    joined["rate"] = joined["notified"] / joined["population"] * 1e5
    return joined.set_index(["iso3", "year"])[[*names.values(), "rate"]].sort_index()


def table_of(country: str, first: int = 2000, last: int = 2024) -> pd.DataFrame:
    """All that a fit is given: notifications and the population, and no name."""
    rows = who().loc[country].loc[first:last].dropna(subset="notified")
    return rows[["notified", "population"]].astype(int).reset_index()


@cache
def eligible() -> list[str]:
    """Countries with 18 of the years 2000 to 2019 and a median of 300 cases, from the rarest TB to the commonest."""
    years = who().query("year < 2020").groupby("iso3")
    enough = (years["notified"].count() >= 18) & (years["notified"].median() >= 300)
    return list(years["rate"].median()[enough].sort_values().index)


def surveys() -> pd.DataFrame:
    return read("prevalence_surveys.csv").query("2007 <= year <= 2019")


@cache
def with_good_registers() -> list[str]:
    """Fifteen, evenly spaced by level, of those with usable registers in the scored years and HIV in under 5%."""
    rows = read("who_registered_deaths.csv")
    usable = rows[rows["year"].isin(SCORED_YEARS) & rows["quality"].isin(["high", "medium"])]
    complete = usable.groupby("iso3").size() == len(SCORED_YEARS)
    hiv = who().query("year < 2020").groupby("iso3")["hiv_percent"].median()
    found = [each for each in eligible() if complete.get(each, False) and hiv[each] < 5 and each not in HIGH_BURDEN]
    return [found[int((index + 0.5) * len(found) / 15)] for index in range(15)]


@cache
def scored() -> list[str]:
    """Those with a survey, a high burden or a chosen register, and every seventh of the others."""
    named = {*read("prevalence_surveys.csv")["iso3"], *HIGH_BURDEN, *with_good_registers()}
    others = [each for each in eligible() if each not in named]
    return [each for each in eligible() if each in named or each in others[3::7]]


def training() -> list[str]:
    return [each for each in eligible() if each not in scored()]
