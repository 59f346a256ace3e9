"""The density as PyTensor itself runs it in Python, for a release whose graphs a listing cannot hold."""

import ctypes
import math
import threading

import numpy as np
import pytensor
import pytensor.tensor as pt

from tbfit.arrays import Array
from tbfit.inference.graph import FLAGS, build_graph
from tbfit.inference.problem import Problem
from tbfit.model.priors import constrain

_BUFFER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, _BUFFER, _BUFFER, ctypes.c_int64)


class PythonDensity:
    """A `Density` with no reparameterisation."""

    header, workspace = np.zeros(1, dtype=np.int64), np.zeros(1)

    def __init__(self, problem: Problem) -> None:
        with pytensor.config.change_flags(**FLAGS):
            model = build_graph(problem).model
            logp = model.logp()
            outputs = [logp, *pt.grad(logp, model.value_vars)]
            self._function = pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE")
        self._problem, self._ends = problem, np.cumsum([len(problem.roles.priors), *problem.innovations.values()])
        self._one_at_a_time = threading.Lock()  # chains are threads, and a PyTensor function has one set of buffers
        self._callback = _CALLBACK(self._evaluate)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def __call__(self, point: Array) -> tuple[float, Array]:
        parameters, *walks = np.split(np.array(point), self._ends[:-1])
        with self._one_at_a_time, np.errstate(all="ignore"):
            value, *slopes = self._function(*map(np.array, parameters), *walks)
        gradient = np.hstack(slopes)
        return float(value) if np.isfinite(value + gradient.sum()) else math.nan, gradient

    def _evaluate(self, header: int, workspace: int, point: ctypes.Array, gradient: ctypes.Array, wide: int) -> float:
        shape = (int(self._ends[-1]),)
        value, np.ctypeslib.as_array(gradient, shape)[:] = self(np.ctypeslib.as_array(point, shape))
        return value

    def draws_at(self, points: Array) -> tuple[dict[str, Array], Array]:
        parameters, *walks = np.split(points, self._ends[:-1], axis=-1)
        priors = self._problem.roles.priors
        draws = {name: constrain(parameters[..., i], prior.support) for i, (name, prior) in enumerate(priors.items())}
        return draws | dict(zip(self._problem.innovations, walks, strict=True)), np.zeros(points.shape[:-1])
