"""The manual's page for each built-in model.

To write them anew: python -m tbfit.report.model.manual_page docs/models
"""

import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path

from tbfit import files
from tbfit.analysis.evaluation import flow_parameters
from tbfit.analysis.r0_formula import r0_formula
from tbfit.model.expressions import names_in, ordered, plain, rests_on
from tbfit.model.symbolic import Model, total
from tbfit.report.analysis.printed_numbers import shown
from tbfit.report.model import equations, wording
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
        "## Notes" if model.burden else "## Readings and misprints",
        "\n".join(_wrapped(f"- {note}", "  ") for note in model.notes),
        "## Values and priors",
        "`tbfit analyze` uses the published values, or else the priors' medians. A fit uses the priors.",
        _parameters(model, in_flows),
        "A fit also has these, which set the derived parameters, the starting state and the noise.",
        _parameters(model, [name for name in model.parameters if name not in in_flows]),
        *_start(model),
        *_interventions(model),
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
    if len(found) > 1:
        parts[-1] += " R0 is the largest of these."
    if None in found.values():
        parts[-1] += f" It has no short formula: `tbfit analyze {model.name}` gives its value."
    parts += [
        _mathematics([f"{equations.symbol(name)} = {equations.latex(formula)}"])
        for name, formula in found.items()
        if formula is not None
    ]
    if model.r0_paper is not None:
        steps = {**ordered(model.definitions, names_in(model.r0_paper)), "R0_paper": model.r0_paper}
        parts += ["The paper's own formula is reported beside it:", _listing({n: plain(x) for n, x in steps.items()})]
    return parts


def _parameters(model: Model, names: list[str]) -> str:
    rows = [
        [
            f"`{name}`",
            ", ".join(filter(None, [p.meaning, p.unit])),
            _number(p.value),
            wording.role(model, name, "`"),
            p.basis,
        ]
        for name, p in wording.written_parameters(model).items()
        if name in names
    ]
    rows.insert(0, ["Parameter", "Meaning", "Published", "In a fit", "Basis"])
    if not any(row[2] for row in rows[1:]):
        rows = [row[:2] + row[3:] for row in rows]
    return TextTable("", rows[0], rows[1:]).as_markdown()


def _start(model: Model) -> list[str]:
    in_flows = rests_on(model.definitions, total(model.flows))
    formulas = wording.formulas_as_written(model, "initial")
    formulas |= {n: x for n, x in wording.formulas_as_written(model, "expressions").items() if n not in in_flows}
    if sentences := wording.start_and_changes(model, "`"):
        listed = "\n".join(_wrapped(f"- {sentence}", "  ") for sentence in sentences)
        return ["## The start, and changes over time", listed, "The model file's other formulas:", _listing(formulas)]
    return ["The starting state of a fit, and the model file's other formulas:", _listing(formulas)]


def _interventions(model: Model) -> list[str]:
    rows = [[name, f"`{change}`"] for name, change in model.interventions.items()]
    return ["## Interventions", TextTable("", ["Intervention", "Scenario"], rows).as_markdown()] if rows else []


def _listing(formulas: Mapping[str, str]) -> str:
    return "\n".join(["```", *(f"{name} = {formula}" for name, formula in formulas.items()), "```"])


def _printed(paper: Paper) -> list[str]:
    if not (paper.rows or paper.remark):
        return []
    others = [row for row in paper.rows if row.verdict != "agrees"]
    rows = [[r.figure.label, r.figure.printed, shown(r, 5), r.verdict, r.cause] for r in others]
    count = (
        f"`tbfit reproduce {paper.model.name}` recomputes {len(paper.rows)} printed figures, of which "
        f"{len(paper.rows) - len(others)} agree."
    )
    table = TextTable("", ["Figure", "Printed", "Recomputed", "Verdict", "Cause"], rows).as_markdown()
    text = _wrapped(f"{count if paper.rows else ''} {paper.remark}".strip())
    return ["## The paper's numbers", text, table if rows else ""]


if __name__ == "__main__":
    for file_name, content in pages().items():
        path = Path(sys.argv[1]) / file_name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")
