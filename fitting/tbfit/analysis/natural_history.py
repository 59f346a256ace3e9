"""What a model says happens to people after infection, beside the ranges that the field expects of TB.

The flows' rates per person, in a population with only a trace of disease, make a Markov chain for one infected person.
As in the ranges, that person has no HIV, is not infected again, and does not die of other causes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy
from scipy.linalg import expm

from tbfit.analysis.evaluation import Values, evaluator
from tbfit.analysis.next_generation import next_generation
from tbfit.arrays import Array
from tbfit.model.symbolic import Model

EARLY_YEARS, LATE_YEARS = 5, 20
HIV_SERIES = ("hiv_share", "hiv_prevalence")  # the outside series through which HIV enters a model
_TRACE = 1e-12  # of the population, in a compartment that is empty without the disease
_ABSENT = 1e-100  # the same for the other strains, whose rates per person must still have a value
_SLOWEST_EXIT = 1e-11  # per year


@dataclass(frozen=True)
class Benchmark:
    """`unit` is `share`, `share a year` or `years`. Treatment lowers a quantity that is `of_untreated` disease."""

    label: str
    unit: str
    low: float
    high: float
    of_untreated: bool = False


# The ranges of the TB Modelling and Analysis Consortium (McQuaid and others, 2021, doi:10.5588/ijtld.21.0127). They
# are recalled, and were not checked against the paper.
BENCHMARKS = {
    "early_risk": Benchmark("Disease within 5 years of infection", "share", 0.04, 0.15),
    "late_risk": Benchmark("Yearly risk after that", "share a year", 0.0, 0.002),
    "duration": Benchmark("Duration of disease", "years", 2.5, 4.0, of_untreated=True),
    "fatality": Benchmark("Fatality of disease", "share", 0.4, 0.7, of_untreated=True),
    "protection": Benchmark("Protection from reinfection", "share", 0.4, 0.85),
}


@dataclass(frozen=True)
class Scorecard:
    """`values` has each of the BENCHMARKS for each draw, with NaN where the model has no such quantity.

    `untreated` says whether the model tells treatment from self-cure, so that treatment could be switched off.
    `strain` is the one that was followed, if there are several. `without_hiv` says that HIV was taken out.
    """

    values: Mapping[str, Array]
    untreated: bool
    strain: str | None
    without_hiv: bool

    def quantiles(self, name: str, levels: tuple[float, ...]) -> Array:
        """Over the draws that have a value."""
        values = self.values[name][np.isfinite(self.values[name])]
        return np.quantile(values, levels) if values.size else np.full(len(levels), np.nan)

    def verdict(self, name: str) -> str | None:
        """Whether the median is `within`, `below` or `above` the range. None if it cannot be judged.

        Disease that includes treatment can be too long or too deadly, but nothing shows that it is too short or mild.
        """
        benchmark, (median,) = BENCHMARKS[name], self.quantiles(name, (0.5,)).round(9)
        if median > benchmark.high:
            return "above"
        if np.isnan(median) or (benchmark.of_untreated and not self.untreated):
            return None
        return "below" if median < benchmark.low else "within"


def scorecard(model: Model, values: Values, size: Array | float, per_year: float) -> Scorecard:
    """At each draw of the parameters, among `size` people. `per_year` of the model's units of time make a year.

    The model needs an active compartment and a flow of infection.
    """
    with np.errstate(all="ignore"):
        chain = _chain(model, values, size, per_year)
        found = _follow(model, chain)
    return Scorecard(
        values={name: np.where(np.isfinite(found[name]), found[name], np.nan) for name in BENCHMARKS},
        untreated=bool(flows_into_care(model)),
        strain=next(iter(model.strains)) if len(model.strains) > 1 else None,
        without_hiv=any(name in model.series for name in HIV_SERIES),
    )


def flows_into_care(model: Model) -> list[str]:
    """The flows that take people from active disease to the model's cohort, at once or after a wait."""
    care = set(model.cohort)
    routes = {name: flow for name, flow in model.flows.items() if flow.source and flow.kind != "infection"}
    while waiting := {str(f.source) for f in routes.values() if f.target in care} - {*care, *model.active}:
        care |= waiting
    found = []
    for name, flow in routes.items():
        is_self_cure = flow.kind == "recovery" and flow.target not in model.cohort
        if flow.source in model.active and flow.source not in model.cohort and flow.target in care and not is_self_cure:
            found.append(name)
    return found


@dataclass(frozen=True)
class _Chain:
    """Rates per person and year. The matrices are (draws, from, to), and the rest (draws, compartments).

    `infections` are the moves that need an infectious person, and `moves` the others. `losses` take people out of the
    model in ways other than death. `never_infected` are the compartments' shares without the disease.
    """

    infections: Array
    moves: Array
    tb_deaths: Array
    losses: Array
    never_infected: Array


