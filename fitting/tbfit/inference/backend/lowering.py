"""From the PyMC model to one function for its log density and gradient."""

import warnings
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.link.numba.dispatch import numba_funcify

from tbfit.inference.backend.kalman_op import Smooth
from tbfit.inference.backend.loggamma import light_log_gamma
from tbfit.inference.data import data_of
from tbfit.inference.graph import build_graph
from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation.spectral import shrink_modes
from tbfit.timevarying.parameters import TRANSMISSION
from tbfit.timevarying.variation import innovations_of


def jitted_density(problem: Problem) -> Any:
    """The log density that the sampler sees and its gradient, as a Numba function of a point and `data_of(problem)`.

    The point holds the unconstrained parameters, and then each vector of innovations or of the guide's normals.
    """
    # PyTensor 2 would otherwise call a C++ compiler merely to fold constants. With fast maths, fresh and cached
    # code round differently, and one seed would not give one result.
    flags = {"cxx": "", "numba__fastmath": False}
    with pytensor.config.change_flags(**flags), light_log_gamma(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Loop fusion failed")
        (model, guidance), arrays = build_graph(problem), data_of(problem)
        logp, sampled = model.logp(), list(model.value_vars)
        if guidance:
            kalman_walk = problem.timeline.kalman_walk
            innovations = model.rvs_to_values[model[innovations_of(kalman_walk or TRANSMISSION)]]
            normals = sampled[sampled.index(innovations)] = innovations.type()
            changed, log_jacobian, *_ = (Smooth() if kalman_walk else shrink_modes)(
                normals, *model.replace_rvs_by_values(guidance)
            )
            logp = graph_replace(logp, {innovations: changed}) + log_jacobian.sum()
        logp = rewrite_graph(logp, include=["canonicalize", "stabilize", "local_remove_check_parameter"])
        size = len(problem.roles.priors)
        slopes, point = pt.grad(logp, sampled), pt.vector(shape=(size,))
        data = [pt.tensor(dtype=array.dtype.name, shape=(None,) * array.ndim) for array in arrays.values()]
        inputs = {value: point[index] for index, value in enumerate(sampled[:size])}
        inputs |= {model[name]: x.astype(model[name].dtype) for name, x in zip(arrays, data, strict=True)}
        gradient = pt.concatenate([pt.stack(slopes[:size]), *slopes[size:]])
        outputs = graph_replace([logp, gradient], inputs, strict=False)
        function = pytensor.function([point, *sampled[size:], *data], outputs, mode="NUMBA", on_unused_input="ignore")
        return numba_funcify(function.maker.fgraph)
