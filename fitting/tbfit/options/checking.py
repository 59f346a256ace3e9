"""Check options against their declarations, whether they come from a file, from flags or from Python."""

import operator
import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cache, partial, reduce
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, get_origin

import pydantic

from tbfit import files
from tbfit.errors import InputError, checked_number, checked_whole, option
from tbfit.options.declaration import Group, Keyword, keywords


@cache
def schema(*groups: Group) -> Any:
    """A pydantic model with a key for each option, from which the schema of a file can inherit."""
    fields: dict[str, Any] = {}
    for name, keyword in keywords(*groups).items():
        in_range = pydantic.AfterValidator(partial(_in_range, keyword))
        fields[name] = (Annotated[_type_in_files(keyword), in_range], keyword.option.default)
    return pydantic.create_model("Options", __base__=files.Schema, **fields)


def checked(given: Mapping[str, Any], *groups: Group) -> dict[str, Any]:
    """The options that were given, as plain values of their declared types. Those that are None are left out."""
    declared = keywords(*groups)
    found = {}
    for name, value in given.items():
        if name not in declared:
            raise TypeError(f"got an unexpected keyword argument '{name}'")
        keyword = declared[name]
        if value is None and keyword.may_be_none:
            continue
        try:
            found[name] = getattr(schema(*groups).model_validate({name: _plain(keyword, value)}), name)
        except pydantic.ValidationError as error:
            raise InputError(f"{option(name)}: {files.cause_of(error.errors()[0])}") from None
    return found


def from_file(group: Group, keys: pydantic.BaseModel, base: Path) -> Any:
    """The group's options that a file sets, with their paths taken from the folder `base`."""
    found = {}
    for name, keyword in keywords(group).items():
        value = getattr(keys, name)
        if value == keyword.option.default:
            continue
        if keyword.takes_paths and keyword.is_list:
            value = [base / files.as_path(item) for item in value]
        elif keyword.takes_paths and isinstance(value, str):
            value = base / files.as_path(value)
        found[name] = value
    return found


def _type_in_files(keyword: Keyword) -> Any:
    """The option's type among those that TOML and JSON have."""
    item = reduce(operator.or_, [each for each in keyword.item_types if get_origin(each) is not os.PathLike])
    whole = item
    if keyword.is_mapping:
        whole = GenericAlias(dict, (str, item))
    elif keyword.is_list:
        whole = GenericAlias(list, (item,))
    elif keyword.is_pair:
        whole = GenericAlias(tuple, (item, item))
    return whole | None if keyword.option.default is None else whole


def _in_range(keyword: Keyword, value: Any) -> Any:
    limits = keyword.option
    if not isinstance(value, int | float):
        return value
    if limits.above is not None and value <= limits.above:
        raise ValueError(f"must be above {limits.above:g}")
    if limits.most is not None and not (limits.least or 0) <= value <= limits.most:
        raise ValueError(f"must be from {limits.least or 0:g} to {limits.most:g}")
    if limits.least is not None and value < limits.least:
        raise ValueError(f"must be {limits.least:g} or more")
    return value


def _plain(keyword: Keyword, value: Any) -> Any:
    """What Python callers may pass, such as paths, tuples and NumPy's numbers, in the types that files have."""
    place = option(keyword.name)
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    if keyword.is_mapping:
        if not isinstance(value, Mapping):
            raise InputError(f"{place}: give a dict, with a name for each entry")
        return {str(name): _plain_item(keyword, f"{place} {name}", item) for name, item in value.items()}
    if keyword.is_list:
        return [_plain_item(keyword, place, item) for item in (value if is_several else [value])]
    if keyword.is_pair:
        if not is_several or len(pair := tuple(value)) != 2:
            raise InputError(f"{place}: give two numbers, the lowest value and the highest")
        return tuple(_plain_item(keyword, place, item) for item in pair)
    return _plain_item(keyword, place, value)


def _plain_item(keyword: Keyword, place: str, value: Any) -> Any:
    types = keyword.item_types
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, datetime):
        value = value.date()
    elif hasattr(value, "item") and not isinstance(value, Iterable):
        value = value.item()
    if float in types and not (str in types and isinstance(value, str)):
        return checked_number(place, value)
    if types == (int,):
        return checked_whole(place, value)
    if types == (bool,) and isinstance(value, int):
        return bool(value)
    if (keyword.is_list or keyword.is_mapping) and not keyword.takes_paths:
        return str(value)  # a header or a step may be a year or a date
    return value
