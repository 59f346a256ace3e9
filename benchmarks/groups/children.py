"""Estimate ten countries with and without ages from WHO's file as it is, and set the children's share beside WHO's.

    python benchmarks/groups/children.py [ISO3 ...]

Each result is kept in results/groups/children, so a run that was stopped goes on from there. The times are the CPU
seconds of `tbfit.estimate`: reading, sampling and projecting, without writing a report. With an empty cache,
the first country's include compiling.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
import who

import tbfit

# Ethiopia, the eight with most incident cases, and South Africa for its HIV. No prior was learnt from them.
COUNTRIES = ["ETH", "IND", "IDN", "CHN", "PHL", "PAK", "NGA", "BGD", "COD", "ZAF"]
FOLDER = who.RESULTS / "children"
LEVELS = [0.5, 0.025, 0.975]


def estimate(country: str, *, ages: bool, draws: int = 1000) -> tuple[tbfit.Fit, float]:
    files = {"data": who.DATA / "who_notifications.csv", "join": [who.DATA / "un_population_age.csv"] if ages else []}
    population = who.DATA / "who_burden.csv"
    began = time.process_time()
    fit = tbfit.estimate(
        **files, region=country, since=2000, until=who.YEAR, population=population, ages=ages, draws=draws
    )
    return fit, time.process_time() - began


def measured(country: str) -> dict[str, object]:
    row: dict[str, object] = {"country": country}
    for name, ages in (("without", False), ("with", True)):
        fit, seconds = estimate(country, ages=ages)
        cases = fit.projections.query("scenario == 'baseline' and quantity == 'incidence' and quantile == 0.5")
        row[f"seconds_{name}"], row[f"passed_{name}"] = seconds, fit.passed
        row[f"attempts_{name}"] = len(fit._result.calibration.attempts)
        row[f"incidence_{name}"] = cases.loc[[start.year == who.YEAR for start in cases["start"]], "value"].item()
    by_age = fit.idata.posterior["incidence_by_group"]
    share = by_age.sel(age=["0-4", "5-14"]).sum("age") / by_age.sum("age")
    return row | dict(zip(("share", "share_low", "share_high"), np.quantile(share, LEVELS), strict=True))


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    missing = [country for country in sys.argv[1:] or COUNTRIES if not (FOLDER / f"{country}.json").exists()]
    for country in missing:
        (FOLDER / f"{country}.json").write_text(json.dumps(row := measured(country)))
        print(row, flush=True)
    table = pd.DataFrame([json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))]).set_index("country")
    for name, counts in (("who", who.incidence()), ("notified", who.notified())):
        table[name] = 1 - counts["15_plus"] / counts.sum(axis=1)
    table["times"] = table["seconds_with"] / table["seconds_without"]
    print(table.round(3).to_string())
    inside = table["who"].between(table["share_low"], table["share_high"]).sum()
    errors = {name: (table[name] - table["who"]).abs().mean() for name in ("share", "notified")}
    print(f"WHO's share is inside the interval in {inside} of {len(table)}. Mean distance from it: {errors}")


if __name__ == "__main__":
    main()
