"""A small version of ``python -m benchmarks calibration``."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibration import calibrate, solved
from benchmarks.families import FAMILIES, exact_gradient, exact_value
from benchmarks.workloads import twisting

from .support import FALSE_ALARM, allow_misses, gradient, value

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


@allow_misses
def test_a_value_does_not_rest_on_a_handful_of_paths():
    (workload, expected, _), count = twisting(24, 0.06, weight=6), 200
    options = {"method": "guided", "default_precision": 0.001}
    runs = [value(workload, seed=seed, **options) for seed in range(count)]
    sound = sum(
        run.metadata["converged"] and abs(run.data.evs - expected) < 3 * run.data.stds
        for run in runs
    )
    assert sound >= stats.binom.ppf(FALSE_ALARM, count, 0.97)


@allow_misses
def test_a_gradient_for_which_no_path_closed_is_not_a_confident_zero():
    workload, _, slope = solved("Four-point twisting")
    options = {"method": "paths", "default_precision": 0.05, "max_work": 2e6}
    runs = [gradient(workload, seed=seed, **options) for seed in range(RUNS)]
    bars = [metadata["rms_error"] for slopes, metadata in runs if slopes == 0]
    assert min(bars) > slope / 3


@pytest.mark.parametrize("weight", [2, 4, 6])
def test_the_closed_form_of_twisting(weight):
    workload, expected, slope = twisting(8, 0.3, weight)
    assert expected == pytest.approx(exact_value(workload))
    assert slope == pytest.approx(exact_gradient(workload))
