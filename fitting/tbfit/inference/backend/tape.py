"""Terms as a tape of instructions for the interpreter. Making one takes milliseconds, and compiles nothing.

Every term has a slot in a workspace: first the point, the solver's tolerance and the constants, then the results of
the solves, and then one for each instruction. The buffers of the solver and of the gradient follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbfit.arrays import Array, Indices
from tbfit.ode.codegen.terms import INPUT, OPERATIONS, Graph, Term, Value, needed
from tbfit.ode.grid import TimeGrid
from tbfit.ode.system import System

_SOLVE, _SOLVED = "solve", "solved"
CODES = {name: code for code, name in enumerate([*OPERATIONS, _SOLVE])}

# The entries of the header. Those in the second row are addresses.
SIZE, INSTRUCTIONS, FIRST_RESULT, WORKSPACE, DENSITY, ARGUMENTS, INPUTS, EDGES, PERIODS = range(9)
CODE, EDGES_AT, PERIODS_AT, SYSTEM, SOLVER, PULL_BACK = range(9, 15)


@dataclass(frozen=True)
class Tape:
    """The `header` points into `code` and `grid`. `outputs` are slots. Each thread needs its own `workspace`."""

    header: Indices
    code: NDArray[np.int32]
    grid: TimeGrid
    workspace: Array
    outputs: Indices


def solved(graph: Graph, arguments: Sequence[Value], entries: Sequence[int]) -> list[Term]:
    """Entries of the solver's flattened result, for its inputs and then its flattened schedule."""

    def term(operation: str, *parts: Value) -> Term:
        key = (operation, *parts)
        if key not in graph.known:
            graph.known[key] = Term(graph, operation, parts)
        return graph.known[key]

    solve = term(_SOLVE, *arguments)
    return [term(_SOLVED, solve, entry) for entry in entries]


def write_tape(point: Sequence[Term], density: Value, outputs: Sequence[Value], system: System, grid: TimeGrid) -> Tape:
    terms = needed([density, *outputs])
    solves = [term for term in terms if term.operation == _SOLVE]
    used = [0.0, *outputs, *(each for term in terms if term.operation != _SOLVED for each in term.arguments)]
    constants = list(dict.fromkeys(each for each in used if not isinstance(each, Term)))
    slots: dict[Value, int] = {term: slot for slot, term in enumerate(point)}
    slots |= {value: len(point) + 1 + index for index, value in enumerate(constants)}

    arguments = len(system.inputs) + len(system.scheduled) * len(grid.edges)
    result_size = len(grid.periods) * len(system.columns)
    start_size, row_size = system.buffer_sizes(sensitivities=True)
    results = len(point) + 1 + len(constants)
    first = results + len(solves) * result_size
    count = sum(term.operation not in (INPUT, _SOLVED) for term in terms) + len(solves) * arguments
    end, zero = first + count, slots[0.0]
    code: list[tuple[int, int, int, int]] = []
    for term in terms:
        if term.operation == _SOLVE:  # its arguments are copied to the slots just before it
            code += [(CODES["add"], slots[each], zero, zero) for each in term.arguments]
            slots[term] = results + solves.index(term) * result_size
            code.append((CODES[_SOLVE], slots[term], end, end + start_size))
            end += start_size + row_size * len(grid.edges)
        elif term.operation == _SOLVED:
            solve, entry = term.arguments
            slots[term] = slots[solve] + int(np.asarray(entry))
        elif term.operation != INPUT:
            a, b, c, *_ = *(slots[each] for each in term.arguments), zero, zero
            slots[term] = first + len(code)
            code.append((CODES["where"], b, c, a) if term.operation == "where" else (CODES[term.operation], a, b, c))

    instructions = np.array(code, dtype=np.int32)
    grid = TimeGrid(np.ascontiguousarray(grid.edges, dtype=float), np.ascontiguousarray(grid.periods, dtype=np.int64))
    sizes = len(point), count, first, end, slots[density], arguments, len(system.inputs)
    addresses = [array.ctypes.data for array in (instructions, grid.edges, grid.periods, system.program)]
    header = np.array([*sizes, len(grid.edges), len(grid.periods), *addresses, *system.solver_addresses], np.int64)
    workspace = np.zeros(end + first + 3 * count)
    workspace[len(point) : results] = system.tolerance, *constants
    return Tape(header, instructions, grid, workspace, np.array([slots[each] for each in outputs], dtype=np.int64))
