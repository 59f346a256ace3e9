"""WHO's and the UN's figures by age. The folder of data, and the countries to learn from, are those of ../burden."""

import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "burden"))
import countries

DATA, RESULTS, read, training = countries.DATA, countries.RESULTS.parent / "groups", countries.read, countries.training
AGES = ["0_4", "5_14", "15_plus"]
YEAR = 2023  # of WHO's estimates by age


def _pooled(young: pd.Series, older: pd.Series, everyone: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(AGES, (young, older, everyone - young - older), strict=True)))


def incidence() -> pd.DataFrame:
    bands = read("who_incidence_age_sex.csv").pivot_table("incident_cases", "iso3", "age_group", aggfunc="sum")
    return _pooled(bands["0-4"], bands["5-14"], bands.sum(axis=1))


def population() -> pd.DataFrame:
    bands = read("un_population_age.csv").query("year == @YEAR").set_index("iso3").filter(like="age_")
    return _pooled(bands["age_0_4"], bands["age_5_14"], bands.sum(axis=1))


def notified() -> pd.DataFrame:
    """Only the countries whose counts by age add up to within 15% of their total."""
    rows = read("who_notifications.csv").query("year == @YEAR").set_index("iso3")
    codes = dict(zip(AGES, ("04", "514", "15plus"), strict=True))
    counts = pd.DataFrame({age: rows[f"newrel_m{code}"] + rows[f"newrel_f{code}"] for age, code in codes.items()})
    return counts[(counts.sum(axis=1, skipna=False) / rows["c_newinc"]).between(0.85, 1.15)]
