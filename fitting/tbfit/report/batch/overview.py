"""What a batch says, and its combined table and index page."""

import codecs
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from tbfit import folders
from tbfit.files import as_cell
from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED
from tbfit.report import output
from tbfit.report.backtest import SCORES
from tbfit.report.batch.shared_warnings import kind_of, shared
from tbfit.report.batch.total import Total
from tbfit.report.estimate.tables import shown
from tbfit.report.fit.rows import PRIORS
from tbfit.report.page import write_page
from tbfit.report.render.numbers import interval, rounded
from tbfit.report.render.text_table import TextTable, listed
from tbfit.results.saved_fit import marked, write_table
from tbfit.tables import words
from tbfit.workflows.backtest import MODEL
from tbfit.workflows.batch.regions import ERROR, FAILED, PASSED, PENDING, RANKED, Estimate, Outline, combined, pooled
from tbfit.workflows.batch.totals import totals

REGIONS, TOTALS = "regions.csv", "totals.csv"
_STATES = {PASSED: "passed", FAILED: "failed the diagnostics", ERROR: "could not be fitted", PENDING: "still to fit"}
_LABELS = {"Re": "Re", "burden": "projected burden"}
_OF_AN_ESTIMATE = {
    "incidence": "new cases",
    MISSED: "missed cases",
    SHARE_NOTIFIED: "share notified",
    "tb_deaths": "TB deaths, with or without HIV",
}
_MOST_SHOWN = 10  # lines of a list in a terminal


@dataclass(frozen=True)
class Line:
    """One region in one ranking. `bar` is its median, low and high, in percent of the ranking's highest value."""

    region: str
    rank: int
    could_be: str
    estimate: Estimate
    bar: tuple[float, ...]
    per_100k: str

    @property
    def text(self) -> str:
        return interval(*self.estimate[:3])


