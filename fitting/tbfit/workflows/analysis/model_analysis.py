"""Reproduction numbers, thresholds, equilibria and a bifurcation diagram, each computed on demand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import NDArray

from tbfit.analysis.bifurcation import Diagram, Point, trace
from tbfit.analysis.disease_free import steady_size
from tbfit.analysis.equilibria import Equilibrium, EquilibriumFinder, Search
from tbfit.analysis.evaluation import Draws, evaluator, flow_parameters, take
from tbfit.analysis.natural_history import Scorecard
from tbfit.analysis.next_generation import next_generation
from tbfit.analysis.r0_formula import r0_formula, size_symbol
from tbfit.analysis.thresholds import SIZE, Crossing, ReproductionNumber
from tbfit.arrays import Array
from tbfit.errors import InputError, at
from tbfit.model.expressions import rests_on
from tbfit.model.priors import Range
from tbfit.model.read import check_value
from tbfit.model.symbolic import total
from tbfit.workflows.analysis.inputs import AnalysisInput, check_parameter

THINNED = 400  # draws for thresholds and equilibria
STARTS, STARTS_PER_DRAW = 256, 16  # of Newton's method, for each active compartment
JUST_UNDER = 0.999  # the R0 at which a fit's draws are tested for a backward bifurcation


@dataclass(frozen=True)
class Number:
    """R0 or one strain's. `values` has every draw, and `sensitivity` and `thresholds` the thinned ones."""

    values: Array
    formula: sympy.Expr | None
    sensitivity: dict[str, Array]
    thresholds: dict[str, Crossing]


@dataclass(frozen=True)
class Rest:
    """One kind of equilibrium, in each draw that has it. `share` is of the draws that were searched with success."""

    draws: list[Equilibrium]
    share: float


@dataclass(frozen=True)
class Lingering:
    """An endemic equilibrium at an R0 under 1, found along this parameter."""

    parameter: str
    point: Point
    r0: float


