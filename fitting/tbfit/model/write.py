"""A model file's keys as TOML that a person can read and edit: a line for each flow, a table for each parameter."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

_SECTIONS = ("compartments", "flows", "expressions", "measures", "strains", "initial", "balanced_start")


def as_toml(content: Mapping[str, Any]) -> str:
    tables = {key: value for key, value in content.items() if isinstance(value, dict)}
    lines = []
    for key, value in content.items():
        if key in ("notes", "remarks") and value:
            lines += [f"{key} = [", *map(_paragraph, value), "]"]
        elif key not in tables:
            lines.append(_pair(key, value))
    for section in dict.fromkeys([*_SECTIONS, *tables]):
        if section not in ("parameters", "strata") and tables.get(section):
            lines += ["", f"[{section}]", *(_pair(*item) for item in tables[section].items())]
    for name, stratum in tables.get("strata", {}).items():
        lines += ["", f"[strata.{_key(name)}]", *(_pair(*item) for item in stratum.items() if item[0] != "parameters")]
        lines += [f"parameters.{_pair(*item)}" for item in stratum.get("parameters", {}).items()]
    for name, entry in tables["parameters"].items():
        lines += ["", f"[parameters.{_key(name)}]", *(_pair(*item) for item in entry.items())]
    if not tables["parameters"]:
        lines += ["", "[parameters]"]
    return "\n".join(lines) + "\n"


def _paragraph(text: str) -> str:
    escaped = _value(" ".join(text.split()))[1:-1]
    return "\n".join(f"    {line}" for line in _wrapped(f'"""{escaped}""",'))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 116, break_long_words=False, break_on_hyphens=False)


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*item) for item in value.items())} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
