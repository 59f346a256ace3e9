"""What a notebook shows of a result: a piece of HTML that brings no style sheet with it."""

from tbfit.report.comparison import forecasts
from tbfit.report.comparison.figures import draw_stacked
from tbfit.report.comparison.verdict import verdict
from tbfit.report.estimate import figures as estimate_figures
from tbfit.report.fit.figures import draw
from tbfit.report.fit.findings import Findings
from tbfit.report.page import as_html
from tbfit.workflows.comparison.scoring import RankedSet


def of_fit(findings: Findings) -> str:
    if findings.result.problem.model.burden:
        return as_html("estimate", findings=findings, figure=estimate_figures.draw(findings, "burden"))
    return as_html("fit", findings=findings, figure=draw(findings, "projections"))


def of_comparison(ranked_set: RankedSet) -> str:
    content = {"verdict": verdict(ranked_set), "figure": draw_stacked(ranked_set)}
    forecast_table = ranked_set.forecasts and forecasts.table(ranked_set.forecasts)
    return as_html("comparison", ranked_set=ranked_set, forecast_table=forecast_table, **content)
