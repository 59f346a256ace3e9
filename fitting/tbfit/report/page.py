"""The HTML reports: one file each, with the figures inside."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from tbfit.diagnostics import criticism
from tbfit.inference import settings
from tbfit.report.fit import answer, scenarios
from tbfit.report.fit.trust import trust
from tbfit.report.render import numbers

REPORT = "report.html"


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tbfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.globals.update(
        interval=numbers.interval,
        chance=numbers.chance,
        answer=answer.paragraphs,
        direction=answer.direction,
        trust=trust,
        effects=scenarios.effects,
        MAX_R_HAT=settings.MAX_R_HAT,
        MIN_ESS=settings.MIN_ESS,
        SENSITIVE=criticism.SENSITIVE,
    )
    return environment


def as_html(template: str, **content: Any) -> str:
    return _templates().get_template(f"{template}.html").render(content)


def write_page(folder: Path, template: str, **content: Any) -> None:
    (folder / REPORT).write_text(as_html(template, **content), encoding="utf-8")
