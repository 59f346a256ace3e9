"""From the PyMC model to one function for its log density and gradient."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import WalkingGraphRewriter, node_rewriter

from tbfit.inference.backend.kalman_op import Smooth
from tbfit.inference.backend.loggamma import light_log_gamma
from tbfit.inference.backend.pytensor_internals import numba_function
from tbfit.inference.data import data_of
from tbfit.inference.graph import build_graph
from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation.spectral import shrink_modes
from tbfit.model.symbolic import TRANSMISSION
from tbfit.timevarying.variation import innovations_of

# PyTensor's settings that would change the compiled code, which is cached for every later process.
_FLAGS = {
    "floatX": "float64",
    "cast_policy": "custom",
    "warn_float64": "ignore",
    "numba__fastmath": False,  # or fresh and cached code would round differently, and one seed give two results
    "cxx": "",  # or PyTensor 2 would call a C++ compiler merely to fold constants
}


def jitted_density(problem: Problem) -> Any:
    """`_density_graph` as a Numba function, for compiled code to call. Raises `InterfaceChanged`."""
    with _own_settings():
        inputs, outputs = _density_graph(problem)
        return numba_function(
            lambda: pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore"), light_log_gamma()
        )


def interpreted_density(problem: Problem) -> Any:
    """`_density_graph` as a PyTensor function that runs in Python, and so needs nothing private."""
    with _own_settings():
        mode = pytensor.compile.Mode("vm", "fast_run").excluding("fusion")  # fused loops are slow in Python
        mode = mode.register((WalkingGraphRewriter(_split_long_sums), 49))  # where fusion would have come
        return pytensor.function(*_density_graph(problem), mode=mode, on_unused_input="ignore")


@node_rewriter([pt.add, pt.mul])
def _split_long_sums(graph: Any, node: Any) -> list[Any] | None:
    """In Python, PyTensor refuses a sum or a product of over 30 terms."""
    return [reduce(node.op, node.inputs)] if len(node.inputs) > 30 else None


@contextmanager
def _own_settings() -> Iterator[None]:
    with pytensor.config.change_flags(**_FLAGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Loop fusion failed")
        yield


def _density_graph(problem: Problem) -> tuple[list[Any], list[Any]]:
    """The inputs and outputs of the log density that the sampler sees, and of its gradient.

    The inputs are the unconstrained parameters, then each walk's vector, then the arrays of `data_of(problem)`. A
    walk's vector holds its innovations or, if it is reparameterised, the standard normals that stand for them.
    """
    (model, reparameterisation), arrays = build_graph(problem), data_of(problem)
    logp, sampled = model.logp(), list(model.value_vars)
    if reparameterisation:
        kalman_walk = problem.timeline.kalman_walk
        innovations = model.rvs_to_values[model[innovations_of(kalman_walk or TRANSMISSION)]]
        normals = sampled[sampled.index(innovations)] = innovations.type()
        changed, log_jacobian, *_ = (Smooth() if kalman_walk else shrink_modes)(
            normals, *model.replace_rvs_by_values(reparameterisation)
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
    return [point, *sampled[size:], *data], outputs
