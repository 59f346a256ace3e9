"""What a model file takes from shared blocks, written into it so that the file stands alone."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeGuard

from tbfit import files
from tbfit.errors import InputError, at, unknown
from tbfit.model.expressions import NAME
from tbfit.model.schema import MEASURE_KINDS, Extension, Shorthand

Content = dict[str, Any]  # a model file's keys, as TOML gives them

_SHARED = ("parameters", "expressions", "measures")
_ROLES = ("prior", "fixed", "derived")
_WORDS = {"meaning", "unit", "range", "source", "assumed", "kind", "title", "notes", "remarks"}


def uses_shorthand(content: Content) -> bool:
    return bool(content.keys() & {"include", "background_death"})


def with_bases(content: Content) -> Content:
    """The file with no `extends`: the keys of each file that it names, in turn, and then its own."""
    full: Content = {}
    for name in files.validate(content, Extension).extends:
        with at("extends"):
            full = overlaid(full, block(name))
    return overlaid(full, {key: value for key, value in content.items() if key != "extends"})


def block(name: str) -> Content:
    available = _available()
    if name not in available:
        raise unknown("block", name, available)
    return tomllib.loads(files.read_text(available[name]))


def overlaid(base: Content, own: Content) -> Content:
    """Tables are joined key by key, and notes end to end. A new role replaces a parameter's old one."""
    full = dict(base)
    for key, value in own.items():
        earlier = full.get(key)
        if key in ("parameters", "measures") and _has_entries(value) and _has_entries(earlier):
            changed = {name: _completed(name, entry, earlier) for name, entry in value.items() if "like" not in entry}
            value = earlier | value | changed
        elif isinstance(value, dict) and isinstance(earlier, dict) and key not in ("shares", "entry"):
            value = overlaid(earlier, value)
        elif key in ("notes", "remarks", "include") and isinstance(value, list) and isinstance(earlier, list):
            value = earlier + value
        full[key] = value
    return full


def _has_entries(section: Any) -> TypeGuard[dict[str, Content]]:
    return isinstance(section, dict) and all(isinstance(entry, dict) for entry in section.values())


def with_blocks(content: Content) -> Content:
    """The file with no `include`, `like` or `background_death`.

    It takes from its blocks each parameter, expression and measure that it names or uses, and no others.
    """
    shorthand = files.validate(content, Shorthand)
    library = _library(shorthand.include)
    full = {key: value for key, value in content.items() if key not in ("include", "background_death")}
    for section in _SHARED:
        full[section] = dict(content.get(section, {}))
    for section in ("parameters", "measures"):
        for name, entry in full[section].items():
            with at(f"{section}.{name}"):
                full[section][name] = _completed(name, entry, library[section])
    if shorthand.background_death is not None:
        full["flows"] = shorthand.flows | _deaths(shorthand)

    defined = {name for section in ("compartments", "flows", "series", *_SHARED) for name in full.get(section, {})}
    offered = library["parameters"] | library["expressions"]
    taken: set[str] = set()
    wanted = set(names_used(full))
    while more := (wanted & offered.keys()) - defined - taken:
        taken |= more
        wanted = set(names_used([offered[name] for name in more]))
    for section in ("parameters", "expressions"):
        full[section] |= {name: entry for name, entry in library[section].items() if name in taken}
    return full


def _library(names: list[str]) -> dict[str, Content]:
    """The entries of the blocks, in their order. Of two with one name, the first stands."""
    library: dict[str, Content] = {section: {} for section in _SHARED}
    for name in names:
        with at("include"):
            content = block(name)
        content = with_blocks(content) if uses_shorthand(content) else content
        for section, entries in library.items():
            entries |= {key: entry for key, entry in content.get(section, {}).items() if key not in entries}
    return library


def _available() -> dict[str, Path]:
    """A built-in model can serve as a block too."""
    models = files.built_in("models")
    folder = next(iter(models.values())).parent / "blocks"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))} | models


def _completed(name: str, entry: Content, shared: Mapping[str, Content]) -> Content:
    """The entry over the shared one of its name, or over the one that it is `like`."""
    own = {key: value for key, value in entry.items() if key != "like"}
    like = str(entry.get("like", name))
    if "like" in entry and like not in shared:
        raise InputError(f"like: {unknown('shared entry', like, shared)}")
    replaced: tuple[str, ...] = ()
    if own.keys() & _ROLES:
        replaced = (*_ROLES, "source", "assumed")
    elif own.keys() & MEASURE_KINDS:
        replaced = MEASURE_KINDS
    return {key: value for key, value in shared.get(like, {}).items() if key not in replaced} | own


def _deaths(shorthand: Shorthand) -> Content:
    rate = shorthand.background_death or ""
    rate = rate if re.fullmatch(NAME, rate) else f"({rate})"
    deaths = {f"death_{name}": {"from": name, "rate": f"{rate} * {name}"} for name in shorthand.compartments}
    return {name: flow for name, flow in deaths.items() if name not in shorthand.flows}


def names_used(part: Any) -> Iterator[str]:
    """The names in every formula of a file, or of a part of one. A prior's keywords, such as mu=, are not names."""
    if isinstance(part, str):
        yield from re.findall(rf"(?<![\w.])(?>{NAME})(?!\s*=)", part)
    elif isinstance(part, list):
        for item in part:
            yield from names_used(item)
    elif isinstance(part, dict):
        for key, value in part.items():
            if key not in _WORDS or isinstance(value, dict):
                yield from names_used(value)
