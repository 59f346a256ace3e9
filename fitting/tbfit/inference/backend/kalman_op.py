"""The smoother of guide.py as a PyTensor Op."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from tbfit.inference.reparameterisation import kalman


class _KernelOp(Op):
    __props__ = ()
    kernel: Callable[..., Any]
    dimensions: tuple[int, ...]

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.dimensions]
        return Apply(self, [pt.as_tensor_variable(x) for x in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        for output, value in zip(outputs, self.kernel(*inputs), strict=True):
            output[0] = value


class _SmoothPullBack(_KernelOp):
    kernel, dimensions = staticmethod(kalman.pull_back), (1, 1, 1, 1)


class Smooth(_KernelOp):
    kernel, dimensions = staticmethod(kalman.smooth), (1, 1, 2)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        gradients = _SmoothPullBack()(*inputs[:3], outputs[2], *cotangents[:2])
        return [*gradients[:2], DisconnectedType()(), *gradients[2:]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index != 2, index != 2, False] for index in range(5)]

    if not hasattr(Op, "pullback"):  # its name in PyTensor 2
        L_op = pullback


@register_funcify_and_cache_key(_KernelOp)
def _in_numba(op: _KernelOp, **_: Any) -> tuple[Callable[..., Any], str]:
    key = hashlib.sha256(op.kernel.__name__.encode() + Path(kalman.__file__).read_bytes())
    return numba_njit(op.kernel, error_model="numpy"), key.hexdigest()
