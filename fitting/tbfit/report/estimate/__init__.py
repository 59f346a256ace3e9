"""What the report of an estimate says beyond that of any fit: the burden, the interventions and the evidence."""
