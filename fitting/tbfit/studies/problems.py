"""From what a user names to a checked problem."""

from collections.abc import Collection, Mapping

from tbfit.errors import InputError, checked_number
from tbfit.inference.problem import Problem
from tbfit.modelfile.read import ModelSource, load_model
from tbfit.tables.read import TableSource, read_table, suggested_model

DEFAULT_MODEL = "north-shoa"


def pose(
    data: TableSource,
    model: ModelSource | None,
    *,
    population: float | None = None,
    priors: Mapping[str, str] | None = None,
    fix: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
) -> Problem:
    for name, prior in (priors or {}).items():
        if not isinstance(prior, str):
            raise InputError(f"priors: {name}: write the prior as text, such as 'LogNormal(mu=0, sigma=1)'")
    fix = {name: checked_number(f"--fix {name}", value) for name, value in (fix or {}).items()}
    named = suggested_model(data) if model is None else model
    loaded = load_model(DEFAULT_MODEL if named is None else named)
    ignore = [ignore] if isinstance(ignore, str) else ignore
    table = read_table(data, measures=loaded.measures, population=population, columns=columns, ignore=ignore)
    if named is None:
        remark = f"No model was named, so this is {DEFAULT_MODEL}. `tbfit models` lists the others."
        table = table.model_copy(update={"remarks": (remark, *table.remarks)})
    problem = Problem(loaded, table, dict(priors or {}), fix)
    problem.check()
    return problem
