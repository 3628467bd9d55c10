"""The mathematics: arrays in, frozen results out, no I/O. docs/method.md derives it.

Frequencies are independent of each other. A singular point gives NaN and never raises, so callers
run these functions under `numpy.errstate(all="ignore")`. Equation numbers are those of Hasar et al.
"""
