"""One function for each command."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import tbfit
from tbfit.errors import InputError

if TYPE_CHECKING:
    from tbfit.api import Fit

app = typer.Typer(
    help="Calibrate published ODE models of tuberculosis to case tables. Start with: tbfit run\n\n"
    "Exit codes: 0 done; 2 bad input; 3 saved, but the diagnostics failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

RESULTS = Path("results")
Horizon = Annotated[float | None, typer.Option(metavar="YEARS", help="Years to project. [default: 10]")]


def _output(default: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", metavar="DIR", help=f"Folder for the results. [default: {default}]")


def _repeated(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=f"{text} May be repeated.")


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
    pipeline: Annotated[str, typer.Argument(help="A built-in pipeline or a pipeline file.")] = "ethiopia",
    horizon: Horizon = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the pipeline's seed.")] = None,
    output: Annotated[Path | None, _output("results/PIPELINE")] = None,
) -> None:
    """Make the fits of a pipeline, with one report."""
    output = output or RESULTS / Path(pipeline).stem
    _finish(tbfit.run(pipeline, horizon=horizon, seed=seed, output=output, progress=True).values(), output)


@app.command(epilog="Example: tbfit fit cases.csv --population 250000 --model seirs")
def fit(
    data: Annotated[str, typer.Argument(help="A CSV file, a table file, or a built-in table: north-shoa, deneba.")],
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="M", help="A built-in model or a model file. See: tbfit models"),
    ] = None,
    population: Annotated[float | None, typer.Option(metavar="N", help="People at the start of the data.")] = None,
    prior: Annotated[
        list[str] | None,
        _repeated("--prior", "NAME=PRIOR", "A prior, such as 'gamma=LogNormal(mu=0, sigma=1)'."),
    ] = None,
    fix: Annotated[list[str] | None, _repeated("--fix", "NAME=VALUE", "Hold a parameter at a value.")] = None,
    column: Annotated[
        list[str] | None,
        _repeated("--column", "ROLE=HEADER", "Say which column holds a measure, or the time."),
    ] = None,
    ignore: Annotated[list[str] | None, _repeated("--ignore", "COLUMN", "Leave a column out.")] = None,
    horizon: Horizon = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same numbers.")] = 1,
    draws: Annotated[int, typer.Option(metavar="N", help="Draws in each of four chains.")] = 1000,
    output: Annotated[Path | None, _output("results/DATA-MODEL")] = None,
) -> None:
    """Calibrate a model to a table, and project it."""
    output = output or _new_folder(data, model)
    result = tbfit.fit(
        data,
        model,
        population=population,
        priors=_pairs("--prior", prior),
        fix={name: _number(f"--fix {name}", text) for name, text in _pairs("--fix", fix).items()},
        columns=_pairs("--column", column),
        ignore=ignore or (),
        horizon=horizon,
        seed=seed,
        draws=draws,
        output=output,
        progress=True,
    )
    _finish([result], output)


@app.command(epilog="Example: tbfit project results/ethiopia/deneba/deneba --horizon 20 -o longer")
def project(
    fit_dir: Annotated[Path, typer.Argument(help="The folder of a saved fit.")],
    horizon: Horizon = None,
    output: Annotated[Path | None, _output("FIT_DIR itself")] = None,
) -> None:
    """Project a saved fit again, with no new sampling."""
    output = output or fit_dir
    result = tbfit.project(fit_dir, horizon=horizon, output=output, progress=True)
    for above in output.absolute().parents[:2]:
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


def _new_folder(*names: str | None) -> Path:
    """Two tables can share a file name, so a default folder never replaces an earlier one."""
    stem = "-".join(Path(name).stem for name in names if name)[:60]
    candidates = (RESULTS / (stem if number == 1 else f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in candidates if not folder.exists())


def _pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value) or "(" in name:
            raise InputError(f"{flag} '{item}': write a name, then =, then what to set it to")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice")
        found[name] = value
    return found


def _number(place: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a number") from None


def _finish(fits: "Iterable[Fit]", output: Path) -> None:
    passed = True
    for result in fits:
        typer.echo(f"\n{result}")
        passed &= result.passed
    typer.echo(f"\nReport: {output / 'report.html'}")
    if not passed:
        typer.echo("tbfit: the results are saved, but the diagnostics failed. See docs/diagnostics.md.", err=True)
        raise typer.Exit(3)
