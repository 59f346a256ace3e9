"""An analysis's record as tables of text, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from tbfit.report.analysis.natural_history import table_of_one
from tbfit.report.render.numbers import chance, interval
from tbfit.report.render.text_table import TextTable, listed

Record = Mapping[str, Any]
_ORIGINS = {"published": "at its published values", "priors": "at its priors' medians"}
_STABILITY = {True: "stable", False: "unstable", None: "undecided"}


def figure(value: Any, digits: int = 6) -> str:
    """A number, or a fit's median and 95% interval."""
    if value is None:
        return "n/a"
    if isinstance(value, Mapping):
        middle, low, high = value["q50"], value["q2.5"], value["q97.5"]
        return interval(middle, low, high) if high - low > 1e-7 * abs(middle) else figure(middle, digits)
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e13 else f"{value:,.{digits}g}"


def heading(record: Record, changes: Mapping[str, float]) -> str:
    where = _ORIGINS.get(record["values_from"]) or f"fitted to {record['table']}"
    changed = ", ".join(f"{name} = {value:g}" for name, value in changes.items())
    return f"Model {record['model']}, {where}{f', but for {changed}' if changed else ''}"


def numbers(record: Record) -> TextTable:
    found = {"R0": record["R0"], **{name: each["R0"] for name, each in record["strains"].items()}}
    found |= {"R0_paper": record["R0_paper"], "Re": record.get("Re")}
    rows = [[name, figure(value)] for name, value in found.items() if value is not None]
    chances = {name: record.get(f"P_{name}_above_1") for name in ("R0", "Re")}
    rows += [[f"P({name} > 1)", chance(value)] for name, value in chances.items() if value is not None]
    return TextTable("Reproduction numbers", ["", "median (95% interval)" if "draws" in record else "value"], rows)


def formulas(record: Record) -> dict[str, str]:
    """With several strains, each strain's says more than the largest of them."""
    found = {name: each["formula"] for name, each in record["strains"].items() if len(record["strains"]) > 1}
    return {name: formula for name, formula in (found or {"R0": record["formula"]}).items() if formula is not None}


def history(record: Record) -> TextTable | None:
    return None if record["natural_history"] is None else table_of_one(record["natural_history"])


def levers(record: Record) -> list[TextTable]:
    """Sensitivity and thresholds: R0's, and with several strains each one's for the parameters that move it."""
    if record["R0"] is None:
        return []
    grids = []
    for title, number in {"R0": record, **(record["strains"] if len(record["strains"]) > 1 else {})}.items():
        rows = [
            [name, figure(value), figure(number["sensitivity"][name], 4), _threshold(number, name)]
            for name, value in record["parameters"].items()
        ]
        rows = [row for row in rows if title == "R0" or row[2:] != ["0", "none"]]
        grids.append(
            TextTable(f"What moves {title}", ["parameter", "value", "sensitivity", f"threshold for {title} < 1"], rows)
        )
    return grids


def _threshold(number: Record, name: str) -> str:
    if (value := number["thresholds"][name]) is None:
        return "none"
    share = value["share_of_draws"] if isinstance(value, Mapping) else 1
    side = number["R0_under_1"][name].replace("either", "one side of")
    return f"{side} {figure(value, 6 if share == 1 else 2)}" + ("" if share == 1 else f", in {chance(share)} of draws")


def equilibria(record: Record) -> list[TextTable]:
    """A column for each, a few to a table. Those that most draws lack come last."""
    found = record["equilibria"]
    across = 3 if "draws" in record else 4
    found = sorted(found, key=lambda each: each.get("share_of_draws", 1) < 0.5)
    return [_equilibria(record, found[start : start + across], start) for start in range(0, len(found), across)]


def _equilibria(record: Record, found: list[Record], start: int) -> TextTable:
    rows = [["stability", *(_STABILITY[each["stable"]] for each in found)]]
    if "draws" in record:
        shares = [each["share_of_draws"] for each in found]
        rows += [["share of draws", *("all" if share == 1 else chance(share) for share in shares)]]
    rows += [[name, *(figure(each["state"][name]) for each in found)] for name in found[0]["state"]]
    rows += [["active, share", *(figure(each["prevalence"], 4) for each in found)]]
    if record["equilibria_in"] == "shares":
        rows += [[f"growth a {record['time_unit']}", *(figure(each["growth_rate"], 4) for each in found)]]
    if "draws" in record:
        rows += [["leading eigenvalue", *(figure(each["leading_eigenvalue"]) for each in found)]]
    else:
        columns = [[_complex(z) for z in each["eigenvalues"] if z["imag"] >= 0] for each in found]
        for row in range(max(map(len, columns))):
            rows += [["" if row else "eigenvalues", *("".join(column[row : row + 1]) for column in columns)]]
    title = f"Equilibria, in {record['equilibria_in']}{' (continued)' if start else ''}"
    return TextTable(title, ["", *(each["kind"] for each in found)], rows)


def _complex(z: Record) -> str:
    return f"{z['real']:.4g}" + (f" +/- {z['imag']:.4g}i" if z["imag"] else "")


def folds(record: Record) -> TextTable | None:
    if (diagram := record["bifurcation"]) is None:
        return None
    name, (low, high) = diagram["parameter"], diagram["between"]
    rows = [[figure(fold["value"]), figure(fold["R0"]), figure(fold["prevalence"], 4)] for fold in diagram["folds"]]
    title = f"{'Folds' if rows else 'No folds'} along {name}, from {low:.4g} to {high:.4g}"
    return TextTable(title, [name, "R0", "active, share"], rows)


def as_text(record: Record, changes: Mapping[str, float]) -> str:
    parts = [heading(record, changes)]
    if record.get("faults"):
        parts += ["\n".join(["DIAGNOSTICS FAILED. Do not rely on these numbers.", *listed(record["faults"])])]
    if numbers(record).rows:
        parts += [numbers(record).as_text(), *(f"  {name} = {formula}" for name, formula in formulas(record).items())]
    if record["warnings"]:
        parts += ["\n".join(["WARNING", *listed(record["warnings"])])]
    grids = (history(record), *levers(record), *equilibria(record), folds(record))
    parts += [grid.as_text() for grid in grids if grid is not None]
    return "\n\n".join([*parts, "\n".join(listed(record["notes"]))]).rstrip()
