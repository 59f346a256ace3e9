"""All of tbfit's use of PyTensor's private names, which are those of its Numba linker."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numba

from tbfit.fallbacks import InterfaceChanged, private_interface

Implementation = tuple[Callable[..., Any], str]
"""A Numba function, and a key that changes whenever its code does."""

# Only compiled code calls these functions, so they need no wrappers, which are slow to compile.
njit = numba.njit(fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
njit_with_nan = numba.njit(fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


def in_numba(op_type: type) -> Callable[[Callable[..., Implementation]], Callable[..., Implementation]]:
    """Decorates a function of an Op and its `node` that implements the Op. Without it, PyTensor calls `perform`."""

    def register(implement: Callable[..., Implementation]) -> Callable[..., Implementation]:
        try:
            with private_interface("pytensor"):
                from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

                register_funcify_and_cache_key(op_type)(implement)
        except InterfaceChanged as change:
            _unregistered.append(change)
        return implement

    return register


_unregistered: list[InterfaceChanged] = []


def numba_function(compile_function: Callable[[], Any], replacements: Mapping[type, Implementation]) -> Any:
    """The Numba function inside the PyTensor function that `compile_function` makes, for compiled code to call.

    In it alone, the Ops in `replacements` are implemented as given there. Raises `InterfaceChanged`.
    """
    if _unregistered:
        raise _unregistered[0]
    with private_interface("pytensor"), _replacing(replacements):
        from pytensor.link.numba.dispatch import numba_funcify

        return numba_funcify(compile_function().maker.fgraph)


@contextmanager
def _replacing(replacements: Mapping[type, Implementation]) -> Iterator[None]:
    from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key as registry

    with ExitStack() as undo:
        for op_type, implementation in replacements.items():
            undo.callback(registry.register, op_type, registry.dispatch(op_type))
            registry.register(op_type, lambda *_, implementation=implementation, **__: implementation)
        yield
