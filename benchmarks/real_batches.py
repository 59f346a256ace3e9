"""Batches of real series: WHO's countries since 2000, and the municipalities of Pernambuco.

    python benchmarks/real_batches.py FOLDER [STUDY ...] [--earlier PYTHON]

`sample` times `fit` and `estimate` on every 18th country, beside `fit` in the earlier tbfit that PYTHON has. They take
turns, and each has first warmed its cache on the same countries with few draws. `countries` and `pernambuco` fit every
region. A study whose figures are in FOLDER is not run again, and the last two go on from where they were stopped.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from watched_batch import watch

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
WHO = ["--population", DATA / "who_burden.csv", "--since", 2000]
STUDIES = ["sample", "countries", "pernambuco"]


def measured(arguments: Sequence[object], folder: Path, python: str = sys.executable) -> dict[str, float]:
    batch = watch([*arguments, "--workers", 2], folder, python)
    statuses, at_once = batch.regions["status"], 0
    for name in batch.regions.loc[statuses == "passed", "folder"]:
        at_once += len(json.loads((folder / name / "run.json").read_bytes())["attempts"]) == 1
    return {
        "regions": len(statuses),
        "with a result": int((statuses != "error").sum()),
        "passed": int((statuses == "passed").sum()),
        "at once": at_once,
        "seconds": round(batch.seconds),
        "worker MiB": round(batch.memory[:, 0].max()),
    }


def sample(folder: Path, earlier: str | None, runs: int) -> dict[str, dict[str, float]]:
    rows = pd.read_csv(DATA / "who_notifications.csv", dtype=str, keep_default_na=False)
    table = folder / "sample.csv"
    rows[rows["iso3"].isin(sorted(set(rows["iso3"]))[9::18])].to_csv(table, index=False)
    commands = {"fit": ("fit", sys.executable), "estimate": ("estimate", sys.executable)}
    if earlier:
        commands["fit, earlier"] = "fit", earlier
    found = {}
    for run in range(runs + 1):
        for name, (verb, python) in commands.items():
            with tempfile.TemporaryDirectory() as scratch:
                effort = ["--seed", run] if run else ["--draws", 10]
                figures = measured([verb, table, *WHO, *effort], Path(scratch, "out"), python)
            if run:
                found[f"sample, {name}, run {run}"] = figures
                print(name, figures, file=sys.stderr, flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", default=STUDIES, metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--earlier", metavar="PYTHON")
    parser.add_argument("--runs", type=int, default=3, help="of the sample, default 3")
    given = parser.parse_args()
    if not DATA.is_dir():
        sys.exit(f"Skipped: {DATA} is not there.")
    given.folder.mkdir(parents=True, exist_ok=True)
    whole = {
        "countries": ["fit", DATA / "who_notifications.csv", *WHO],
        "pernambuco": ["fit", DATA / "pernambuco_municipalities.csv"],
    }
    rows = {}
    for study in given.studies:
        if not (record := given.folder / f"{study}.json").exists():
            if study == "sample":
                found = sample(given.folder, given.earlier, given.runs)
            else:
                found = {study: measured(whole[study], given.folder / study)}
            record.write_text(json.dumps(found))
        rows |= json.loads(record.read_text())
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
