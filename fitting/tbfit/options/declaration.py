"""How an option is declared, and how a group of declarations is read."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

Group = Any
"""A TypedDict with `total=False`, each of whose keys is `Annotated[type, Option(...)]`."""


@dataclass(frozen=True)
class Option:
    """All that is known of an option besides its name and its type.

    Attributes:
        placeholder: What stands for the value in the command line's help, such as YEARS.
        help: One or two sentences that are true in Python and on the command line.
        default: The value if it is left out or None.
        otherwise: What happens if it is left out, in words, where `default` does not say it.
        least, most, above: Limits on a number.
        flag_name: The flag's name, where it is not the keyword's. A flag that is repeated has a singular name.
        letter: A short form of the flag.
        separator: What stands between a name and its value in one flag of a mapping.
        joined_by: For a list that is given in one flag, what stands between its items.
        empty: The word by which a flag says "an empty list", if that differs from leaving the option out.
        python_only: Whether it has no flag.
    """

    placeholder: str
    help: str
    default: Any = None
    otherwise: str = ""
    least: float | None = None
    most: float | None = None
    above: float | None = None
    flag_name: str = ""
    letter: str = ""
    separator: str = "="
    joined_by: str = ""
    empty: str = ""
    python_only: bool = False


@dataclass(frozen=True)
class Keyword:
    """An option with its name, and the type that Python callers may pass."""

    name: str
    annotation: Any
    option: Option

    @property
    def types(self) -> tuple[Any, ...]:
        """The types of the value, less None."""
        return alternatives(self.annotation)

    @property
    def may_be_none(self) -> bool:
        return NoneType in get_args(self.annotation)

    @property
    def is_mapping(self) -> bool:
        return get_origin(self.types[0]) is Mapping

    @property
    def is_pair(self) -> bool:
        return get_origin(self.types[0]) is tuple

    @property
    def is_list(self) -> bool:
        origin = get_origin(self.types[0])
        return isinstance(origin, type) and issubclass(origin, Collection) and not (self.is_mapping or self.is_pair)

    @property
    def item_types(self) -> tuple[Any, ...]:
        """The types of a list's items or of a mapping's values; for a single value, its own."""
        if self.is_list or self.is_mapping or self.is_pair:
            return alternatives(get_args(self.types[0])[-1])
        return self.types

    @property
    def takes_paths(self) -> bool:
        return any(get_origin(each) is os.PathLike for each in self.item_types)


def alternatives(annotation: Any) -> tuple[Any, ...]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    return tuple(member for member in members if member is not NoneType)


@cache
def keywords(*groups: Group) -> dict[str, Keyword]:
    """The options of these groups by name, in the order of their declaration."""
    found = {}
    for group in groups:
        for name, hint in get_type_hints(group, include_extras=True).items():
            found[name] = Keyword(name, *get_args(hint))
    return found


def only(group: Group, options: Mapping[str, Any]) -> Any:
    """Those of `options` that belong to the group."""
    return {name: value for name, value in options.items() if name in keywords(group)}


def attributes(group: Group, holder: object) -> dict[str, Any]:
    """The group's options as an object holds them, in attributes of the same names."""
    return {name: getattr(holder, name) for name in keywords(group)}
