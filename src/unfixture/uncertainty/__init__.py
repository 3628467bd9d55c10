"""How far a result can be trusted. docs/method.md derives it.

sources.py is the one table of the sources of error. The interval, its shares, the advice and the list of what is not
covered all follow from that table, in budget.py. The other files work out how large each source is:

| file             | job                                                                       |
| measurement.py   | What a source is given, and what it returns                               |
| random_errors.py | Noise and the connectors' scatter, as the fit's residual shows them       |
| tolerances.py    | How far each value of the kit may be from the plan's                      |
| refinement.py    | Those values, narrowed by the sweeps                                      |
| contributions.py | Each source's size, carried to the S-parameters that are reported         |
| prediction.py    | The same budget for a kit that is only planned                            |
"""
