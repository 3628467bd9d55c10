"""The public functions: each wires the parts together for one job."""
