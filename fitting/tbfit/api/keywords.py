"""Give a public function the keywords of some groups of options."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from tbfit.files import as_path
from tbfit.options.checking import checked
from tbfit.options.declaration import Group, Keyword, keywords

P = ParamSpec("P")
R = TypeVar("R")


def takes(*groups: Group) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Decorate a function that ends in `**options: Unpack[Group]`.

    Its signature and its docstring then list every keyword, for `help` and for completion in a notebook. It receives
    the options checked. One that was left out is absent, unless it has a default such as the seed's.
    """
    declared = keywords(*groups)
    defaults = {name: _default(keyword) for name, keyword in declared.items() if _default(keyword) is not None}

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        own = {name: each for name, each in signature.parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD}

        @functools.wraps(function)
        def with_checks(*arguments: Any, **given: Any) -> R:
            named = {name: given.pop(name) for name in own if name in given}
            options = defaults | checked(given, *groups)
            return function(*arguments, **named, **options)

        parameters = [*own.values(), *map(_parameter, declared.values())]
        with_checks.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        described = "\n".join(map(_description, declared.values()))
        with_checks.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{described}"
        return with_checks

    return decorate


def output_of(options: Mapping[str, Any]) -> Path | None:
    return None if options.get("output") is None else as_path(options["output"])


def _default(keyword: Keyword) -> Any:
    """Leaving out a list or a mapping can differ from giving an empty one, so their default is None."""
    return None if keyword.is_list or keyword.is_mapping else keyword.option.default


def _parameter(keyword: Keyword) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(keyword.name, kind, default=_default(keyword), annotation=keyword.annotation)


def _description(keyword: Keyword) -> str:
    option = keyword.option
    text = f"{keyword.name}: {option.help}"
    if keyword.is_mapping:
        text += " Give a dict."
    if keyword.is_list:
        text += " Give a list, or [] for none." if option.empty else " Give a list."
    if option.otherwise:
        text += f" Default: {option.otherwise}."
    return textwrap.fill(text, 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
