"""The results file: a line of JSON for each finished run. A later line replaces an earlier one with the same key."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

Figures = dict[str, Any]


@dataclass(frozen=True)
class Key:
    """`python` is a version such as 3.12. With no `draws`, only the gradient is measured."""

    problem: str
    tool: str
    python: str
    draws: int
    run: int


class Results:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.figures: dict[Key, Figures | None] = {}
        for line in path.read_text().splitlines() if path.exists() else []:
            record = json.loads(line)
            self.figures[Key(**record["key"])] = record["figures"]

    def has(self, key: Key) -> bool:
        return self.figures.get(key) is not None

    def add(self, key: Key, figures: Figures | None) -> None:
        """None marks a run as still to be done."""
        self.figures[key] = figures
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a") as file:
            file.write(json.dumps({"key": asdict(key), "figures": figures}) + "\n")

    def of(self, problem: str, draws: int, runs: int) -> dict[tuple[str, str], list[Figures]]:
        """The first `runs` runs, by tool and Python."""
        found: dict[tuple[str, str], list[Figures]] = {}
        for key, figures in self.figures.items():
            if figures is not None and (key.problem, key.draws) == (problem, draws) and key.run <= runs:
                found.setdefault((key.tool, key.python), []).append(figures)
        return found
