"""The smoother of the Kalman reparameterisation as a PyTensor Op."""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from tbfit.inference.backend.pytensor_internals import Implementation, in_numba, njit_with_nan
from tbfit.inference.reparameterisation import kalman
from tbfit.ode.cache.sources import source_digest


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
        connected, disconnected = [True, True, False], [False, False, False]
        return [connected, connected, disconnected, connected, connected]  # the third input holds indices

    if not hasattr(Op, "pullback"):  # its name in PyTensor 2
        L_op = pullback


@in_numba(_KernelOp)
def _in_numba(op: _KernelOp, **_: Any) -> Implementation:
    return njit_with_nan(op.kernel), f"{op.kernel.__name__}_{source_digest(__name__)}"
