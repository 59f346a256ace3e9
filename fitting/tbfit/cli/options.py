"""The options that several commands share, and their reading."""

from typing import Annotated, Any

import typer

from tbfit.errors import InputError


def folder(default: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", metavar="DIR", help=f"Folder for the results. [default: {default}]")


def _repeated(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=f"{text} May be repeated.")


Data = Annotated[str, typer.Argument(help="A CSV file, a table file, or a built-in table: north-shoa, deneba.")]
Model = Annotated[
    str | None, typer.Option("--model", metavar="M", help="A built-in model or a model file. See: tbfit models")
]
Population = Annotated[float | None, typer.Option(metavar="N", help="People at the start of the data.")]
Priors = Annotated[
    list[str] | None, _repeated("--prior", "NAME=PRIOR", "A prior, such as 'gamma=LogNormal(mu=0, sigma=1)'.")
]
Fixes = Annotated[list[str] | None, _repeated("--fix", "NAME=VALUE", "Hold a parameter at a value.")]
Columns = Annotated[
    list[str] | None, _repeated("--column", "ROLE=HEADER", "Say which column holds a measure, or the time.")
]
Ignored = Annotated[list[str] | None, _repeated("--ignore", "COLUMN", "Leave a column out.")]
Horizon = Annotated[float | None, typer.Option(metavar="YEARS", help="Years to project. [default: 10]")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same numbers.")]
Draws = Annotated[int, typer.Option(metavar="N", help="Draws in each of four chains.")]


def choices(population: Population, prior: Priors, fix: Fixes, column: Columns, ignore: Ignored) -> dict[str, Any]:
    """These flags as the Python verbs' arguments."""
    return {
        "population": population,
        "priors": _pairs("--prior", prior),
        "fix": {name: _number(f"--fix {name}", text) for name, text in _pairs("--fix", fix).items()},
        "columns": _pairs("--column", column),
        "ignore": ignore or (),
    }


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
