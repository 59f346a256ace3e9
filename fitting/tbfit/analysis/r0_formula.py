"""R0 in closed form, where the next-generation matrix has one."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from tbfit.analysis.disease_free import disease_free_shares, disease_free_size
from tbfit.analysis.next_generation import leading_to
from tbfit.model.expressions import written_out
from tbfit.model.symbolic import Model

_MOST_COMPARTMENTS = 12  # beyond this a formula is slow to find and too long to read
_MOST_OPERATIONS = 400


def size_symbol(model: Model) -> sympy.Symbol:
    """What a formula calls the population at which R0 is taken."""
    name = "N0"
    while name in {*model.compartments, *model.parameters, *model.definitions}:
        name += "0"
    return sympy.Symbol(name)


@cache
def r0_formula(model: Model, strain: str | None = None, *, steady: bool) -> sympy.Expr | None:
    """In terms of the parameters: at the disease-free equilibrium if `steady`, and else among `size_symbol` people."""
    if model.grouped:  # too long to read, even with two groups
        return None
    size = disease_free_size(model) if steady else None
    among = model.strains[strain] if strain else model.infected
    new, moves = _linearised(model, among, size_symbol(model) if size is None else size)
    infectious = [j for j in range(len(among)) if any(new[:, j])]
    if not infectious:
        return sympy.S.Zero
    kept = leading_to(moves, infectious, range(len(among)))
    new, moves = new[kept, infectious], moves[kept, kept]
    if len(kept) > _MOST_COMPARTMENTS or any(m.has(sympy.nan, sympy.zoo) for m in (new, moves)):
        return None
    # Solving with a letter for each entry keeps sums such as mu + gamma whole.
    letters = {entry: sympy.Dummy() for entry in (*new, *moves.diagonal()) if entry != 0}
    new, moves = (m.applyfunc(lambda entry: letters.get(entry, entry)) for m in (new, moves))
    try:
        core = moves.LUsolve(new)[[kept.index(j) for j in infectious], :]
    except ValueError:  # a compartment with no way out
        return None
    core = core.xreplace({letter: entry for entry, letter in letters.items()})
    if any(sympy.count_ops(entry) > _MOST_OPERATIONS for entry in core):
        return None
    count, labels = connected_components(np.array((core.applyfunc(_is_nonzero)).tolist(), float), connection="strong")
    blocks = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    radii = [_radius(core[block, block]) for block in blocks]
    radii = [radius.replace(lambda part: part.is_Mul, _with_complements) for radius in radii if radius is not None]
    if len(radii) < count:
        return None
    return sympy.Max(*radii, evaluate=False) if count > 1 else radii[0]


def _with_complements(product: sympy.Expr) -> sympy.Expr:
    """Turn round each factor that is mostly minus signs, so that q - 1 reads 1 - q."""

    def backwards(terms: Sequence[sympy.Expr]) -> bool:
        return 2 * sum(term.could_extract_minus_sign() for term in terms) + (-1 in terms) > len(terms)

    flips = [bool(factor.is_Add) and backwards(factor.args) for factor in product.args]
    return sympy.Mul(*(-x if flip else x for x, flip in zip(product.args, flips, strict=True)), (-1) ** sum(flips))


def _is_nonzero(entry: sympy.Expr) -> int:
    return int(entry != 0)


def _linearised(model: Model, among: Sequence[str], size: sympy.Expr) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F and V at the disease-free state."""
    state = {sympy.Symbol(name): sympy.factor(share * size) for name, share in disease_free_shares(model).items()}
    new, moves = sympy.zeros(len(among)), sympy.zeros(len(among))
    for flow in model.flows.values():
        if flow.source not in among and flow.target not in among:
            continue
        rate = written_out(model.definitions, flow.rate)
        for j, name in enumerate(among):
            slope = rate.diff(sympy.Symbol(name)).xreplace(state)
            if flow.source in among:
                moves[among.index(flow.source), j] += slope
            if flow.target in among and flow.kind == "infection":
                new[among.index(flow.target), j] += slope
            elif flow.target in among:
                moves[among.index(flow.target), j] -= slope
    return new.applyfunc(_tidy), moves.applyfunc(_tidy)


def _tidy(entry: sympy.Expr) -> sympy.Expr:
    return min(sympy.factor_terms(entry), sympy.factor(entry), key=sympy.count_ops)


def _radius(block: sympy.Matrix) -> sympy.Expr | None:
    """The largest eigenvalue of a positive matrix of rank one, or of two rows."""
    rng = np.random.default_rng(0)
    trial = block.xreplace({symbol: rng.uniform(0.1, 0.9) for symbol in sorted(block.free_symbols, key=str)})
    numbers = np.array(trial.tolist(), dtype=complex)
    if not np.isfinite(numbers).all():
        return None
    if np.linalg.matrix_rank(numbers, rtol=1e-10) <= 1:
        return sympy.factor_terms(block.trace())
    if block.rows == 2:
        a, b, c, d = block.applyfunc(sympy.factor_terms)
        return sympy.Mul(sympy.S.Half, a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c), evaluate=False)
    return None
