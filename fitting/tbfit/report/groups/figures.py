"""The figure of the burden by group."""

from dataclasses import replace

from tbfit.forecast.groups import margins
from tbfit.options.stratification import in_groups
from tbfit.report.fit.findings import Findings
from tbfit.report.plotting.canvas import fan, observations
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.tables.table import INCIDENCE

_MOST_GROUPS = 24


def by_group(findings: Findings) -> PanelFigure:
    problem, projection = findings.result.problem, findings.result.projection
    groups = list(margins(problem.model))[:_MOST_GROUPS]
    counts = tuple(each for each in problem.table.observations if each.measure != INCIDENCE)  # which are of everyone
    without_estimates = replace(problem, table=problem.table.model_copy(update={"observations": counts}))
    figure, panels = new_panels(len(groups), 2, 2.5)
    for axes, group in zip(panels, groups, strict=True):
        bands = projection.of(in_groups("incidence", [group]))
        x, scale = fan(axes, bands, without_estimates, "incidence")
        notified = problem.table.series(in_groups(problem.model.cases, [group]))
        observations(axes, bands, x, scale, notified, label="Notified", face="black")
        axes.set_title(f"New cases, {group}")
    return figure


def is_drawn(findings: Findings) -> bool:
    """A table of instants has no counts of new cases."""
    quantities = set(findings.result.projection.bands["quantity"])
    return any(in_groups("incidence", [group]) in quantities for group in margins(findings.result.problem.model))
