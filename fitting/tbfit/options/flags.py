"""The options as flags, worked out from their declarations, for the command line and for the reports."""

import ast
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, is_typeddict

from tbfit.options import groups
from tbfit.options.declaration import Keyword, keywords
from tbfit.options.quoting import command_line

_MENTION = re.compile(r"`(\w+)(?=[=`])")
_PLACEHOLDER = re.compile(r"[\w.+-]+")
_LONGEST_MENTION = 2000  # characters


@cache
def _all_keywords() -> dict[str, Keyword]:
    declared = keywords(*filter(is_typeddict, vars(groups).values()))
    return {name: keyword for name, keyword in declared.items() if not keyword.option.python_only}


def long_flag(keyword: Keyword, prefix: str = "") -> str:
    return "--" + prefix + (keyword.option.flag_name or keyword.name).replace("_", "-")


def flag(name: str) -> str:
    """The shortest flag of the option with this keyword."""
    keyword = _all_keywords()[name]
    return f"-{keyword.option.letter}" if keyword.option.letter else long_flag(keyword)


def as_arguments(options: Mapping[str, Any]) -> list[str]:
    """The words of a command line that gives these options."""
    words = []
    for name, value in options.items():
        if value is not None:
            words += _arguments(_all_keywords()[name], value)
    return words


def _arguments(keyword: Keyword, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [long_flag(keyword, "" if value else "no-")]
    option = keyword.option
    if isinstance(value, Mapping):
        texts = [f"{name}{option.separator}{item}" for name, item in value.items()]
    elif not isinstance(value, list | tuple):
        texts = [_text(value)]
    elif keyword.is_pair:
        return [flag(keyword.name), *map(_text, value)]
    elif option.joined_by:
        texts = [option.joined_by.join(map(_text, value))]
    elif option.empty and not value:
        texts = [option.empty]
    else:
        texts = [_text(item) for item in value]
    return [word for text in texts for word in (flag(keyword.name), text)]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):  # a parameter and its date
        return "=".join(map(str, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def with_flags(text: str) -> str:
    """The text with a flag, ready to paste, in place of each keyword that `errors.option` wrote."""
    pieces, position = [], 0
    for start, end, name, value in mentions(text):
        words = [] if value is None else as_arguments({name: value})
        pieces += [text[position:start], command_line(words) or flag(name)]
        position = end
    return "".join([*pieces, text[position:]])


def mentions(text: str) -> list[tuple[int, int, str, Any]]:
    """Each option that the text names: where that starts and ends, the keyword, and its value or None."""
    found, position = [], 0
    while match := _MENTION.search(text, position):
        position = match.end()
        if match[1] in _all_keywords() and (rest := _value_at(text, position)):
            value, position = rest
            found.append((match.start(), position, match[1], value))
    return found


def _value_at(text: str, start: int) -> tuple[Any, int] | None:
    """The value that follows a keyword, and the position after the closing backtick. A value may hold backticks."""
    if text[start] == "`":
        return None, start + 1
    end = start
    while (end := text.find("`", end + 1, start + _LONGEST_MENTION)) > 0:
        written = text[start + 1 : end]
        try:
            return ast.literal_eval(written), end + 1
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if _PLACEHOLDER.fullmatch(written):
                return written, end + 1
    return None
