"""From formulas to machine code, with their derivatives."""