@dataclass(frozen=True)
class Overview:
    """`folders` are those of the regions that have a saved result. `left_over` are other results beside them."""

    kind: str
    title: str
    outlines: Mapping[str, Outline]
    folders: Mapping[str, str]
    left_over: Sequence[str]
    totals: pd.DataFrame = field(default_factory=lambda: totals([], 0))

    @property
    def total(self) -> Total:
        return Total(self.totals, self.outlines)

    @cached_property
    def table(self) -> pd.DataFrame:
        table = combined(self.outlines)
        table.insert(0, "folder", [self.folders.get(name, "") for name in table.index])
        return table

    @cached_property
    def scores(self) -> pd.DataFrame:
        scored = [each for each in self.outlines.values() if each.scores]
        faults = [fault for each in scored for fault in each.faults]
        return marked(pooled(self.outlines), faults)

    @cached_property
    def failures(self) -> dict[str, Outline]:
        return {name: each for name, each in sorted(self.outlines.items()) if each.status in (FAILED, ERROR)}

    @property
    def pending(self) -> list[str]:
        return sorted(name for name, each in self.outlines.items() if each.status == PENDING)

    @property
    def faults(self) -> list[str]:
        faults = [f"{name}: {'; '.join(each.faults)}" for name, each in self.failures.items()]
        return faults + [f"{name}: not fitted yet" for name in self.pending]

    @property
    def tally(self) -> str:
        counts = Counter(each.status for each in self.outlines.values())
        return "Regions: " + ", ".join(f"{counts[x]:,} {text}" for x, text in _STATES.items() if counts[x]) + "."

    def top(self, quantity: str) -> float:
        """The end of a ranking's scale. That of Re always shows 1."""
        highs = self.table.loc[self.table[f"{quantity}_rank"].notna(), f"{quantity}_q97.5"]
        return 1.02 * max([1.0, *highs])

    @cached_property
    def rankings(self) -> dict[str, list[Line]]:
        return {quantity: self._ranking(quantity) for quantity in RANKED}

    def _ranking(self, quantity: str) -> list[Line]:
        lines, top, rank = [], self.top(quantity), f"{quantity}_rank"
        for name, row in self.table.dropna(subset=rank).sort_values([rank, "region"]).iterrows():
            estimate, first, last = getattr(self.outlines[name], quantity), row[f"{rank}_from"], row[f"{rank}_to"]
            could_be = str(first) if first == last else f"{first} to {last}"
            bar = tuple(round(100 * value / top, 2) for value in estimate[:3])
            lines.append(Line(name, row[rank], could_be, estimate, bar, rounded(row["burden_per_100k"])))
        return lines

    @property
    def latest(self) -> TextTable:
        """Each estimate's burden in its last year of data, with the most missed cases first. Other fits have none."""
        passed = {name: each.latest for name, each in self.outlines.items() if each.latest and each.status == PASSED}
        rows = []
        for name in sorted(passed, key=lambda name: -passed[name][MISSED].middle):
            cells = [shown(quantity, passed[name][quantity][:3]) for quantity in _OF_AN_ESTIMATE]
            rows.append([name, passed[name][MISSED].period, *cells])
        header = ["region", "period", *_OF_AN_ESTIMATE.values()]
        return TextTable("Burden a year, by missed cases", header, rows)

    @property
    def verdict(self) -> list[str]:
        return [*self._about_scores, *filter(None, map(self._about_order, RANKED))]

    def _about_order(self, quantity: str) -> str:
        lines, label = self.rankings[quantity], _LABELS[quantity]
        if len(lines) < 2:
            return ""
        first, rivals = lines[0], sum(line.estimate.high >= lines[0].estimate.low for line in lines[1:])
        if all(line.could_be == f"1 to {len(lines)}" for line in lines):
            return f"The intervals of {label} all overlap, so the order by {label} shows no clear difference."
        if not rivals:
            return f"{first.region} has clearly the highest {label}: {first.text}."
        return (
            f"{first.region} has the highest median {label}, {first.text}, but its interval overlaps with "
            f"{rivals:,} of the other {len(lines) - 1:,}, so it may not be the highest."
        )

    @property
    def _about_scores(self) -> list[str]:
        if self.scores.empty:
            return []
        own, baselines = self.scores.loc[MODEL], self.scores.drop(MODEL)["score"]
        best, each = baselines.idxmin(), [x.scores for x in self.outlines.values() if x.scores]
        wins = sum(scores[MODEL]["score"] < scores[best]["score"] for scores in each)
        way = "better than" if own["score"] < baselines[best] else "no better than"
        return [
            f"Over all regions the model scores {own['score']:.3g}, {way} the {baselines[best]:.3g} of the better "
            f"baseline, {best}. It beats that baseline in {wins:,} of {len(each):,} regions. {own['coverage_90']:.0%} "
            f"of the {own['forecasts']:,.0f} held-out counts lie inside its 90% band."
        ]

    @property
    def cautions(self) -> list[str]:
        """What makes the regions less comparable than the tables suggest."""
        ranked, found = [each for each in self.outlines.values() if each.status == PASSED], []
        if any(len({line.estimate.period for line in lines}) > 1 for lines in self.rankings.values()):
            found.append("The regions' data end at different times, so the ranks compare different periods.")
        if self.kind != "comparison" and len(models := sorted({each.model for each in ranked})) > 1:
            found.append(
                f"The regions have different models ({', '.join(models)}), and a difference between models need not "
                "be one between places. `model` gives them all the same."
            )
        if guessed := sum(each.Re_set_by == PRIORS for each in ranked):
            found.append(f"In {guessed:,} of the {len(ranked):,} ranked regions, Re is set mostly by the priors.")
        if len(ranked) > 1 and len({each.population for each in ranked}) == 1 and ranked[0].population:
            found.append(f"Every region has the same population, {ranked[0].population:,.0f}. Check that it is so.")
        if warned := [line.region for line in self.rankings["Re"] if self.own_warnings(self.outlines[line.region])]:
            found.append(f"Read the warnings of these regions before relying on their ranks: {words.listed(warned)}.")
        if "diagnostics" in self.scores:
            found.append("The pooled scores include the forecasts of fits that failed their diagnostics.")
        if len({each.horizon for each in self.outlines.values() if each.scores}) > 1:
            found.append("The pooled scores mix different horizons. `horizon` gives all regions the same.")
        if self.left_over:
            found.append(
                f"These folders hold earlier results, and are no part of this: {words.listed(self.left_over)}."
            )
        return [*found, *self._shared_warnings.values()]

    @cached_property
    def _shared_warnings(self) -> dict[str, str]:
        return shared({name: each.warnings for name, each in self.outlines.items() if each.status == PASSED})

    def own_warnings(self, outline: Outline) -> list[str]:
        return [text for text in outline.warnings if kind_of(text) not in self._shared_warnings]

    def as_text(self) -> str:
        parts = [f"{self.title}\n{self.tally}"]
        if (latest := self.latest).rows:
            more_rows = f": the first {_MOST_SHOWN} of {len(latest.rows):,}" if len(latest.rows) > _MOST_SHOWN else ""
            parts.append(TextTable(latest.title + more_rows, latest.header, latest.rows[:_MOST_SHOWN]).as_text())
        for quantity, lines in self.rankings.items():
            rows = [[str(x.rank), x.could_be, x.text, x.estimate.period, x.region] for x in lines[:_MOST_SHOWN]]
            header = ["rank", "could be", "median (95% interval)", "period", "region"]
            title = f"By {_LABELS[quantity]}"
            if quantity == "burden":
                title += ", in new cases a year"
            if len(lines) > _MOST_SHOWN:
                title += f": the first {_MOST_SHOWN} of {len(lines):,}"
            if rows:
                parts.append(TextTable(title, header, rows).as_text())
        if not self.totals.empty:
            parts.append(self.total.table.as_text())
        parts.append("\n".join(listed([*self.total.remarks, *self.verdict, *self.cautions])))
        if faults := self.faults:
            more = [f"and {len(faults) - _MOST_SHOWN:,} more"] if len(faults) > _MOST_SHOWN else []
            parts.append("\n".join(["NOT RANKED", *listed([*faults[:_MOST_SHOWN], *more])]))
        return printable("\n\n".join(filter(None, parts)))


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def check_folder(folder: Path, kind: str) -> None:
    tables = [REGIONS, TOTALS, SCORES] if kind == "backtest" else [REGIONS, TOTALS]
    output.check(folder, f"batch of {kind}s", output.file_names("", tables, ()))


def save(overview: Overview, folder: Path) -> None:
    """Write the files above the regions' folders."""
    table = overview.table.reset_index().map(lambda cell: as_cell(cell) if isinstance(cell, str) else cell)
    with folders.replacing(folder) as draft:
        write_table(table, draft / REGIONS)
        if not (content := (draft / REGIONS).read_bytes()).isascii():
            (draft / REGIONS).write_bytes(codecs.BOM_UTF8 + content)  # without it, Excel garbles the names
        if not overview.scores.empty:
            write_table(overview.scores, draft / SCORES)
        if not overview.totals.empty:
            write_table(overview.totals, draft / TOTALS)
        write_page(draft, "batch", batch=overview)
        regions = {name: each.status for name, each in sorted(overview.outlines.items())}
        output.write_record(draft, f"batch of {overview.kind}s", overview.faults, regions=regions)