@cache
def _flow_rates(model: Model) -> Callable[[Values], Array]:
    without_hiv = {name: sympy.S.Zero for name in HIV_SERIES if name in model.series}
    model = replace(model, expressions={**model.expressions, **without_hiv})
    return evaluator(model, list(map(sympy.Symbol, model.flows)))


def _chain(model: Model, values: Values, size: Array | float, per_year: float) -> _Chain:
    names = list(model.compartments)
    size = np.atleast_1d(np.asarray(size, dtype=float))
    disease_free = next_generation(model).disease_free(values, size)
    others = set(model.infected) - set(next(iter(model.strains.values()), model.infected))

    def per_person(trace: float) -> Array:
        state = {name: disease_free[name] + size * (_ABSENT if name in others else trace) for name in names}
        rates = _flow_rates(model)({**values, **state})
        sources = [state[flow.source] if flow.source else np.inf for flow in model.flows.values()]
        return per_year * rates / np.stack(np.broadcast_arrays(*sources), axis=-1)

    rates, with_less_disease = per_person(_TRACE), per_person(_TRACE / 1e6)
    infections, moves = np.zeros((2, len(rates), len(names), len(names)))
    tb_deaths, departures = np.zeros((2, len(rates), len(names)))
    switched_off = flows_into_care(model)
    for column, (name, flow) in enumerate(model.flows.items()):
        if flow.source is None or name in switched_off:
            continue
        source, rate = names.index(flow.source), rates[:, column]
        # A model file need not mark reinfection as an infection. It shows as a rate that falls with the disease.
        needs_a_case = flow.kind == "infection" or (with_less_disease[:, column] < 0.1 * rate).any()
        if flow.kind == "tb_death":
            tb_deaths[:, source] += rate
        elif flow.target is None:
            departures[:, source] += rate
        elif not needs_a_case:
            moves[:, source, names.index(flow.target)] += rate
        elif flow.target in model.infected:
            infections[:, source, names.index(flow.target)] += rate

    # Those who leave active disease faster than the uninfected die are lost in another way, such as failed treatment.
    shares = np.stack([np.broadcast_to(disease_free[name] / size, len(rates)) for name in names], axis=-1)
    other_deaths = np.where(shares > 0, departures, 0).max(axis=1, keepdims=True)
    losses = np.maximum(departures - other_deaths, 0) * np.isin(names, model.active)
    return _Chain(infections, moves, tb_deaths, losses, shares)


def _follow(model: Model, chain: _Chain) -> dict[str, Array]:
    active = np.isin(list(model.compartments), model.active)
    latent = np.isin(list(model.compartments), model.infected) & ~active
    identity = np.eye(len(active))
    generator = chain.moves - identity * (chain.moves.sum(axis=2) + chain.tb_deaths + chain.losses)[..., None]
    solvable = np.isfinite(generator).all(axis=(1, 2))
    generator[~solvable] = 0

    # Until the first episode of disease: those who fall ill stay where they did.
    one_year = expm(generator * ~active[:, None])
    early = np.linalg.matrix_power(one_year, EARLY_YEARS)
    exposed = _through(chain.never_infected, chain.infections)
    after_early = _through(_as_shares(exposed), early)
    early_risk = after_early[:, active].sum(axis=1)

    well, log_escape = after_early, np.zeros(len(generator))
    for _ in range(LATE_YEARS):
        well = _through(_as_shares(well * ~active), one_year)
        log_escape += np.log1p(-well[:, active].sum(axis=1))

    def cases_from(infected: Array) -> Array:
        return _through(infected, early)[:, active].sum(axis=1)

    relative_risk = cases_from(_through(_as_shares(well * latent), chain.infections)) / cases_from(exposed)
    years = _time_spent(_as_shares(after_early[:, active]), generator[:, active][:, :, active])
    found = {
        "early_risk": early_risk,
        "late_risk": -np.expm1(log_escape / LATE_YEARS) + 0.0,
        "duration": years.sum(axis=1),
        "fatality": (years * chain.tb_deaths[:, active]).sum(axis=1),
        "protection": 1 - relative_risk,
    }
    return {name: np.where(solvable, each, np.nan) for name, each in found.items()}


def _time_spent(entering: Array, generator: Array) -> Array:
    """The expected years in each compartment before leaving them all. NaN if some people never leave."""
    # The slowest of exits keeps a compartment that nobody enters or leaves from making the matrix singular.
    outflow = _SLOWEST_EXIT * np.eye(generator.shape[1]) - generator.transpose(0, 2, 1)
    years = np.linalg.solve(outflow, entering[..., None])[..., 0]
    return np.where(years.sum(axis=1, keepdims=True) * _SLOWEST_EXIT < 1e-6, years, np.nan)


def _through(people: Array, matrix: Array) -> Array:
    return np.einsum("di,dij->dj", people, matrix)


def _as_shares(people: Array) -> Array:
    return people / people.sum(axis=1, keepdims=True)
