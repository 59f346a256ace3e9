"""What the solver adds up for each combination of groups."""

import sympy

from tbfit.model.strata.stratum import Cell, is_within
from tbfit.model.symbolic import Model, total

CASES, NEW_CASES, DEATHS = ":cases", ":new cases", ":deaths"


def in_cell(quantity: str, cell: Cell) -> str:
    return f"{quantity} in {cell}"


def group_sums(model: Model, *, with_cases: bool) -> dict[str, sympy.Expr]:
    """Only their ratios are used, so nothing that scales the totals after the solver is applied to them."""
    grouped, sums = model.grouped, {}
    if grouped is None:
        return {}
    for cell in grouped.cells:
        for quantity, flows in ((NEW_CASES, model.onsets), (DEATHS, model.flows_of("tb_death"))):
            sums[in_cell(quantity, cell)] = total(name for name in flows if is_within(grouped.flows[name].cell, cell))
        if with_cases:
            sums[in_cell(CASES, cell)] = grouped.cases_in(cell)
    return sums
