"""The options that several commands share, and their reading."""

from typing import Annotated

import typer

from tbfit.errors import InputError


def folder(default: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", metavar="DIR", help=f"Folder for the results. [default: {default}]")


def _repeated(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=f"{text} May be repeated.")


Data = Annotated[
    str, typer.Argument(help="A CSV or Excel file, a table file, or a built-in table: north-shoa, deneba.")
]
Model = Annotated[
    str | None, typer.Option("--model", metavar="M", help="A built-in model or a model file. See: tbfit models")
]
Horizon = Annotated[float | None, typer.Option(metavar="YEARS", help="Years to project. [default: 10]")]
Scenarios = Annotated[
    list[str] | None,
    _repeated("--scenario", "CHANGES", "Such as 'screening: transmission*=0.7 from 2026 over 3, detection=0.9'."),
]
Targets = Annotated[list[str] | None, _repeated("--target", "TEXT", "Such as 'incidence falls 80% by 2030 from 2015'.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same numbers.")]
Draws = Annotated[int, typer.Option(metavar="N", help="Draws in each of four chains.")]
By = Annotated[
    str | None, typer.Option(metavar="region", help="Do this for every region, and rank them. A rerun resumes.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for --by. [default: this machine]")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine for --by. [default: the cores, up to 8]")
]


def named(texts: list[str] | None) -> dict[str, str] | None:
    """Scenarios from `NAME: CHANGES`. One with no name is called by its changes."""
    found: dict[str, str] = {}
    for text in texts or []:
        name, colon, changes = (part.strip() for part in text.rpartition(":"))
        if (name := name if colon else changes) in found:
            raise InputError(f"--scenario: '{name}' is given twice")
        found[name] = changes
    return found or None


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value) or "(" in name:
            raise InputError(f"{flag} '{item}': write a name, then =, then what to set it to")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice")
        found[name] = value
    return found


def number(place: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a number") from None
