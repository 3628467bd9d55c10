"""summary.csv gives the intervals of transmission and reflection apart."""

import csv
from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene


def first_row(plan, method):
    sweeps = scene("microstrip", 21).sweeps(noise=1e-3)
    devices = {"dut": (sweeps.pop("c"), sweeps.pop("d"))}
    results = unfixture.extract_many(plan, devices, **sweeps, method=method, out="out", report=False)
    with Path("out/summary.csv").open(encoding="utf-8") as table:
        return results["dut"], next(csv.DictReader(table))


def test_the_two_intervals_follow_the_old_columns(plan):
    result, row = first_row(plan, "fit")
    assert list(row)[20:23] == ["loss_tangent_u95", "uncertainty_95_transmission", "uncertainty_95_reflection"]
    (s11, s12), (s21, s22) = np.median(result.uncertainty_95[~result.flagged], axis=0)
    assert float(row["uncertainty_95_transmission"]) == pytest.approx(max(s21, s12))
    assert float(row["uncertainty_95_reflection"]) == pytest.approx(max(s11, s22))


def test_a_method_without_an_interval_leaves_them_empty(plan):
    _, row = first_row(plan, "trace")
    assert row["uncertainty_95_transmission"] == row["uncertainty_95_reflection"] == ""
