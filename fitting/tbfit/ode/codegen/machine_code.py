"""Compile generated functions with llvmlite, or load them from the cache."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import binding

from tbfit.ode.cache.entries import read_entry, write_entry

_engines: list[Any] = []  # an engine owns its machine code


def addresses(source: str, names: Sequence[str]) -> list[int]:
    """The address of each of these functions, or 0 if the source lacks it. The source is never read from disk."""
    key = (source, *_processor())
    stored = read_entry(key)
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"  # as in Numba, whose code calls this
    machine = target.create_target_machine(*_processor(), opt=2, reloc=relocation, codemodel="jitdefault", jit=True)
    module = binding.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    engine = binding.create_mcjit_compiler(module, machine)
    engine.set_object_cache(lambda _, code: write_entry(key, code), lambda _: stored)
    engine.finalize_object()
    _engines.append(engine)
    return [engine.get_function_address(name) for name in names]


@cache
def _processor() -> tuple[str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell them on every system
        features = binding.get_host_cpu_features().flatten()
    return binding.get_host_cpu_name(), features
