"""The checks: what can be wrong with a run, and how it shows in the sweeps.

table.py lists them in the order in which they run. Each other file holds the checks of one subject, with their limits
and their messages. A `LIMIT` stops a run, and a `WARNING` only marks its result. allowances.py raises the limits
as far as the plan's tolerances and the noise ask.

No limit follows from theory alone. Each is a judgement, placed between what sound runs give and what the fault gives,
and its note quotes those figures where they were measured:

- "The boards" are the 22 full-wave, probed and FR4 cases of docs/validation.md. All of them must pass in silence.
- "Simulated runs" are made by benchmarks/synthetic.py from the three shipped kits as built, with 201 points, white
  noise of 0.001, and connectors that scatter by 0.01 at most. A range covers 60 runs at each scatter unless it says
  otherwise.

After changing a limit, run tests/checks and tests/solve/test_boards.py, which hold both sides of it.
"""
