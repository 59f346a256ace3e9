"""The HTML reports: one file each, with the figures inside."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import jinja2

from tbfit.inference import summary
from tbfit.report import numbers
from tbfit.report.figures import Picture
from tbfit.report.findings import Findings


@dataclass(frozen=True)
class Section:
    findings: Findings
    pictures: Mapping[str, Picture]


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
    environment.globals.update(interval=numbers.interval, MAX_R_HAT=summary.MAX_R_HAT, MIN_ESS=summary.MIN_ESS)
    return environment


def fit_page(section: Section) -> str:
    return _templates().get_template("fit.html").render(section=section)


def run_page(title: str, sections: Mapping[str, Section]) -> str:
    """`sections` are keyed by the fits' folders."""
    return _templates().get_template("run.html").render(title=title, sections=sections)
