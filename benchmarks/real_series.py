"""Time whole commands on real series, with warm caches, and fit the lynx and hare with ten seeds.

    python benchmarks/real_series.py [RUNS]

The commands take turns, after a short run of each to fill the caches. It reads ../shared, which tbfit does not ship.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tbfit.inference.calibration import calibrate
from tbfit.inference.settings import full_effort
from tbfit.workflows.problems import set_up

SHARED = Path(__file__).resolve().parents[2] / "shared"
BURDEN = SHARED / "data" / "who_burden.csv"
ETHIOPIA = [SHARED / "data" / "who_notifications.csv", "--region", "ETH", "--since", "2000"]
COMMANDS = {
    "fit north-shoa": ["fit", "north-shoa"],
    "estimate, Ethiopia": ["estimate", *ETHIOPIA, "--population", BURDEN],
    "fit, Ethiopia": ["fit", *ETHIOPIA, "--population", BURDEN],
    "fit, with WHO's estimates joined": ["fit", *ETHIOPIA, "--join", BURDEN],
    "fit, with transmission alone": ["fit", *ETHIOPIA, "--population", BURDEN, "--vary", "transmission"],
}


def timed(arguments: list[object], seed: int) -> tuple[float, str]:
    """Seconds, and the number of attempts, with a word if the last one failed too."""
    with tempfile.TemporaryDirectory() as folder:
        command, began = [sys.executable, "-m", "tbfit", *arguments, "--seed", seed, "-o", folder], time.perf_counter()
        if (done := subprocess.run(list(map(str, command)), capture_output=True, check=False)).returncode not in (0, 3):
            sys.exit(done.stderr.decode())
        seconds, record = time.perf_counter() - began, json.loads(Path(folder, "run.json").read_bytes())
    print(f"{seconds:.1f} s: {' '.join(Path(str(word)).name for word in arguments)}", file=sys.stderr, flush=True)
    return seconds, f"{len(record['attempts'])}{' (failed)' if done.returncode else ''}"


def main(runs: str = "3") -> None:
    if not SHARED.is_dir():
        sys.exit(f"Skipped: {SHARED} is not there.")
    problem = set_up(SHARED / "data" / "lynx_hare.csv", SHARED / "faults" / "lynx-hare.toml", vary=[])
    fits = [calibrate(problem, seed=seed, effort=full_effort(1000)) for seed in range(1, 11)]
    print(f"Lynx and hare: {sum(not fit.attempts[0].faults for fit in fits)} of 10 seeds pass at once.", flush=True)
    for each in COMMANDS.values():
        timed([*each, "--draws", 10], 0)
    rounds = [{name: timed(each, seed + 1) for name, each in COMMANDS.items()} for seed in range(int(runs))]
    for name in COMMANDS:
        seconds, attempts = zip(*(each[name] for each in rounds), strict=True)
        print(f"| {name} | {median(seconds):.1f} | {', '.join(attempts)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
