"""This is read before NumPy is imported. Its threads would only compete with the other workers of pytest-xdist."""

import gc
import os

for library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
gc.set_threshold(100_000)  # As the command does. A search for garbage every 700 objects finds little here.
