"""The manual's page for each built-in model.

To write them anew: python -m tbfit.report.model.manual_page docs/models
"""

import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path

import sympy

from tbfit import files
from tbfit.analysis.evaluation import flow_parameters
from tbfit.analysis.r0_formula import r0_formula
from tbfit.model.expressions import names_in, ordered, plain, rests_on
from tbfit.model.symbolic import Model, Parameter, total
from tbfit.report.analysis.printed_numbers import shown
from tbfit.report.model import equations
from tbfit.report.model.flow_diagram import DESCRIPTION, flow_diagram
from tbfit.report.render.text_table import TextTable
from tbfit.workflows.analysis.reproduce import Paper, recompute


def pages() -> dict[str, str]:
    """The content of each file, by its path within the folder."""
    found = {}
    for paper in map(recompute, files.built_in("models")):
        found[f"{paper.model.name}.md"] = _page(paper)
        found[f"diagrams/{paper.model.name}.svg"] = flow_diagram(paper.model)
    return found


def _page(paper: Paper) -> str:
    model, in_flows = paper.model, flow_parameters(paper.model)
    parts = [
        f"<!-- Written from models/{model.name}.toml by: python -m tbfit.report.model.manual_page docs/models -->",
        f"# {model.name}: {model.title}",
        _wrapped(f"{model.source} The model file is [{model.name}.toml](../../models/{model.name}.toml)."),
        f"![Flow diagram of {model.name}](diagrams/{model.name}.svg)",
        _wrapped(DESCRIPTION),
        _compartments(model),
        "## Equations",
        *(_mathematics(lines) for lines in equations.system(model)),
        *_reproduction_numbers(model),
        "## Readings and misprints",
        "\n".join(_wrapped(f"- {note}", "  ") for note in model.notes),
        "## Values and priors",
        "`tbfit analyze` uses the published values, or else the priors' medians. A fit uses the priors.",
        _parameters(model, in_flows),
        "A fit also has these, which set the derived parameters, the starting state and the noise.",
        _parameters(model, [name for name in model.parameters if name not in in_flows]),
        *_start(model),
        "## The paper's numbers",
        *_printed(paper),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)


def _mathematics(lines: list[str]) -> str:
    body = lines[0] if len(lines) == 1 else "\\begin{aligned}\n&" + " \\\\\n&".join(lines) + "\n\\end{aligned}"
    return f"```math\n{body}\n```"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:,.9g}"


def _compartments(model: Model) -> str:
    rows = [[f"`{name}`", each.meaning, _number(each.published)] for name, each in model.compartments.items()]
    columns = 3 if any(row[2] for row in rows) else 2
    return TextTable(
        "", ["Compartment", "Meaning", "Published start"][:columns], [r[:columns] for r in rows]
    ).as_markdown()


def _reproduction_numbers(model: Model) -> list[str]:
    strains: list[str | None] = [*model.strains] if len(model.strains) > 1 else [None]
    found = {name or "R0": r0_formula(model, name, steady=True) for name in strains}
    parts = ["## Reproduction number", "Derived from the flows, at the disease-free equilibrium."]
    parts[-1] += " R0 is the largest of these." if len(found) > 1 else ""
    parts += [
        _mathematics([f"{equations.symbol(name)} = {equations.latex(formula)}"])
        for name, formula in found.items()
        if formula is not None
    ]
    if model.r0_paper is not None:
        steps = {**ordered(model.definitions, names_in(model.r0_paper)), "R0_paper": model.r0_paper}
        parts += ["The paper's own formula is reported beside it:", _listing(steps)]
    return parts


def _role(parameter: Parameter) -> str:
    if parameter.derived is not None:
        return f"Derived: `{plain(parameter.derived)}`"
    return f"`{parameter.prior}`" if parameter.prior else f"Fixed at {_number(parameter.fixed)}"


def _parameters(model: Model, names: list[str]) -> str:
    rows = [
        [f"`{name}`", ", ".join(filter(None, [p.meaning, p.unit])), _number(p.value), _role(p), p.basis]
        for name, p in model.parameters.items()
        if name in names
    ]
    rows.insert(0, ["Parameter", "Meaning", "Published", "In a fit", "Basis"])
    if not any(row[2] for row in rows[1:]):
        rows = [row[:2] + row[3:] for row in rows]
    return TextTable("", rows[0], rows[1:]).as_markdown()


def _start(model: Model) -> list[str]:
    in_flows = rests_on(model.definitions, total(model.flows))
    formulas = {**model.initial, **{name: x for name, x in model.expressions.items() if name not in in_flows}}
    return ["The starting state of a fit, and the model file's other formulas:", _listing(formulas)]


def _listing(formulas: Mapping[str, sympy.Expr]) -> str:
    return "\n".join(["```", *(f"{name} = {plain(formula)}" for name, formula in formulas.items()), "```"])


def _printed(paper: Paper) -> list[str]:
    others = [row for row in paper.rows if row.verdict != "agrees"]
    rows = [[r.figure.label, r.figure.printed, shown(r, 5), r.verdict, r.cause] for r in others]
    count = (
        f"`tbfit reproduce {paper.model.name}` recomputes {len(paper.rows)} printed figures, of which "
        f"{len(paper.rows) - len(others)} agree."
    )
    table = TextTable("", ["Figure", "Printed", "Recomputed", "Verdict", "Cause"], rows).as_markdown()
    return [_wrapped(f"{count if paper.rows else ''} {paper.remark}".strip()), table if rows else ""]


if __name__ == "__main__":
    for file_name, content in pages().items():
        path = Path(sys.argv[1]) / file_name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")
