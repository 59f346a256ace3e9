"""Turn the [strata] of a model file into strata, refusing those that do not make sense."""

import math
import re
from collections.abc import Callable, Mapping

import sympy

from tbfit.errors import InputError, at, unknown
from tbfit.model import schema
from tbfit.model.expressions import NAME, rests_on
from tbfit.model.strata.stratum import GroupValue, Move, Stratum
from tbfit.model.symbolic import POPULATION, Model, total
from tbfit.options.stratification import Stratification, in_groups

Reader = Callable[[str, str], sympy.Expr]
"""From a formula's place and text to the formula."""

_ROUNDING = 0.011  # by which shares may miss a sum of 1


def read_strata(entries: Mapping[str, schema.StratumEntry], model: Model, read: Reader) -> tuple[Stratum, ...]:
    """`model` is the unsplit one."""
    strata: list[Stratum] = []
    suffixes: dict[str, str] = {}
    for name, entry in entries.items():
        with at(f"strata.{name}"):
            if not re.fullmatch(NAME, name) or name in (*model.parameters, *model.series, "chain", "draw"):
                raise InputError("a stratum needs a name of letters, digits and underscores that no parameter has")
            for group in entry.groups:
                suffix = in_groups("", [group]).casefold()
                if not suffix or re.search(r"[,;:]", group) or group != " ".join(group.split()):
                    raise InputError(f"groups: '{group}' needs a letter or a digit, single spaces, and none of , ; :")
                if suffix in suffixes:
                    raise InputError(f"groups: '{group}' cannot be told from a group of {suffixes[suffix]}. Rename it.")
                suffixes[suffix] = name
            strata.append(_stratum(len(strata), Stratification(name, tuple(entry.groups)), entry, model, read))
    if len(following := [stratum.name for stratum in strata if stratum.follows_table]) > 1:
        raise InputError(
            f"strata.{following[1]}: needs `shares`, as only one stratum can follow the table's population"
        )
    size = sum(
        math.prod(len(stratum.labels) for stratum in strata if name in stratum.compartments)
        for name in model.compartments
    )
    if size > schema.MOST_SPLIT:
        raise InputError(f"strata: these groups make {size:,} compartments; the limit is {schema.MOST_SPLIT:,}")
    return tuple(strata)


def population_of(group: str) -> str:
    """The outside series that holds a group's population."""
    return in_groups(POPULATION, [group])


def _stratum(position: int, groups: Stratification, entry: schema.StratumEntry, model: Model, read: Reader) -> Stratum:
    if not groups.bands and (groups.name == "age" or entry.ageing):
        raise InputError('groups: ages must run from 0 with no gap and end in an open band, as in ["0-14", "15+"]')
    compartments = _compartments("compartments", entry.compartments, tuple(model.compartments))
    splits_all = len(compartments) == len(model.compartments)
    if not splits_all and entry.shares is None:
        raise InputError("needs `shares`, as it splits only some of the compartments")
    if entry.shares is None:
        sizes = [sympy.Symbol(population_of(group)) for group in groups.groups]
        shares = tuple(size / sympy.Add(*sizes) for size in sizes)
    else:
        shares = _shares("shares", entry.shares, groups, model, read)
    moves = [
        move
        for index, each in enumerate(entry.moves, 1)
        for move in _move(f"moves.{index}", each, groups, compartments, read)
    ]
    newcomers = shares
    if groups.bands and entry.ageing != []:
        moves += _ageing(groups, _compartments("ageing", entry.ageing, compartments), model.time_unit)
        if splits_all:
            newcomers = (sympy.S.One, *[sympy.S.Zero] * (len(shares) - 1))
    if entry.entry is not None:
        newcomers = _shares("entry", entry.entry, groups, model, read)
    if entry.infectiousness and not set(compartments) & set(model.infected):
        raise InputError("infectiousness: this stratum splits no infected compartment")
    infectiousness = _by_group("infectiousness", entry.infectiousness, groups, model, read)
    return Stratum(
        groups=groups,
        compartments=compartments,
        splits_all=splits_all,
        follows_table=entry.shares is None,
        shares=shares,
        entry=newcomers,
        infectiousness=tuple(infectiousness.get(index, sympy.S.One) for index in range(len(shares))),
        mixing=_mixing(entry, splits_all, model, read),
        moves=tuple(moves),
        values=tuple(
            value for name in entry.parameters for value in _values(name, position, entry, groups, model, read)
        ),
    )


def _compartments(place: str, listed: list[str] | None, choices: tuple[str, ...]) -> tuple[str, ...]:
    for name in listed or ():
        if name not in choices:
            raise InputError(f"{place}: {unknown('compartment', name, choices)}")
    return tuple(name for name in choices if listed is None or name in listed)


def _runs(place: str, texts: Mapping[str, str], groups: Stratification) -> dict[str, range]:
    with at(place):
        runs = {label: groups.run(label) for label in texts}
        indices = [index for run in runs.values() for index in run]
        if twice := [index for index in indices if indices.count(index) > 1]:
            raise InputError(f"'{groups.groups[twice[0]]}' is given twice")
    return runs


