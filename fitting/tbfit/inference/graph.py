"""The PyMC model of a problem."""

import math
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.link.numba.dispatch import numba_funcify

from tbfit.inference.likelihood import Law, columns_of, law_of
from tbfit.inference.loggamma import light_log_gamma
from tbfit.inference.op import Solve
from tbfit.inference.problem import Problem
from tbfit.modelfile.priors import Prior


def build_model(problem: Problem) -> pm.Model:
    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in problem.data.items()}
        free = [_declare(name, prior) for name, prior in problem.roles.priors.items()]
        wanted = [(name, column) for name in problem.measures for column in columns_of(problem, name)]
        picks = [(problem.measures.index(name), problem.system.columns.index(column)) for name, column in wanted]
        grid = data["segment edges"], data["period edges"].astype("int64")
        rows = [data[f"{name} rows"] for name in problem.measures]
        picked = Solve(problem.system, picks)(pt.stack(free), data["fixed values"], *grid, *rows)[2:]
        for name in problem.measures:
            columns = {column: values for (owner, column), values in zip(wanted, picked, strict=True) if owner == name}
            earlier = {other: data[f"{name} after {other}"] for other in problem.earlier(name)}
            _observe(name, law_of(problem, name, columns, earlier, data.get(f"{name} spans"), pt), data)
    return model


def jitted_density(problem: Problem) -> Any:
    """The model's log density and gradient as a Numba function of the unconstrained point and `problem.data`."""
    # PyTensor 2 would otherwise call a C++ compiler merely to fold constants. With fast maths, fresh and cached
    # code round differently, and one seed would not give one result.
    flags = {"cxx": "", "numba__fastmath": False}
    with pytensor.config.change_flags(**flags), light_log_gamma(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Loop fusion failed")
        model = build_model(problem)
        point = pt.vector(shape=(len(model.value_vars),))
        data = [pt.tensor(dtype=array.dtype.name, shape=(None,) * array.ndim) for array in problem.data.values()]
        logp = rewrite_graph(model.logp(), include=["canonicalize", "stabilize", "local_remove_check_parameter"])
        gradient = pt.stack(pt.grad(logp, model.value_vars))
        inputs = {value: point[index] for index, value in enumerate(model.value_vars)}
        inputs |= {model[name]: x.astype(model[name].dtype) for name, x in zip(problem.data, data, strict=True)}
        outputs = graph_replace([logp, gradient], inputs, strict=False)
        function = pytensor.function([point, *data], outputs, mode="NUMBA", on_unused_input="ignore")
        return numba_funcify(function.maker.fgraph)


def _declare(name: str, prior: Prior) -> Any:
    """The transform is stated, to match `unconstrain`: PyMC gives LogitNormal none by itself."""
    transforms = pm.distributions.transforms
    usual = {(-math.inf, math.inf): None, (0.0, math.inf): transforms.log, (0.0, 1.0): transforms.logodds}
    bounds = [np.float64(bound) if math.isfinite(bound) else None for bound in prior.support]
    transform = usual[prior.support] if prior.support in usual else transforms.Interval(*bounds)
    arguments = {key: np.float64(value) for key, value in prior.arguments}
    return getattr(pm, prior.family)(name, default_transform=transform, **arguments)


def _observe(name: str, law: Law, data: dict[str, Any]) -> None:
    observed = {"observed": data[f"{name} values"]}
    if not law.is_split and law.dispersion is None:
        pm.Poisson(name, mu=law.centre, **observed)
    elif not law.is_split:
        pm.NegativeBinomial(name, mu=law.centre, alpha=1 / law.dispersion, **observed)
    elif law.dispersion is None:
        pm.Binomial(name, n=data[f"{name} trials"], p=law.centre, **observed)
    else:
        alpha, beta = law.beta_shapes
        pm.BetaBinomial(name, n=data[f"{name} trials"], alpha=alpha, beta=beta, **observed)
