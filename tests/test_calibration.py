"""A small version of ``python -m benchmarks calibration``."""

import functools

import numpy as np
import pytest
from scipy import stats

from benchmarks import sampled_families
from benchmarks.calibration import GUIDED, Runs, calibrate, small_case, truncate
from benchmarks.families import exact_gradient, exact_value
from benchmarks.reach_cases import CASES, VALUES
from benchmarks.sampled_families import Case
from benchmarks.workloads import twisting

from .support import FALSE_ALARM, allow_misses, gradient

RUNS = 40
FAMILIES = [
    *[("guided", name, 2 * GUIDED[name]) for name in ("Ising chain", "Generic angles")],
    *[("guided", name, GUIDED[name]) for name in ("2D lattice", "QAOA", "Near inverse")],
    *[("guided", name, GUIDED[name]) for name in ("Fine Trotter steps", "Rare branches")],
    ("guided", "All-to-all twisting", 0.03),
    ("paths", "QAOA", 0.4),
    ("paths", "Near inverse", 0.3),
]


@functools.cache
def runs_of(method, family, precision):
    case = sampled_families.solved(family) if method == "guided" else small_case(family)
    return calibrate(case, method, precision, RUNS)


def spread(count):
    """How far the root mean square of this many normal errors can stray from the true one."""
    return np.sqrt(stats.chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], count) / count)


def assert_believable(runs, precision):
    count = len(runs.errors)
    assert runs.bars.min() > 0
    assert runs.converged.sum() >= stats.binom.ppf(FALSE_ALARM, count, 0.98)
    assert runs.error <= 1.2 * spread(count)[1] * precision
    assert runs.covered >= stats.binom.ppf(FALSE_ALARM, count, 0.97) / count


@pytest.mark.parametrize(("method", "family", "precision"), FAMILIES)
def test_each_family_meets_its_precision(method, family, precision):
    for runs in runs_of(method, family, precision):
        assert_believable(runs, precision)


@pytest.mark.parametrize("kind", [0, 1], ids=["values", "gradients"])
def test_pooled_error_bars_are_neither_too_wide_nor_too_narrow(kind):
    pooled = Runs(*map(np.concatenate, zip(*(runs_of(*f)[kind] for f in FAMILIES), strict=True)))
    low, high = spread(len(pooled.errors))

    def is_calibrated(bars):
        # Bars are estimates themselves, which widens the ratios as it does Student's t.
        return low < np.sqrt(np.mean((pooled.errors / bars) ** 2)) < 1.07 * high

    assert is_calibrated(pooled.bars)
    assert not is_calibrated(1.5 * pooled.bars)
    assert not is_calibrated(pooled.bars / 1.5)


def test_kicked_ising_near_the_edge_of_reach():
    case = Case(CASES["kicked 8 hard"](), VALUES["kicked 8 hard"], None)
    (values,) = calibrate(case, "guided", 0.1, 24)
    assert_believable(values, 0.1)


@pytest.mark.parametrize(
    ("qubits", "angle", "weight", "precision"), [(40, 0.0005, 2, 0.03), (24, 0.03, 6, 0.001)]
)
def test_many_tiny_paths_that_add_up_are_not_missed(qubits, angle, weight, precision):
    case = sampled_families.twisting(qubits, angle, weight)
    # The six-point gradient is a hundred times as large, and too dear at this precision.
    for runs in calibrate(
        case if weight == 2 else case._replace(gradient=None), "guided", precision, RUNS
    ):
        assert_believable(runs, precision)


@allow_misses
def test_a_gradient_for_which_no_path_closed_is_not_a_confident_zero():
    workload, _, slope = small_case("Four-point twisting")
    options = {"method": "paths", "default_precision": 0.05, "max_work": 2e6}
    runs = [gradient(workload, seed=seed, **options) for seed in range(20)]
    bars = [metadata["rms_error"] for slopes, metadata in runs if slopes == 0]
    assert min(bars) > slope / 3


@pytest.mark.parametrize("family", ["Ising chain", "Fine Trotter steps", "Four-point twisting"])
def test_truncation_errors_are_within_three_estimates(family):
    for runs in truncate(sampled_families.solved(family), (0.1, 0.03, 0.01), max_work=2e6):
        assert len(runs.errors) > 0
        assert runs.covered == 1


@pytest.mark.parametrize("build", [twisting, sampled_families.twisting])
@pytest.mark.parametrize("weight", [2, 4, 6])
def test_the_references_for_twisting(build, weight):
    workload, expected, slopes = build(8, 0.3, weight)
    assert expected == pytest.approx(exact_value(workload))
    assert slopes == pytest.approx(exact_gradient(workload))
