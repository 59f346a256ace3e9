"""Reproduction numbers and per-person rates, derived from the flows by the next-generation matrix.

The infected compartments x obey x' = (F - V) x, with F the new infections and V all other movement. Away from
the disease-free state the split holds the people at risk and the denominators (such as N) at their current
values. That is the usual matrix when nobody is infected, and it gives exactly 1 at an endemic equilibrium.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy
from numpy.typing import NDArray

from tbfit.analysis.disease_free import disease_free_shares
from tbfit.analysis.evaluation import Values, evaluator
from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.model.expressions import names_in, ordered, written_out
from tbfit.model.symbolic import Model, total

_A_TRACE = 1e-8  # of people: stands in for an empty compartment where a rate per person is a limit


class NextGeneration:
    """Every method takes arrays by name, which broadcast: the parameters and, where it says so, a state."""

    def __init__(self, model: Model) -> None:
        if not model.active or not model.flows_of("infection"):
            raise InputError(
                f'model {model.name}: R0 needs a compartment with active = true and a flow with kind = "infection"'
            )
        self._model = model
        self.new_infections, self.movements = _matrices(model)
        self._infectious = [j for j in range(len(model.infected)) if any(self.new_infections[:, j])]
        entries = [*self.new_infections, *self.movements]
        self._filled = [place for place, entry in enumerate(entries) if entry != 0]
        filled = sympy.Tuple(*(entries[place] for place in self._filled))  # they share most of their definitions
        self._matrices = evaluator(model, written_out(model.definitions, filled))
        self._leading: dict[tuple[int, ...], list[int]] = {}
        self._shares = evaluator(model, list(disease_free_shares(model).values()))
        exits = [total(set(model.flows_of(kind)) & set(model.exits)) for kind in ("recovery", "tb_death")]
        self._exit_rates = evaluator(model, [flows / total(model.active) for flows in exits])

    def disease_free(self, parameters: Values, size: Array | float) -> dict[str, Array | float]:
        """`parameters`, with the state of a population of this size that has never met the disease."""
        shares = self._shares(parameters)
        return {
            **parameters,
            **{name: shares[..., i] * size for i, name in enumerate(self._model.compartments)},
        }

    def number(self, values: Values, among: Sequence[str] | None = None) -> Array:
        """The spectral radius at the state in `values`; `among` keeps to one strain's compartments."""
        new, moves = self._evaluate(values)
        infected = self._model.infected
        kept = [i for i, name in enumerate(infected) if among is None or name in among]
        infectious = [j for j in self._infectious if j in kept]
        if not infectious:
            return np.zeros(new.shape[:-2])
        # A compartment that leads to no infection adds nothing, and may have no way out.
        if (key := tuple(kept)) not in self._leading:
            self._leading[key] = leading_to(self.movements, infectious, kept)
        kept = self._leading[key]
        new, moves = new[(..., *np.ix_(kept, infectious))], moves[(..., *np.ix_(kept, kept))]
        # V^-1 F has the eigenvalues of F V^-1, and only its infectious columns are not zero.
        return _spectral_radius(_solved(moves, new)[..., [kept.index(j) for j in infectious], :])

    def transmission_rate(self, disease_free: Values, state: Values) -> Array:
        """Infections per infectious person among the disease-free, for the mix of infectious people in `state`."""
        caused = self._evaluate(disease_free)[0].sum(axis=-2)[..., self._infectious]
        mix = np.stack([_never_empty(state[self._model.infected[j]]) for j in self._infectious], axis=-1)
        return (caused * (mix / mix.sum(axis=-1, keepdims=True))).sum(axis=-1)

    def exit_rates(self, values: Values) -> tuple[Array, Array]:
        """Cures, and TB deaths, per person with active disease at the state in `values`."""
        rates = self._exit_rates({**values, **{name: _never_empty(values[name]) for name in self._model.active}})
        return rates[..., 0], rates[..., 1]

    def pooled(self) -> tuple[list[str], sympy.Matrix, sympy.Matrix]:
        """The infected compartments of the unsplit model, with F and V for them at the present mix of the groups."""
        infected, grouped = self._model.infected, self._model.grouped
        if grouped is None:
            return infected, self.new_infections, self.movements
        names = grouped.unsplit.infected
        places = [names.index(grouped.compartments[name].of) for name in infected]
        matrices = []
        for matrix in (self.new_infections, self.movements):
            sums = sympy.zeros(len(names))
            for (i, j), entry in matrix.todok().items():
                sums[places[i], places[j]] += entry * (sympy.Symbol(infected[j]) + _A_TRACE)
            people = [sympy.Symbol(name) + places.count(j) * _A_TRACE for j, name in enumerate(names)]
            matrices.append(sympy.Matrix(*sums.shape, lambda i, j, sums=sums, people=people: sums[i, j] / people[j]))
        return names, matrices[0], matrices[1]

    def _evaluate(self, values: Values) -> tuple[Array, Array]:
        filled, size = self._matrices(values), len(self._model.infected)
        flat = np.zeros((*filled.shape[:-1], 2 * size * size))
        flat[..., self._filled] = filled
        both = flat.reshape(*flat.shape[:-1], 2, size, size)
        return both[..., 0, :, :], both[..., 1, :, :]


