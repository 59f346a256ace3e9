"""The commands that study a model's equations."""

from pathlib import Path
from typing import Annotated

import typer

from tbfit.cli import options

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


def analyze(
    model: Annotated[str, typer.Argument(help="A built-in model, a model file, or the folder of a saved fit.")],
    values: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter's value. May be repeated.")
    ] = None,
    population: Annotated[
        float | None,
        typer.Option(metavar="N", help="People among whom R0 is taken. [default: the disease-free equilibrium's]"),
    ] = None,
    along: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The parameter of the bifurcation diagram. [default: transmission]"),
    ] = None,
    between: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Its range in the diagram.")
    ] = None,
    as_json: AsJson = False,
    output: Annotated[Path | None, options.folder("nothing is written")] = None,
) -> None:
    """Derive R0, thresholds and equilibria, of a model or a fit."""
    from tbfit.api import analysis
    from tbfit.report.analysis.output import json_text

    changes = {name: options.number(f"--set {name}", text) for name, text in options.pairs("--set", values).items()}
    result = analysis.analyze(
        model, values=changes, population=population, along=along, between=between, output=output, progress=True
    )
    typer.echo(json_text(result.to_dict()) if as_json else result)
    if output is not None:
        typer.echo(f"\nReport: {output / 'report.html'}", err=as_json)
    elif along is not None and not as_json:
        typer.echo("\nAdd -o DIR to draw the diagram.")
    if not result.passed:
        typer.echo("tbfit: this fit's diagnostics failed. See docs/reference/diagnostics.md.", err=True)
        raise typer.Exit(3)


def reproduce(
    model: Annotated[str | None, typer.Argument(help="A built-in model or a model file. [default: all]")] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the numbers that the papers print."""
    from tbfit.api import analysis
    from tbfit.report.analysis import printed_numbers as reproduction

    if as_json:
        typer.echo(analysis.reproduce(model).to_json(orient="records", indent=2, double_precision=15))
    else:
        typer.echo(reproduction.as_text(analysis.papers(model)))
