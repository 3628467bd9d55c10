"""The public functions: each wires the parts together for one job.

Those that take the shared options only gather their keywords into an `Options`, and hand it to a function beside
them that does the work. The command line makes its own `Options`, and calls that second function.
"""
