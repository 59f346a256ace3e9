"""One function for each command."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tbfit
from tbfit.cli import analysis, options
from tbfit.cli.check import check
from tbfit.cli.folders import RESULTS, default_folder
from tbfit.cli.reading import with_reading
from tbfit.errors import InputError

if TYPE_CHECKING:
    from tbfit import Backtest, Batch, Comparison, Fit, Validation

app = typer.Typer(
    help="Calibrate published ODE models of tuberculosis to case tables. Start with: tbfit run\n\n"
    "Exit codes: 0 done; 2 bad input; 3 saved, but the diagnostics or some regions failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"tbfit {version('tbfit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command(epilog="Example: tbfit run -o study")
def run(
    pipeline: Annotated[
        str, typer.Argument(help="A pipeline file, ethiopia, compare-papers or experiments.")
    ] = "ethiopia",
    horizon: options.Horizon = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the pipeline's seed.")] = None,
    output: Annotated[Path | None, options.folder("results/PIPELINE")] = None,
) -> None:
    """Make the fits and comparisons of a pipeline, with one report."""
    output = output or RESULTS / Path(pipeline).stem
    _finish(tbfit.run(pipeline, horizon=horizon, seed=seed, output=output, progress=True).values(), output)


@app.command(epilog="Example: tbfit init my-study")
def init(folder: Annotated[Path, typer.Argument(help="Where to write. No file is replaced.")] = Path()) -> None:
    """Start a study: a commented pipeline file and a simulated table."""
    pipeline = tbfit.init(folder)
    typer.echo(f"Wrote {pipeline} and a simulated table beside it. Next: tbfit run {shlex.quote(str(pipeline))}")


app.command(epilog="Example: tbfit check cases.xlsx")(check)


@app.command(epilog="Example: tbfit fit cases.csv --population 250000 --model seirs")
@with_reading
def fit(
    data: options.Data,
    model: options.Model = None,
    *,
    choices: dict[str, Any],
    horizon: options.Horizon = None,
    scenario: options.Scenarios = None,
    target: options.Targets = None,
    seed: options.Seed = 1,
    draws: options.Draws = 1000,
    by: options.By = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    output: Annotated[Path | None, options.folder("results/DATA-MODEL")] = None,
) -> None:
    """Calibrate a model to a table, and project it."""
    choices |= {"by": by, "scheduler": scheduler, "workers": workers}
    output = output or default_folder(data, choices, model)
    choices |= {"scenarios": options.named(scenario), "targets": target}
    result = tbfit.fit(data, model, **choices, horizon=horizon, seed=seed, draws=draws, output=output, progress=True)
    _finish([result], output)


@app.command(epilog="Example: tbfit compare north-shoa --models seirs,waaler")
@with_reading
def compare(
    data: Annotated[list[str], typer.Argument(help="A table, or the folders of two or more saved fits.")],
    models: Annotated[str | None, typer.Option(metavar="A,B", help="Names or files. [default: all built-in]")] = None,
    *,
    choices: dict[str, Any],
    horizon: options.Horizon = None,
    seed: options.Seed = 1,
    draws: options.Draws = 1000,
    by: options.By = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    output: Annotated[Path | None, options.folder("results/DATA-compare")] = None,
) -> None:
    """Rank models by how well they predict a table."""
    choices |= {"by": by, "scheduler": scheduler, "workers": workers}
    output = output or default_folder(data[0], choices, "compare")
    names = None if models is None else [name.strip() for name in models.split(",") if name.strip()]
    what = data[0] if len(data) == 1 else data
    result = tbfit.compare(
        what, names, **choices, horizon=horizon, seed=seed, draws=draws, output=output, progress=True
    )
    _finish([result], output)


@app.command(epilog="Example: tbfit validate north-shoa --model seirs")
@with_reading
def validate(
    data: options.Data,
    model: options.Model = None,
    *,
    choices: dict[str, Any],
    repeats: Annotated[int, typer.Option(metavar="N", help="Tables to simulate and fit.")] = 200,
    seed: options.Seed = 1,
    output: Annotated[Path | None, options.folder("results/DATA-MODEL-validate")] = None,
) -> None:
    """Check that fits recover known truths, on a table's own windows."""
    output = output or default_folder(data, choices, model, "validate")
    _finish([tbfit.validate(data, model, **choices, repeats=repeats, seed=seed, output=output, progress=True)], output)


@app.command(epilog="Example: tbfit backtest cases.csv --population 250000")
@with_reading
def backtest(
    data: options.Data,
    model: options.Model = None,
    *,
    choices: dict[str, Any],
    horizon: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Years to forecast. [default: a third of the series, up to 5]")
    ] = None,
    origins: Annotated[int, typer.Option(metavar="N", help="The most origins to forecast from.")] = 5,
    seed: options.Seed = 1,
    draws: options.Draws = 1000,
    by: options.By = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    output: Annotated[Path | None, options.folder("results/DATA-MODEL-backtest")] = None,
) -> None:
    """Forecast a table's own past, and score that against two baselines."""
    choices |= {"by": by, "scheduler": scheduler, "workers": workers}
    output = output or default_folder(data, choices, model, "backtest")
    choices |= {"horizon": horizon, "origins": origins, "seed": seed, "draws": draws}
    _finish([tbfit.backtest(data, model, **choices, output=output, progress=True)], output)


@app.command(epilog="Example: tbfit project results/ethiopia/deneba/deneba --scenario 'transmission*=0.7' -o cut")
def project(
    fit_dir: Annotated[Path, typer.Argument(help="The folder of a saved fit.")],
    horizon: options.Horizon = None,
    scenario: options.Scenarios = None,
    target: options.Targets = None,
    output: Annotated[Path | None, options.folder("FIT_DIR itself")] = None,
) -> None:
    """Project a saved fit again, or under scenarios, with no new sampling."""
    output = output or fit_dir
    result = tbfit.project(
        fit_dir,
        horizon=horizon,
        scenarios=options.named(scenario),
        targets=target or None,
        output=output,
        progress=True,
    )
    for above in output.absolute().parents[:3]:
        if (above / "run.json").exists():
            typer.echo(f"{above / 'report.html'} still shows the earlier projections.", err=True)
    _finish([result], output)


@app.command(epilog="Example: tbfit models seirs --toml > my-model.toml")
def models(
    model: Annotated[str | None, typer.Argument(help="A built-in model or a model file.")] = None,
    toml: Annotated[bool, typer.Option("--toml", help="Print the model's file, to start your own from.")] = False,
) -> None:
    """List the built-in models, or show one model's parameters."""
    from tbfit.cli import listing

    if model is None and toml:
        raise InputError("--toml: name a model, as in: tbfit models seirs --toml")
    if model is None:
        typer.echo(listing.all_models())
    else:
        loaded = tbfit.load_model(model)
        typer.echo(loaded.text.rstrip() if toml else listing.one_model(loaded))


app.command(epilog="Example: tbfit analyze one-strain --along beta_s -o analysis")(analysis.analyze)
app.command(epilog="Example: tbfit reproduce deneba")(analysis.reproduce)


def _finish(fits: "Iterable[Fit | Comparison | Validation | Backtest | Batch]", output: Path) -> None:
    passed, fault = True, "the diagnostics failed"
    for result in fits:
        typer.echo(f"\n{result}")
        passed &= result.passed
        if isinstance(result, tbfit.Batch):
            fault = "some regions failed"
    typer.echo(f"\nReport: {output / 'report.html'}")
    if not passed:
        typer.echo(f"tbfit: the results are saved, but {fault}. See docs/reference/diagnostics.md.", err=True)
        raise typer.Exit(3)
