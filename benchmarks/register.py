"""Time and peak memory of `tbfit check` on a simulated register with a row for each patient.

Usage: python benchmarks/register.py [PATIENTS]

It reads a register of a tenth of PATIENTS, then one of PATIENTS, each in a new process, and checks the counts against
those that were simulated. It needs Linux or macOS, for `os.wait4`.
"""

import csv
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

DISTRICTS, DAYS = 100, 3652
HEADER = "Patient ID,Name,Date of birth,Age,Sex,District,Notification date,Site,HIV status,Outcome,Outcome date"
OUTCOMES = {"Cured": 45, "Treatment completed": 38, "Died": 6, "Lost to follow-up": 8, "Failed": 3}
MEASURES = {"Cured": "recovered", "Treatment completed": "recovered", "Died": "died"}


def write_register(path: Path, patients: int) -> Counter[tuple[str, str, str]]:
    """Returns the true counts by district, first day of the month and measure."""
    rng = random.Random(1)
    counts: Counter[tuple[str, str, str]] = Counter()
    with path.open("w", encoding="utf-8", newline="") as file:
        print(HEADER, file=file)
        for number in range(patients):
            day, age = date(2014, 1, 1) + timedelta(days=rng.randrange(DAYS)), rng.randrange(90)
            district = f"District {rng.randrange(DISTRICTS)}"
            (outcome,) = rng.choices(list(OUTCOMES), list(OUTCOMES.values()))
            born, ended = day - timedelta(days=365 * age + rng.randrange(365)), day + timedelta(days=180)
            cells = [f"TB-{number:07}", f"Person {rng.getrandbits(40):x}", born, age, rng.choice("FM"), district, day]
            cells += [rng.choice(["Pulmonary", "Extrapulmonary"]), rng.choice(["Positive", "Negative"]), outcome, ended]
            print(*cells, sep=",", file=file)
            for measure in filter(None, ("notified", MEASURES.get(outcome))):
                counts[district, str(day.replace(day=1)), measure] += 1
    return counts


def measure(patients: int, folder: Path) -> float:
    """Print a row of the table, and return the CPU seconds."""
    register, printed = folder / "register.csv", folder / "counts.csv"
    expected = write_register(register, patients)
    command = [sys.executable, "-c", "from tbfit.cli import main; main()", "check", str(register)]
    with printed.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
    with printed.open(encoding="utf-8") as file:
        found = Counter({(r["region"], r["start"], r["measure"]): int(r["value"]) for r in csv.DictReader(file)})
    if process.returncode or +found != expected:
        sys.exit(f"The counts of {patients:,} patients are wrong.")
    seconds = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"| {patients:,} | {register.stat().st_size / 1e6:.0f} MB | {seconds:.1f} s | {megabytes:.0f} MB |")
    return seconds


def main(patients: int) -> None:
    print("| Patients | File | CPU time | Peak memory |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(count, Path(folder)) for count in (patients // 10, patients))
    print(f"Ten times the rows take {large / small:.1f} times as long.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500_000)
