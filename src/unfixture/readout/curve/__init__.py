"""The calibration curve: from the resonances of known samples to the value of an unknown one.

samples.py holds the data and models.py the fits, of which choice.py picks one. loss.py adds the loss tangent, and
doubts.py judges the whole. calibrating.py runs them in that order, and gives the `Curve` of result.py.
"""
