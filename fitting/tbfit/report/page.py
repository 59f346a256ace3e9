"""The HTML reports: one file each, with the figures inside."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from tbfit.diagnostics import sensitivity
from tbfit.inference import settings
from tbfit.options.flags import with_flags
from tbfit.report.estimate import answer as estimate_answer
from tbfit.report.estimate import tables as estimate_tables
from tbfit.report.fit import answer, scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.fit.trust import trust
from tbfit.report.groups import tables as group_tables
from tbfit.report.render import numbers

REPORT = "report.html"


@cache
def _templates(*, flags: bool) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tbfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_with_flags if flags else None,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.globals.update(
        interval=numbers.interval,
        chance=numbers.chance,
        answer=_opening,
        estimate_tables=estimate_tables,
        group_tables=group_tables,
        direction=answer.direction,
        trust=trust,
        effects=scenarios.effects,
        MAX_R_HAT=settings.MAX_R_HAT,
        MIN_ESS=settings.MIN_ESS,
        SENSITIVE=sensitivity.SENSITIVE,
    )
    return environment


def _opening(findings: Findings) -> list[str]:
    return (estimate_answer if findings.result.problem.model.burden else answer).paragraphs(findings)


def _with_flags(value: Any) -> Any:
    """Applied to all that a template prints. Markup has been through here already, or holds no message."""
    return with_flags(value) if type(value) is str else value


def as_html(template: str, **content: Any) -> str:
    """HTML for a notebook, whose reader gives options as keywords."""
    return _templates(flags=False).get_template(f"notebook/{template}.html").render(content)


def write_page(folder: Path, template: str, **content: Any) -> None:
    """Write report.html, whose reader gives options as flags."""
    page = _templates(flags=True).get_template(f"pages/{template}.html").render(content)
    (folder / REPORT).write_text(page, encoding="utf-8")
