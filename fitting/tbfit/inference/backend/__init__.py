"""From a PyMC model to compiled code, and from that to nutpie. Private names are in the `*_internals` modules."""
