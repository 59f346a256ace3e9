"""What a notebook shows of a result: a piece of HTML that brings no style sheet with it."""

from tbfit.inference.result import Result
from tbfit.report.figures import draw
from tbfit.report.findings import Findings
from tbfit.report.page import as_html
from tbfit.report.study_figures import draw_standing
from tbfit.report.verdict import verdict
from tbfit.studies.comparison import Standing


def of_fit(result: Result) -> str:
    findings = Findings(result)
    return as_html("notebook_fit", findings=findings, figure=draw(findings, "projections"))


def of_comparison(standing: Standing) -> str:
    figure = standing.stacked and draw_standing(standing, standing.stacked, "stacked")
    return as_html("notebook_comparison", standing=standing, verdict=verdict(standing), figure=figure)
