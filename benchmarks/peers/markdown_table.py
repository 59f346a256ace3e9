"""One problem's medians as a Markdown table, with a column for each tool."""

from statistics import median

from agreement import mean_gap, worst

from results import Figures

_MEDIANS = {
    "compilation_cold": "Compilation, cold (s)",
    "compilation_warm": "Compilation, warm (s)",
    "sampling": "Sampling, with warm-up (s)",
    "whole_cold": "Whole process, cold (s)",
    "whole_warm": "Whole process, warm (s)",
    "whole_changed": "Whole process, with a changed prior (s)",
    "memory_cold": "Peak memory, cold (MiB)",
    "memory_warm": "Peak memory, warm (MiB)",
    "ess": "Smallest bulk ESS",
    "ess_per_second": "ESS per second of sampling",
    "gradient_microseconds": "Gradient (microseconds of CPU)",
    "divergences": "Divergences",
    "help": "`tbfit --help` (s)",
}
_RANGES = {
    "whole_warm": "Whole process, warm, over the runs (s)",
    "ess_per_second": "ESS per second, over the runs",
}
_WORST = {
    "attempts": ("Most attempts by `tbfit fit`", ".0f"),
    "r_hat": ("Largest R-hat", ".3f"),
    "density_gap": ("Largest gap in log density", ".1e"),
    "gradient_gap": ("Largest relative gap in gradient", ".1e"),
}


def table(columns: dict[str, list[Figures]], reference: list[Figures]) -> str:
    """In brackets is the ratio of a median to that of `reference`."""
    tools = list(columns.values())
    rows = {"Runs": [str(len(runs)) for runs in tools]}
    for figure, label in _MEDIANS.items():
        rows[label] = [_median(runs, reference, figure) if figure in runs[0] else "" for runs in tools]
    for figure, label in _RANGES.items():
        rows[label] = [_range(runs, figure) if figure in runs[0] else "" for runs in tools]
    for figure, (label, form) in _WORST.items():
        rows[label] = [format(worst(runs, figure), form) if figure in runs[0] else "" for runs in tools]
    gaps = [mean_gap(runs, reference) for runs in tools]
    rows["Largest gap in a mean (standard errors)"] = ["" if gap is None else f"{gap:.1f}" for gap in gaps]
    lines = [["", *columns], ["---", *["---:"] * len(columns)]]
    lines += [[label, *cells] for label, cells in rows.items() if any(cells)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _median(runs: list[Figures], reference: list[Figures], figure: str) -> str:
    value = median(run[figure] for run in runs)
    if runs is reference or not reference or figure == "divergences":
        return _number(value)
    ratio = value / median(run[figure] for run in reference)
    return f"{_number(value)} ({_number(ratio)}x)" if ratio >= 1 else f"{_number(value)} (1/{_number(1 / ratio)})"


def _range(runs: list[Figures], figure: str) -> str:
    values = [run[figure] for run in runs]
    return f"{_number(min(values))} to {_number(max(values))}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
