"""Give a command the flags of some groups of options, and turn their text into values."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from tbfit.errors import InputError
from tbfit.options.declaration import Group, Keyword, keywords
from tbfit.options.flags import flag, long_flag

Command = Callable[..., None]
Options = dict[str, Any]
Data = Annotated[
    str, typer.Argument(help="A CSV or Excel file, a table file, or a built-in table: north-shoa, deneba.")
]


def with_options(*groups: Group, **otherwise: str) -> Callable[[Command], Command]:
    """Decorate a command that has a parameter `options`, which then gets the options whose flags were given.

    `otherwise` says, by keyword, what this command does where a flag is left out.
    """
    declared = {name: keyword for name, keyword in keywords(*groups).items() if not keyword.option.python_only}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            options = {}
            for name, keyword in declared.items():
                if (given := arguments.pop(name)) not in (None, [], ()):
                    options[name] = _value(keyword, given)
            command(**arguments, options=options)

        parameters = []
        for parameter in inspect.signature(command).parameters.values():
            if parameter.name == "options":
                parameters += [_parameter(keyword, otherwise.get(name, "")) for name, keyword in declared.items()]
            else:
                parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _parameter(keyword: Keyword, otherwise: str) -> inspect.Parameter:
    option, kind = keyword.option, _type_of_flag(keyword)
    flags = [long_flag(keyword)]
    if kind is bool:
        flags = [f"{long_flag(keyword)}/{long_flag(keyword, 'no-')}"]
    if option.letter:
        flags.append(flag(keyword.name))
    text = option.help
    if option.empty:
        text += f" Or: {option.empty}."
    if kind == list[str]:
        text += " May be repeated."
    if default := otherwise or option.otherwise or option.default:
        text += f" [default: {default}]"
    annotation = Annotated[kind | None, typer.Option(*flags, metavar=option.placeholder, help=text)]  # type: ignore[valid-type]
    return inspect.Parameter(keyword.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _type_of_flag(keyword: Keyword) -> Any:
    """What Typer is to parse. All else is checked where Python's keywords are."""
    if keyword.is_mapping or (keyword.is_list and not keyword.option.joined_by):
        return list[str]
    if keyword.is_pair or keyword.types in ((int,), (float,), (bool,)):
        return keyword.types[0]
    return Path if keyword.name == "output" else str


def _value(keyword: Keyword, given: Any) -> Any:
    name, option = flag(keyword.name), keyword.option
    if keyword.is_mapping:
        entries = _entries(keyword, given)
        if keyword.item_types == (float,):
            return {key: _number(f"{name} {key}", text) for key, text in entries.items()}
        return entries
    if option.joined_by:
        return [item.strip() for item in given.split(option.joined_by) if item.strip()]
    if keyword.takes_paths and float in keyword.types:
        return _number_or_file(name, given)
    return given


def _entries(keyword: Keyword, items: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items:
        if keyword.option.separator == "=":
            name, value = _assignment(flag(keyword.name), item)
        else:
            name, value = _labelled(item, keyword.option.separator.strip())
        if name in found:
            raise InputError(f"{flag(keyword.name)}: '{name}' is given twice")
        found[name] = value
    return found


def _assignment(place: str, item: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in item.partition("="))
    may_be_blank = place == flag("where")  # it then picks the rows with a blank cell
    if not (name and equals and (value or may_be_blank)) or name.count("(") != name.count(")"):
        raise InputError(f"{place} '{item}': write a name, then =, then what to set it to")
    return name, value


def _labelled(item: str, separator: str) -> tuple[str, str]:
    """`LABEL: TEXT`. A text with no label is its own."""
    label, found, text = (part.strip() for part in item.rpartition(separator))
    return label if found else text, text


def _number(place: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a number") from None


def _number_or_file(place: str, text: str) -> float | str:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise InputError(f"{place}: '{text}' may have a thousands mark. Write the number with digits only.")
    if re.fullmatch(r"\d{1,3}([, ]\d{3})+", text):
        return float(re.sub("[, ]", "", text))
    try:
        return float(text)
    except ValueError:
        return text
