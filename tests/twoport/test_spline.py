"""Our cubic spline has scipy's values, without its import."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from benchmarks.commands import write_r_line_plan
from benchmarks.synthetic import scene
from tests.helpers import step_flags
from unfixture.twoport.spline import cubic_spline


@pytest.mark.parametrize("points", [*range(2, 20), 1000, 10_001])
@pytest.mark.parametrize("decades_of_step", [0, 2])
def test_the_spline_is_scipys(points, decades_of_step):
    random = np.random.default_rng(points)
    knots = 1e9 + np.cumsum(1e5 * 10 ** random.uniform(0, decades_of_step, points))
    values = random.normal(size=(points, 2, 2)) + 1j * random.normal(size=(points, 2, 2))
    wanted = np.concatenate([knots, random.uniform(knots[0], knots[-1], 500)])
    expected = CubicSpline(knots, values)(wanted)
    assert np.abs(cubic_spline(knots, values, wanted) - expected).max() < 1e-12 * np.abs(expected).max()


def test_no_point_may_be_wanted():
    assert cubic_spline(np.arange(5.0), np.ones((5, 1, 1)), np.array([])).shape == (0, 1, 1)


def test_an_r_line_file_on_another_grid_imports_no_interpolation():
    write_r_line_plan(".", points=47)
    flags = step_flags(scene("microstrip", 61, as_built=True).sweeps(noise=1e-3))
    command = [sys.executable, "-X", "importtime", "-m", "unfixture", "extract", "from-file.yaml", *flags]
    imports = subprocess.run([*command, "--out", "x.s2p"], capture_output=True, text=True, check=True).stderr
    assert Path("x.s2p").exists()
    assert "unfixture.twoport.spline" in imports
    assert "scipy.interpolate" not in imports
