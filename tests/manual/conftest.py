"""The files that the manual supposes its reader to have. All are simulated."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tbfit
from helpers import ROOT


def counts(size, level, seed):
    return np.random.default_rng(seed).poisson(level * 0.98 ** np.linspace(0, 10, size))


@pytest.fixture
def desk(tmp_path):
    cases = pd.DataFrame({"year": range(2019, 2025), "cases": counts(6, 400, 1), "deaths": counts(6, 20, 2)})
    cases.to_csv(tmp_path / "cases.csv", index=False)
    cases.to_excel(tmp_path / "cases.xlsx", index=False)

    who = pd.DataFrame({"country": "Ethiopia", "iso3": "ETH", "year": range(2015, 2025)})
    notified = counts(10, 140_000, 3)
    shares = {"04": 0.015, "514": 0.035, "15plus": 0.45}
    by_age = {f"newrel_{sex}{age}": np.round(share * notified) for sex in "mf" for age, share in shares.items()}
    who.assign(c_newinc=notified, **by_age).to_csv(tmp_path / "notifications.csv", index=False)
    people = {"age_0_4": 16 * 10**6, "age_5_14": 29 * 10**6, "age_15_plus": np.arange(60, 90, 3) * 10**6}
    who.assign(**people).to_csv(tmp_path / "population-by-age.csv", index=False)
    who.assign(e_pop_num=np.arange(105, 135, 3) * 10**6).to_csv(tmp_path / "burden.csv", index=False)

    quarters = [f"{year}Q{quarter}" for year in range(2022, 2025) for quarter in range(1, 5)]
    export = {"Data": "TB_Cases registered, all forms", "Period": quarters, "Organisation unit": "North Shoa"}
    pd.DataFrame(export).assign(Value=counts(12, 400, 4)).to_csv(tmp_path / "export.csv", index=False)

    districts = pd.concat(cases.assign(region=name, cases=counts(6, 400, seed)) for seed, name in enumerate("AB"))
    districts.to_csv(tmp_path / "districts.csv", index=False)
    (tmp_path / "census.csv").write_text("region,population\nA,250000\nB,300000\n")

    (tmp_path / "mine.toml").write_text(tbfit.load_model("seirs").text)
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    shutil.copy(ROOT / "docs/examples/fast-slow.toml", tmp_path)
    return tmp_path
