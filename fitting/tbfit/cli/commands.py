"""One function for each command."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tbfit
from tbfit.cli import analysis, console
from tbfit.cli.arguments import Data, Options, with_options
from tbfit.cli.check import check
from tbfit.cli.folders import RESULTS, default_folder
from tbfit.errors import InputError
from tbfit.options import groups
from tbfit.options.quoting import command_line

if TYPE_CHECKING:
    from tbfit import Backtest, Batch, Comparison, Fit, Validation


class _Commands(typer.core.TyperGroup):
    def invoke(self, context: Any) -> Any:
        try:
            return super().invoke(context)
        except KeyboardInterrupt as interrupt:
            kept = getattr(interrupt, "__notes__", ["Nothing new was kept, and no earlier result was damaged."])
            console.remark("\n".join(["tbfit: interrupted.", *kept]))
            raise typer.Exit(130) from None
        except typer.BadParameter as error:
            error.message = str(InputError(error.message))  # which cuts a huge value short
            raise


app = typer.Typer(
    cls=_Commands,
    help="Estimate the burden of tuberculosis, and calibrate ODE models of it to case tables. "
    "Start with: tbfit estimate north-shoa\n\n"
    "Exit codes: 0 done; 2 bad input; 3 saved, but the diagnostics or some regions failed; 130 interrupted.",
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
@with_options(groups.RunOptions, horizon="the pipeline's", output="results/PIPELINE")
def run(
    pipeline: Annotated[
        str, typer.Argument(help="A pipeline file, ethiopia, compare-papers or experiments.")
    ] = "ethiopia",
    *,
    options: Options,
) -> None:
    """Make the fits and comparisons of a pipeline, with one report."""
    output = options.setdefault("output", RESULTS / Path(pipeline).stem)
    _finish(tbfit.run(pipeline, **options, progress=True).values(), output)


@app.command(epilog="Example: tbfit init my-study")
def init(folder: Annotated[Path, typer.Argument(help="Where to write. No file is replaced.")] = Path()) -> None:
    """Start a study: a commented pipeline file and a simulated table."""
    pipeline = tbfit.init(folder)
    console.say(f"Wrote {pipeline} and a simulated table beside it. Next: {command_line(['tbfit', 'run', pipeline])}")


app.command(epilog="Example: tbfit check cases.xlsx")(check)


@app.command(epilog="Example: tbfit estimate cases.csv --population 250000")
@with_options(groups.OneModel, groups.FitOptions, groups.Grouping, model="reference", output="results/DATA-estimate")
def estimate(data: Data, options: Options) -> None:
    """Estimate how much TB there is, how much is missed, and what would help."""
    output = options.setdefault("output", default_folder(data, options, "estimate"))
    _finish([tbfit.estimate(data, **options, progress=True)], output)


@app.command(epilog="Example: tbfit fit cases.csv --population 250000 --model seirs")
@with_options(groups.OneModel, groups.FitOptions, groups.Grouping, output="results/DATA-MODEL")
def fit(data: Data, options: Options) -> None:
    """Calibrate a model to a table, and project it."""
    output = options.setdefault("output", default_folder(data, options, options.get("model")))
    _finish([tbfit.fit(data, **options, progress=True)], output)


@app.command(epilog="Example: tbfit compare north-shoa --models seirs,waaler")
@with_options(groups.SeveralModels, groups.CompareOptions, groups.Grouping, output="results/DATA-compare")
def compare(
    data: Annotated[list[str], typer.Argument(help="A table, or the folders of two or more saved fits.")],
    options: Options,
) -> None:
    """Rank models by how well they predict a table."""
    output = options.setdefault("output", default_folder(data[0], options, "compare"))
    table_or_fits = data[0] if len(data) == 1 else data
    _finish([tbfit.compare(table_or_fits, **options, progress=True)], output)


@app.command(epilog="Example: tbfit validate north-shoa --model seirs")
@with_options(groups.OneModel, groups.ValidateOptions, output="results/DATA-MODEL-validate")
def validate(data: Data, options: Options) -> None:
    """Check that fits recover known truths, on a table's own windows."""
    output = options.setdefault("output", default_folder(data, options, options.get("model"), "validate"))
    _finish([tbfit.validate(data, **options, progress=True)], output)


@app.command(epilog="Example: tbfit backtest cases.csv --population 250000")
@with_options(groups.OneModel, groups.BacktestOptions, groups.Grouping, output="results/DATA-MODEL-backtest")
def backtest(data: Data, options: Options) -> None:
    """Forecast a table's own past, and score that against two baselines."""
    output = options.setdefault("output", default_folder(data, options, options.get("model"), "backtest"))
    _finish([tbfit.backtest(data, **options, progress=True)], output)


@app.command(epilog='Example: tbfit project results/ethiopia/deneba/deneba --scenario "transmission*=0.7" -o cut')
@with_options(groups.ProjectOptions, output="FIT_DIR itself")
def project(fit_dir: Annotated[Path, typer.Argument(help="The folder of a saved fit.")], options: Options) -> None:
    """Project a saved fit again, or under scenarios, with no new sampling."""
    output = options.setdefault("output", fit_dir)
    result = tbfit.project(fit_dir, **options, progress=True)
    for above in output.absolute().parents[:3]:
        if (above / "run.json").exists():
            console.remark(f"{above / 'report.html'} still shows the earlier projections.")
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
        console.say(listing.all_models())
    elif toml:
        console.write_file(tbfit.load_model(model).text.rstrip() + "\n")
    else:
        console.say(listing.one_model(tbfit.load_model(model)))


app.command(epilog="Example: tbfit analyze one-strain --along beta_s -o analysis")(analysis.analyze)
app.command(epilog="Example: tbfit reproduce deneba")(analysis.reproduce)


def _finish(fits: "Iterable[Fit | Comparison | Validation | Backtest | Batch]", output: Path) -> None:
    passed, fault = True, "the diagnostics failed"
    for result in fits:
        console.answer(result)
        passed &= result.passed
        if isinstance(result, tbfit.Batch):
            fault = "some regions failed"
    console.say(f"\nReport: {output / 'report.html'}")
    if not passed:
        console.remark(f"tbfit: the results are saved, but {fault}. See docs/reference/diagnostics.md.")
        raise typer.Exit(3)