def _amount(place: str, text: str, model: Model, read: Reader) -> sympy.Expr:
    """A formula of the parameters that cannot be negative. A decimal is kept exact, so that shares add up to 1."""
    formula = read(place, text)
    if people := rests_on(model.definitions, formula) & model.compartments.keys():
        raise InputError(f"{place}: may use parameters only, but uses the compartment {min(people)}")
    if formula.is_number and formula < 0:
        raise InputError(f"{place}: cannot be negative")
    return sympy.Rational(repr(float(formula))) if formula.is_Float else formula


def _by_group(
    place: str, texts: Mapping[str, str], groups: Stratification, model: Model, read: Reader
) -> dict[int, sympy.Expr]:
    found: dict[int, sympy.Expr] = {}
    for label, run in _runs(place, texts, groups).items():
        found |= dict.fromkeys(run, _amount(f"{place}.{label}", texts[label], model, read))
    return found


def _shares(
    place: str, texts: Mapping[str, str], groups: Stratification, model: Model, read: Reader
) -> tuple[sympy.Expr, ...]:
    """One group that is left out has the rest. Several that are left out have nobody."""
    if pooled := [label for label, run in _runs(place, texts, groups).items() if len(run) > 1]:
        raise InputError(f"{place}: '{pooled[0]}' is several groups, and each needs a share of its own")
    given = _by_group(place, texts, groups, model, read)
    whole = sympy.Add(*given.values())
    left_out = [index for index in range(len(groups.groups)) if index not in given]
    if len(left_out) == 1 and not (whole.is_number and whole > 1):
        given[left_out[0]], whole = 1 - whole, sympy.S.One
    if whole.is_number and abs(whole - 1) > _ROUNDING:
        raise InputError(
            f"{place}: these add up to {float(whole):g}, not 1. One group may be left out, to take the rest."
        )
    if len(left_out) > 1 and not whole.is_number:
        raise InputError(f"{place}: with a formula among them, at most one group may be left out")
    return tuple(given.get(index, sympy.S.Zero) / whole for index in range(len(groups.groups)))


def _move(
    place: str, entry: schema.MoveEntry, groups: Stratification, compartments: tuple[str, ...], read: Reader
) -> list[Move]:
    with at(place):
        sources, targets = groups.run(entry.source), groups.run(entry.to)
        if len(targets) > 1 or targets[0] in sources:
            raise InputError("`to` must be one group, and not the one that people leave")
    rate = read(f"{place}.rate", entry.rate)
    if rate.is_number and rate < 0:
        raise InputError(f"{place}.rate: cannot be negative")
    moved = _compartments(f"{place}.compartments", entry.compartments, compartments)
    return [Move(source, targets[0], rate, moved) for source in sources]


def _ageing(groups: Stratification, compartments: tuple[str, ...], unit: schema.TimeUnit) -> list[Move]:
    per_year = sympy.nsimplify(schema.PER_YEAR[unit], rational=True)
    return [
        Move(index, index + 1, 1 / (per_year * int(high - low + 1)), compartments)
        for index, (low, high) in enumerate(groups.bands[:-1])
    ]


def _mixing(
    entry: schema.StratumEntry, splits_all: bool, model: Model, read: Reader
) -> tuple[tuple[sympy.Expr, ...], ...] | None:
    if entry.mixing is None:
        return None
    size = len(entry.groups)
    if not splits_all:
        raise InputError("mixing: a matrix needs a stratum that splits every compartment")
    if len(entry.mixing) != size or any(len(row) != size for row in entry.mixing):
        raise InputError(f"mixing: needs {size} rows of {size} numbers, a row and a column for each group")
    return tuple(
        tuple(_amount(f"mixing.{i}.{j}", text, model, read) for j, text in enumerate(row, 1))
        for i, row in enumerate(entry.mixing, 1)
    )


def _values(
    name: str, position: int, entry: schema.StratumEntry, groups: Stratification, model: Model, read: Reader
) -> list[GroupValue]:
    place, texts = f"parameters.{name}", entry.parameters[name]
    if name not in (choices := [*model.parameters, *model.expressions]):
        raise InputError(f"parameters: {unknown('parameter or expression', name, choices)}")
    formulas = [total(model.flows), *(measure.expression for measure in model.measures.values())]
    formulas += [read(f"moves.{index}.rate", move.rate) for index, move in enumerate(entry.moves, 1)]
    used = rests_on(model.definitions, *formulas)
    if name not in used:
        derived = {key: each.derived for key, each in model.parameters.items() if each.derived is not None}
        fed = [
            key for key in derived if key in used and name in rests_on({**model.definitions, **derived}, derived[key])
        ]
        advice = f" Give what it sets by group: {', '.join(fed)}." if fed else ""
        raise InputError(f"{place}: no flow or measure uses this, so its groups' values would do nothing.{advice}")
    runs = _runs(place, texts, groups)
    return [GroupValue(name, position, run, read(f"{place}.{label}", texts[label])) for label, run in runs.items()]