@cache
def next_generation(model: Model) -> NextGeneration:
    return NextGeneration(model)


def _solved(matrices: Array, columns: Array) -> Array:
    """NaN where a matrix is singular."""
    try:
        return np.linalg.solve(matrices, columns)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            regular = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
        return np.where(
            regular, np.linalg.solve(np.where(regular, matrices, np.eye(matrices.shape[-1])), columns), np.nan
        )


def _spectral_radius(matrices: Array) -> Array:
    """NaN where a matrix is not finite. Most models have one or two infectious compartments, and a closed form."""
    is_finite = np.isfinite(matrices).all(axis=(-2, -1))
    matrices = np.where(is_finite[..., None, None], matrices, 0.0)
    if matrices.shape[-1] == 1:
        eigenvalues: NDArray[np.inexact] = matrices[..., 0]
    elif matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        eigenvalues = (a + d)[..., None] / 2 + np.emath.sqrt((a - d) ** 2 / 4 + b * c)[..., None] * [1, -1]
    else:
        eigenvalues = np.linalg.eigvals(matrices)
    return np.where(is_finite, np.abs(eigenvalues).max(axis=-1), np.nan)


def _never_empty(people: Array | float) -> Array:
    return np.maximum(people, 1e-100)


def leading_to(movements: sympy.Matrix, targets: Sequence[int], within: Sequence[int]) -> list[int]:
    """The `targets`, and the compartments from which people can reach one."""
    found, routes = set(targets), movements.todok()
    while more := {j for i, j in routes if i in found and j in within} - found:
        found |= more
    return sorted(found)


def _matrices(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    index = {name: i for i, name in enumerate(model.infected)}
    new, moves = sympy.zeros(len(index)), sympy.zeros(len(index))
    definitions = _of_the_infected(model) if model.grouped else model.definitions
    for flow in model.flows.values():
        if flow.kind != "infection" and flow.source not in index:
            continue
        rate = written_out(definitions, flow.rate)
        if flow.kind == "infection":
            for name, caused in _per_person(rate, [name for name in index if name != flow.source]).items():
                new[index[flow.target or ""], index[name]] += caused
        if flow.source in index:
            j, leaving = index[flow.source], _per_person(rate, [flow.source]).get(flow.source, 0)
            moves[j, j] += leaving
            if flow.kind != "infection" and flow.target in index:
                moves[index[flow.target], j] -= leaving
    return new, moves


def _of_the_infected(model: Model) -> dict[str, sympy.Expr]:
    """The definitions that an infection changes. With many groups, writing out the others too would be slow."""
    weights = model.grouped.weights if model.grouped else ()
    moving, found = set(model.infected), {}
    for name, formula in ordered(model.definitions, model.flows).items():
        if name not in weights and names_in(formula) & moving:
            moving.add(name)
            found[name] = formula
    return found


def _per_person(rate: sympy.Expr, among: Sequence[str]) -> dict[str, sympy.Expr]:
    """Write a rate as a sum over these compartments of people times a rate per person."""
    held = {power: sympy.Dummy() for power in rate.atoms(sympy.Pow) if power.exp.is_negative}
    rate, restored = rate.xreplace(held), {dummy: power for power, dummy in held.items()}
    used = names_in(rate)
    people = [sympy.Symbol(name) for name in among if name in used]
    parts = {x: rate.diff(x) for x in people}
    if any(part.has(*people) for part in parts.values()):
        # Not linear, so a slope will not do: share the rate out by what each compartment would cause alone.
        alone = {x: rate.xreplace({other: sympy.S.Zero for other in people if other != x}) for x in people}
        alone = {x: part for x, part in alone.items() if part != 0}
        parts = {x: rate * part / sympy.Add(*alone.values()) / x for x, part in alone.items()}
        parts = {x: part.xreplace({x: sympy.Max(x, _A_TRACE) for x in people}) for x, part in parts.items()}
    return {x.name: part.xreplace(restored) for x, part in parts.items()}
