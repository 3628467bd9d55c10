"""The mathematics: arrays in, frozen results out, no I/O. docs/method.md derives it.

Frequencies are independent of each other. A singular point gives NaN and never raises, so callers run these
functions under `numpy.errstate(all="ignore")`. Numbers in brackets, like (23), are the equations of Hasar et al.

| to learn                                   | read                                             |
| what a method is given and returns         | solution, then methods/                          |
| the closed forms                           | lines, three_sweeps, reflect, start              |
| what the fit models                        | sweep_model, standard_model, terms               |
| a one-path analyzer                        | forward, forward_fit                             |
| how it is solved                           | least_squares, normal                            |
| what is settled once for the whole band    | coarse_fit                                       |
| why a point is flagged                     | flags, residuals                                 |
| other planes and impedances, the fixtures  | reference, fixtures                              |
| how a kit is judged before it is measured  | noise_gain, length_optimiser                     |
"""
