"""How a system is laid out in memory, on which the generated code and the solvers must agree."""

LANES = 8  # sensitivities are padded to a multiple of this, to fill whole vector registers

# A program is an integer array: four generated functions' addresses, then the sizes of a System.
PROGRAM_SIZE = 15
SETUP, RHS, READOUT, RESIDUALS = range(4)
INPUTS, FREE, STATES, PARAMETERS, LIVE, WIDTH, SUMS, STOCKS, EXTRAS, SCHEDULED, UNKNOWNS = range(4, PROGRAM_SIZE)
