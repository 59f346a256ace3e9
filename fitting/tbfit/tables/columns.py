"""Decide what each column of a table holds."""

from collections.abc import Collection, Mapping, Sequence

from tbfit.errors import InputError, at, unknown
from tbfit.tables.table import DIED, NOTIFIED, RECOVERED, RESISTANT

TIME_ROLES = ("year", "start", "end", "day")
_USUAL = {NOTIFIED: "cases", DIED: "deaths", RESISTANT: RESISTANT, RECOVERED: RECOVERED}


def assign_columns(
    headers: Sequence[str], measures: Collection[str], chosen: Mapping[str, str], ignore: Collection[str]
) -> tuple[dict[str, int], list[str]]:
    """The position of each role, and the headers left out. `measures` are known besides the usual four."""
    roles = {_key(name): role for role, other in _USUAL.items() for name in (role, other)}
    roles |= {_key(name): name for name in (*measures, *TIME_ROLES)}
    keys = [_key(header) for header in headers]
    found = [roles.get(key) for key in keys]

    for name, header in chosen.items():
        with at(f"--column {name}={header}"):
            if _key(header) not in keys:
                raise unknown("column", header, headers)
            role = "year" if _key(name) == "time" else roles.get(_key(name))
            if role is None:
                raise unknown("role", name, dict.fromkeys(["time", *roles.values()]))
            if list(map(_key, chosen.values())).count(_key(header)) > 1:
                raise InputError("this column is given two roles")
        found[keys.index(_key(header))] = role

    dropped: set[int] = set()
    for name in ignore:
        matches = {i for i, key in enumerate(keys) if key == _key(name)}
        matches = matches or {i for i, role in enumerate(found) if role and role == roles.get(_key(name))}
        if not matches:
            with at("--ignore"):
                raise unknown("column", name, headers)
        dropped |= matches

    positions: dict[str, int] = {}
    for index, (header, role) in enumerate(zip(headers, found, strict=True)):
        if index in dropped:
            continue
        if role is None:
            with at(f"column {index + 1}"):
                raise InputError(f"{unknown('column', header, roles)} {_next_step(header)}")
        if role in positions:
            raise InputError(
                f"columns {positions[role] + 1} ({headers[positions[role]]}) and {index + 1} ({header}) both hold "
                f"'{role}'. Leave one out with --ignore."
            )
        positions[role] = index
    if {role for role in positions if role in TIME_ROLES} not in ({"year"}, {"day"}, {"start", "end"}):
        raise InputError("the periods need one of: a column 'year', a column 'day', or columns 'start' and 'end'")
    return positions, [headers[index] for index in sorted(dropped)]


def _key(name: str) -> str:
    return "_".join(name.lower().split())


def _next_step(header: str) -> str:
    if ";" in header or "\t" in header:
        return "Save the file with commas between the columns."
    if _key(header) == "population":
        return f"Give the population at the start with --population, and add --ignore '{header}'."
    return f"Say what it holds with --column 'ROLE={header}', or leave it out with --ignore '{header}'."
