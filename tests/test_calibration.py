"""A small version of ``python -m benchmarks calibration``."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibration import calibrate, solved
from benchmarks.families import FAMILIES
from benchmarks.workloads import twisting

from .support import FALSE_ALARM

RUNS = 30
CASES = [("guided", family, 0.04) for family in FAMILIES if family != "Coupled cluster"] + [
    ("guided", "Coupled cluster", 0.15),
    ("paths", "QAOA", 0.4),
    ("paths", "Near inverse", 0.3),
    ("paths", "Rare branches", 0.02),
]


@pytest.mark.parametrize(("method", "family", "precision"), CASES)
def test_error_bars_can_be_believed(method, family, precision):
    values, gradients = calibrate(solved(family), method, precision, RUNS)
    # How far a root mean square of this many errors can stray from the true one.
    low, high = np.sqrt(stats.chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], RUNS) / RUNS)
    for score in (values, gradients):
        assert score.converged >= 0.9
        assert score.error <= 1.2 * high * precision
        assert 0.5 / high < score.reported / score.error < 2 / low
    assert values.covered >= stats.binom.ppf(FALSE_ALARM, RUNS, 0.97) / RUNS


@pytest.mark.parametrize(
    ("qubits", "angle", "precision"), [(24, 0.04, 0.015625), (60, 0.01, 0.002), (60, 0.001, 0.03)]
)
def test_many_tiny_paths_that_add_up_are_not_missed(qubits, angle, precision):
    values, gradients = calibrate(twisting(qubits, angle), "guided", precision, RUNS)
    high = np.sqrt(stats.chi2.ppf(1 - FALSE_ALARM, RUNS) / RUNS)
    for score in (values, gradients):
        assert score.converged >= 0.9
        assert score.error <= 1.2 * high * precision
        assert score.covered >= stats.binom.ppf(FALSE_ALARM, RUNS, 0.97) / RUNS