class ModelAnalysis:
    def __init__(self, given: AnalysisInput, along: str | None = None, between: Sequence[float] | None = None) -> None:
        self.given, self.model = given, given.model
        self.parameters = flow_parameters(self.model)
        self.draws = len(given.people)
        self.thinned: NDArray[np.int64] = np.linspace(0, self.draws - 1, min(self.draws, THINNED)).astype(np.int64)
        self.has_r0 = bool(self.model.active and self.model.flows_of("infection"))
        self._along, self._between = along, self._checked_span(along, between)
        if self.has_r0:
            next_generation(self.model)
            self._check_r0()

    def _checked_span(self, along: str | None, between: Sequence[float] | None) -> Range | None:
        if along is not None:
            with at("`along`"):
                check_parameter(self.model, along)
                if not self.has_r0:
                    raise InputError("a bifurcation diagram needs an active compartment and a flow of infection")
        if between is None:
            return None
        if along is None:
            raise InputError("`between`: say which parameter this is the range of, with `along`")
        low, high = between
        with at("`between`"):
            if not low < high:
                raise InputError(f"{low:g} must be less than {high:g}")
            return check_value(low, self.model.parameters[along].range), check_value(
                high, self.model.parameters[along].range
            )

    def _check_r0(self) -> None:
        if np.isfinite(self.r0).any():
            return
        raise InputError(
            f"model {self.model.name}: R0 has no value here. A rate divides by zero, infectious people have no way "
            "out, or the make-up of a disease-free population is not settled. Check any value that is 0."
        )

    @cached_property
    def steady(self) -> Array:
        return steady_size(self.model, self.given.values)

    @cached_property
    def size_matters(self) -> bool:
        """Tried at arbitrary values, since a parameter that happens to be 0 can hide the size."""
        rng = np.random.default_rng(0)
        values = {name: rng.uniform(0.1, 0.9, 8) for name in self.given.values}
        numbers = [ReproductionNumber(self.model, strain) for strain in (None, *self.model.strains)]
        small, large = ([number({**values, SIZE: np.array(size)}) for number in numbers] for size in (1e2, 1e7))
        return not np.allclose(small, large, rtol=1e-5, equal_nan=True)

    @cached_property
    def size(self) -> Array | None:
        """The population at which R0 is taken, or None for the disease-free equilibrium's."""
        given = self.given
        if given.size is not None:
            return given.size
        if not self.size_matters:
            return given.people
        if np.isfinite(self.steady).all():
            return None
        if not given.people_known:
            raise InputError(
                f"model {self.model.name}: R0 depends on the size of the population, and without the disease that "
                "has no steady size. Give one with `population`."
            )
        return given.people

    @cached_property
    def sized(self) -> Draws:
        return self.given.values if self.size is None else {**self.given.values, SIZE: self.size}

    @cached_property
    def r0(self) -> Array:
        return self.given.posterior["R0"] if self.given.posterior else ReproductionNumber(self.model)(self.sized)

    def own_r0(self, values: Draws, people: Array) -> Array:
        """R0 at the disease-free equilibrium, which is the one that decides its stability."""
        steady = steady_size(self.model, values)
        return ReproductionNumber(self.model)({**values, SIZE: np.where(np.isnan(steady), people, steady)})

    @cached_property
    def r0_paper(self) -> Array | None:
        formula = self.model.r0_paper
        return None if formula is None else evaluator(self.model, [formula])(self.given.values)[:, 0]

    @cached_property
    def numbers(self) -> dict[str, Number]:
        """R0, and then each strain's."""
        return {name: self._number(name) for name in ("R0", *self.model.strains)} if self.has_r0 else {}

    def _number(self, name: str) -> Number:
        strain = None if name == "R0" else name
        if strain and set(self.model.strains[strain]) == set(self.model.infected):
            return self._overall
        return self._computed(strain) if strain else self._overall

    @cached_property
    def _overall(self) -> Number:
        return self._computed(None)

    def _computed(self, strain: str | None) -> Number:
        number, few = ReproductionNumber(self.model, strain), take(self.sized, self.thinned)
        values = number(self.sized) if strain else self.r0
        formula = r0_formula(self.model, strain, steady=self.size is None)
        if formula is not None:  # a corner at the disease-free state can mislead the formula's derivatives
            inputs = {**few, size_symbol(self.model).name: few.get(SIZE, np.nan)}
            if not np.allclose(evaluator(self.model, [formula])(inputs)[:, 0], number(few), rtol=1e-4, equal_nan=True):
                formula = None
        present = self.parameters if formula is None else rests_on({}, formula)
        nowhere = Crossing.nowhere(len(self.thinned))
        return Number(
            values,
            formula,
            {name: number.sensitivity(few, name) for name in self.parameters},
            {name: number.crossing(few, name) if name in present else nowhere for name in self.parameters},
        )

    @cached_property
    def scorecard(self) -> Scorecard | None:
        return self.given.scorecard if self.has_r0 else None

    @cached_property
    def finder(self) -> EquilibriumFinder:
        return EquilibriumFinder(self.model, take(self.given.values, self.thinned), self.given.people[self.thinned])

    @cached_property
    def searches(self) -> list[Search]:
        return self.finder.search(STARTS_PER_DRAW if self.given.is_fit else STARTS)

    @property
    def failed_searches(self) -> int:
        return sum(search.complete is False for search in self.searches)

    @cached_property
    def equilibria(self) -> list[Rest]:
        """Across draws, equilibria are matched by their occupied compartments, stability and order of prevalence."""
        searches = [search for search in self.searches if search.complete is not False or not self.given.is_fit]
        kinds: dict[tuple[object, ...], list[Equilibrium]] = defaultdict(list)
        for search in searches:
            seen = []
            for each in search.found:
                seen.append(kind := ((each.state > 0).tobytes(), each.stable))
                kinds[*kind, seen.count(kind)].append(each)
        rests = [Rest(draws, len(draws) / len(searches)) for draws in kinds.values()]
        return sorted(rests, key=lambda rest: (rest.draws[0].endemic, np.median([x.prevalence for x in rest.draws])))

    @cached_property
    def persisting(self) -> float:
        """The share of draws in which R0 is under 1 and there is an endemic equilibrium all the same."""
        finder = self.finder
        return _persisting(self.searches, self.own_r0(finder.values, finder.people)) if self.has_r0 else 0.0

    @cached_property
    def transmission(self) -> str | None:
        """Of the parameters of infection that can take R0 to 1, the one that raises it most."""
        if not self.has_r0:
            return None
        number, infection = (
            self.numbers["R0"],
            rests_on(self.model.definitions, total(self.model.flows_of("infection"))),
        )
        able = [name for name in self.parameters if name in infection and number.thresholds[name].count.any()]
        indices = {name: np.median(np.nan_to_num(number.sensitivity[name])).round(3) for name in able}
        return max(
            able,
            key=lambda name: (number.thresholds[name].count.astype(bool).mean().round(1), indices[name]),
            default=None,
        )

    @cached_property
    def backward(self) -> float | None:
        """The share of a fit's draws with an endemic equilibrium when transmission puts R0 just under 1."""
        if not self.given.is_fit or (name := self.transmission) is None:
            return None
        values, people = self.finder.values, self.finder.people
        steady = self.steady[self.thinned]
        sized = {**values, SIZE: np.where(np.isnan(steady), people, steady)}
        level = ReproductionNumber(self.model).crossing(sized, name, JUST_UNDER).value
        if not (able := np.isfinite(level)).any():
            return None
        searches = EquilibriumFinder(self.model, take({**values, name: level}, able), people[able]).search(
            STARTS_PER_DRAW
        )
        return _persisting(searches, np.full(able.sum(), JUST_UNDER))

    @cached_property
    def central(self) -> int:
        """The draw whose parameters, and above all whose R0, are nearest their medians."""
        columns = [*(self.given.values[name] for name in self.parameters), *[self.r0] * len(self.parameters)]
        ranks = [np.searchsorted(np.sort(column), column) / self.draws for column in columns]
        return int(np.argmin(sum((rank - 0.5) ** 2 for rank in ranks)))

    @cached_property
    def diagram(self) -> Diagram | None:
        return self._usual_diagram if self._along is None else self._traced(self._along, self._between)

    @cached_property
    def _usual_diagram(self) -> Diagram | None:
        return None if self.transmission is None else self._traced(self.transmission, None)

    def _traced(self, name: str, span: Range | None) -> Diagram:
        values = {key: float(each[self.central]) for key, each in self.given.values.items()}
        return trace(self.model, values, self.given.people[self.central], name, span or self._span(name))

    def _span(self, name: str) -> Range:
        """A share's whole range; for a rate, up to twice its value or its threshold."""
        low, high = self.model.parameters[name].range
        here = take(self.sized, [self.central])
        values = [here[name][0], ReproductionNumber(self.model).crossing(here, name).value[0]]
        reach, least = 2 * float(np.nanmax(np.abs(values))) or 1.0, float(np.nanmin(values))
        low = least / 10 if 0 < 100 * least < reach else max(low, -reach)  # far apart, so for a logarithmic axis
        return low, high if np.isfinite(high) else reach

    def r0_along(self, diagram: Diagram, places: Sequence[Point] | Array) -> Array:
        """At points of the diagram, or at values of its parameter."""
        index, along = [self.central] * len(places), [x.value if isinstance(x, Point) else x for x in places]
        values = {**take(self.given.values, index), diagram.parameter: np.array(along)}
        return self.own_r0(values, self.given.people[index])

    def lowest_endemic(self, diagram: Diagram | None) -> Lingering | None:
        """The diagram's endemic point of least R0, if that is under 1 and the disease-free state is stable."""
        if diagram is None or not diagram.disease_free or not diagram.branches:
            return None
        points, free = [point for branch in diagram.branches for point in branch], diagram.disease_free
        safe = np.interp([x.value for x in points], [x.value for x in free], [bool(x.equilibrium.stable) for x in free])
        r0 = np.nan_to_num(np.where(safe > 0, self.r0_along(diagram, points), np.inf), nan=np.inf)
        lowest = int(np.argmin(r0))
        return Lingering(diagram.parameter, points[lowest], float(r0[lowest])) if r0[lowest] < 1 - 1e-6 else None

    @cached_property
    def lingering(self) -> Lingering | None:
        """Transmission is tried too, so that the choice of a diagram cannot hide a backward bifurcation."""
        return self.lowest_endemic(self.diagram) or self.lowest_endemic(self._usual_diagram)


def _persisting(searches: Sequence[Search], r0: Array) -> float:
    def bistable(search: Search) -> bool:
        return any(each.endemic for each in search.found) and any(x.stable and not x.endemic for x in search.found)

    return float(np.mean([number < 1 and bistable(search) for search, number in zip(searches, r0, strict=True)]))
