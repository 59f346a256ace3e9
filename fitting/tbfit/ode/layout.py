"""How a system is laid out in memory, on which the generated code and the solvers must agree."""

LANES = 8  # sensitivities are padded to a multiple of this, to fill whole vector registers

# A program is an integer array: the addresses of compiled functions, 0 for those that a system lacks, then its sizes.
_FORWARD = "setup", "rhs", "readout", "residuals", "prepare"
FUNCTIONS = (*_FORWARD, *(f"{name}_back" for name in _FORWARD))
SETUP, RHS, READOUT, RESIDUALS, PREPARE = range(5)
SETUP_BACK, RHS_BACK, READOUT_BACK, RESIDUALS_BACK, PREPARE_BACK, BALANCE = range(5, 11)
INPUTS, FREE, STATES, PARAMETERS, LIVE, WIDTH, SUMS, STOCKS, EXTRAS, SCHEDULED = range(11, 21)
UNKNOWNS, COEFFICIENTS, RECORD = range(21, 24)
PROGRAM_SIZE = 24

# For the adjoint, each row of the tape ends with a record of its segment: what is needed to solve it again, the
# scheduled values, and then a trail. A trail is a count of steps, and for each that it has room for, the step's length
# and the state at each of its stages.
FIRST_STEP, SPAN, RTOL, ATOL, SCHEDULED_VALUES = range(5)
STAGES = 6
RECORDED_STEPS = 8


def record_size(states: int, scheduled: int) -> int:
    return SCHEDULED_VALUES + scheduled + 1 + RECORDED_STEPS * (1 + STAGES * states)
