"""`tbfit estimate` as a user runs it: on the built-in tables, on Ethiopia with WHO's estimates, and on Brazil's states.

    python benchmarks/burden/places.py

The states' deaths are left out, as they follow a wider definition than a death register's.
"""

import json
from pathlib import Path

from countries import DATA, RESULTS, read, who

import tbfit

FOLDER = RESULTS / "places"
WITH_WHO = {"region": "Ethiopia", "since": 2000, "join": [DATA / "who_burden.csv"]}
SINGLE = {
    "north-shoa": ("north-shoa", {}),
    "deneba": ("deneba", {}),
    "ethiopia": (DATA / "who_notifications.csv", WITH_WHO),
}


def attempts(folder: Path) -> int:
    return len(json.loads((folder / "run.json").read_text(encoding="utf-8"))["attempts"])


def main() -> None:
    for name, (data, options) in SINGLE.items():
        if not (FOLDER / name).exists():
            tbfit.estimate(data, output=FOLDER / name, **options)
        print(tbfit.load(FOLDER / name), f"Attempts: {attempts(FOLDER / name)}\n", sep="\n", flush=True)

    states = read("brazil_states.csv").drop(columns="deaths")
    table = tbfit.estimate(states, by="region", output=FOLDER / "brazil").table.reset_index()
    at_once = sum(attempts(FOLDER / "brazil" / folder) == 1 for folder in table["folder"])
    print(f"{len(table)} states: {at_once} passed at once, {(table['status'] == 'passed').sum()} in the end.")
    print(table[["incidence_q50", "tb_deaths_q50"]].sum().round().to_string())
    print("WHO has for Brazil in 2018:", who().loc["BRA", 2018][["incidence", "deaths"]].to_dict())


if __name__ == "__main__":
    main()
