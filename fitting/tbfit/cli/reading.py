"""The flags that say how to read DATA and how to fit it, for every command that takes it."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from tbfit.cli.options import number, pairs
from tbfit.errors import InputError

# Key of `Reading`: its flag, type, placeholder and help. The values are checked where the table is read.
_FLAGS: dict[str, tuple[str, Any, str, str]] = {
    "population": ("--population", str, "N|FILE", "People at the start of the data, or a file of populations."),
    "region": ("--region", str, "NAME", "The region to read, by name or code."),
    "since": ("--since", str, "WHEN", "The first year, month or date to keep."),
    "until": ("--until", str, "WHEN", "The last year, month or date to keep."),
    "columns": ("--column", list[str], "ROLE=HEADER", "Say which column holds a measure, the time or the region."),
    "ignore": ("--ignore", list[str], "COLUMN", "Leave a column or a measure out."),
    "where": ("--where", list[str], "HEADER=VALUE", "Read only the rows that have this value."),
    "join": ("--join", list[str], "FILE", "Add the measures that another file has for the region."),
    "calendar": ("--calendar", str, "NAME", "The table's calendar: gregorian or ethiopian."),
    "fiscal_start": ("--fiscal-start", int, "MONTH", "The number of the month in which the table's years start."),
    "date_order": ("--date-order", str, "dmy|mdy", "Whether 01/02/2019 has the day or the month first."),
    "decimal": ("--decimal", str, "point|comma", "The decimal mark."),
    "duplicates": ("--duplicates", str, "RULE", "For a period counted twice: sum, first, last or shortest."),
    "sheet": ("--sheet", str, "NAME", "The sheet of a workbook."),
    "encoding": ("--encoding", str, "NAME", "The encoding of a text file."),
}
_FITTING: dict[str, tuple[str, Any, str, str]] = {
    "priors": ("--prior", list[str], "NAME=PRIOR", "A prior, such as 'gamma=LogNormal(mu=0, sigma=1)'."),
    "fix": ("--fix", list[str], "NAME=VALUE", "Hold a parameter at a value."),
    "vary": ("--vary", list[str], "NAME", "Let detection, transmission or a parameter wander over time; or none."),
    "steps": ("--step", list[str], "[NAME=]DATE", "Let detection, or NAME, jump at a known date; or none."),
    "seasonal": ("--seasonal/--no-seasonal", bool, "", "Whether notifications have seasons."),
}
_ALL = _FITTING | _FLAGS


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the reading flags in place of the parameter `reading`, which then gets those that were given.

    A parameter named `choices` gets the flags for fitting as well.
    """
    own = inspect.signature(command).parameters
    name, flags = ("choices", _ALL) if "choices" in own else ("reading", _FLAGS)

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {key: value for key in flags if (value := arguments.pop(key, None)) not in (None, [], ())}
        for key in given.keys() & {"columns", "where", "priors", "fix"}:
            given[key] = pairs(flags[key][0], given[key])
        if "fix" in given:
            given["fix"] = {each: number(f"--fix {each}", text) for each, text in given["fix"].items()}
        if "population" in given:
            given["population"] = _number_or_file(given["population"])
        command(**arguments, **{name: given})

    parameters = []
    for parameter in own.values():
        kept = [parameter.replace(kind=parameter.KEYWORD_ONLY)]
        parameters += [_parameter(key) for key in flags] if parameter.name == name else kept
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(key: str) -> inspect.Parameter:
    flag, kind, metavar, text = _ALL[key]
    option = typer.Option(flag, metavar=metavar, help=text + " May be repeated." * (kind == list[str]))
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _number_or_file(text: str) -> float | str:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise InputError(f"--population: '{text}' may have a thousands mark. Write the number with digits only.")
    try:
        return float(re.sub("[, ]", "", text) if re.fullmatch(r"\d{1,3}([, ]\d{3})+", text) else text)
    except ValueError:
        return text
