"""From a plan and raw sweeps to checked results. pipeline.py runs the stages in this order:

1. Loading puts the sweeps on one grid: loading.py from files, and stored.py from a run.
2. The package checks/ looks for faults in them.
3. calibrating.py sets up the problem that a method solves.
4. applying.py turns the solution into a Result, and assessing.py gives that its uncertainty.

design.py predicts the outcome for a kit that is only planned.
"""
