"""The commands that study a model's equations."""

from typing import Annotated

import typer

from tbfit.cli import console
from tbfit.cli.arguments import Options, with_options
from tbfit.options.groups import AnalyzeOptions

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


@with_options(AnalyzeOptions, output="nothing is written")
def analyze(
    model: Annotated[str, typer.Argument(help="A built-in model, a model file, or the folder of a saved fit.")],
    options: Options,
    as_json: AsJson = False,
) -> None:
    """Derive R0, thresholds and equilibria, of a model or a fit."""
    from tbfit.api import analysis
    from tbfit.report.analysis.output import json_text

    result = analysis.analyze(model, **options, progress=True)
    if as_json:
        typer.echo(json_text(result.to_dict()))
    else:
        console.say(result)
    if "output" in options:
        typer.echo(f"\nReport: {options['output'] / 'report.html'}", err=as_json)
    elif "along" in options and not as_json:
        console.say("\nAdd -o DIR to draw the diagram.")
    if not result.passed:
        console.remark("tbfit: this fit's diagnostics failed. See docs/reference/diagnostics.md.")
        raise typer.Exit(3)


def reproduce(
    model: Annotated[str | None, typer.Argument(help="A built-in model or a model file. [default: all]")] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the numbers that the papers print."""
    from tbfit.api import analysis
    from tbfit.report.analysis import printed_numbers

    if as_json:
        typer.echo(analysis.reproduce(model).to_json(orient="records", indent=2, double_precision=15))
    else:
        console.say(printed_numbers.as_text(analysis.papers(model)))
