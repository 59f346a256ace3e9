"""The verbs of the Python interface. The command line is a thin layer over them."""
