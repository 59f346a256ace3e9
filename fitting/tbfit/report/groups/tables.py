"""The burden by group, as a table and in sentences."""

from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED, levels_of
from tbfit.forecast.groups import margins
from tbfit.observation.groups import cells_with
from tbfit.report.estimate.tables import shown, when
from tbfit.report.fit.findings import Findings
from tbfit.report.render.numbers import interval, percent
from tbfit.report.render.text_table import TextTable

_CHILDREN = "0-14"


def burden(findings: Findings) -> TextTable:
    """A column for each group. It has no rows if the model has none."""
    model = findings.result.problem.model
    if not (groups := margins(model)):
        return TextTable("", [], [])
    latest, cells = findings.by_group, {}
    everyone = latest.of(list(dict.fromkeys(cell for each in groups.values() for cell in each)))
    for group, its_cells in groups.items():
        draws, column = latest.of(its_cells), {}
        column["New cases"] = interval(*levels_of(draws["incidence"]))
        if "population" in draws:
            column["Per 100,000"] = interval(*levels_of(draws["incidence"] / (draws["population"] + 1e-300) * 100_000))
        column["Share of all new cases"] = percent(*levels_of(draws["incidence"] / (everyone["incidence"] + 1e-300)))
        for name, label in ((MISSED, "Missed cases"), (SHARE_NOTIFIED, "Share notified"), ("tb_deaths", "Deaths")):
            if name in draws:
                column[label] = shown(name, levels_of(draws[name]))
        cells[group] = column
    labels = list(next(iter(cells.values())))
    title = f"By {strata_names(findings)}, {when(latest.period)}"
    if len(cells) > 3:  # too wide for a page
        return TextTable(title, ["", *labels], [[group, *column.values()] for group, column in cells.items()])
    return TextTable(title, ["", *cells], [[label, *(column[label] for column in cells.values())] for label in labels])


def strata_names(findings: Findings) -> str:
    grouped = findings.result.problem.model.grouped
    return " and ".join(grouped.strata[index].name.replace("_", " ") for index in grouped.reported) if grouped else ""


def sentences(findings: Findings) -> list[str]:
    """The children's part of the burden, if the model has them as a group."""
    model = findings.result.problem.model
    grouped = model.grouped
    if not (model.burden and grouped and any(_CHILDREN in grouped.strata[i].groups.runs for i in grouped.reported)):
        return []
    children, everyone = (findings.by_group.of(cells) for cells in (cells_with(grouped, [_CHILDREN]), grouped.cells))
    share, notified = children["incidence"] / everyone["incidence"], children[SHARE_NOTIFIED]
    return [
        f"Children under 15 had {percent(*levels_of(share))} of the new cases, and {percent(*levels_of(notified))} of "
        "theirs were notified. How many children are missed comes from the priors, as counts cannot show it."
    ]
