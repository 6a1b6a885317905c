"""Rows that differ only in their basis-state input share a walk."""

import numpy as np
import pytest

from benchmarks.families import exact_gradient, exact_value
from benchmarks.workloads import Workload, brick_wall, magnetisation, qnn
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

from .support import allow_misses, assert_unbiased, random_observable, value


def batch(n, rows, layers, levels=2):
    rng = np.random.default_rng(0)
    weights = np.tile(rng.normal(0, 0.3, 3 * n * layers), (rows, 1))
    inputs = rng.integers(0, levels, (rows, n)) * 2 / levels
    return qnn(n, brick_wall(n), layers), np.hstack([inputs, weights])


@pytest.mark.parametrize("levels", [2, 4])
def test_each_row_is_right_with_input_gradients_too(levels):
    (circuit, rows), observable = batch(4, 20, 1, levels), random_observable(4, 30)
    estimator = SPPSEstimator(method="guided", default_precision=0)
    values = value((circuit, observable, rows), estimator).data.evs
    job = SPPSEstimatorGradient(estimator).run([circuit] * 20, [observable] * 20, rows)
    for row, result, slopes in zip(rows, values, job.result().gradients, strict=True):
        assert result == pytest.approx(exact_value(Workload(circuit, observable, row)))
        expected = exact_gradient(Workload(circuit, observable, row))
        np.testing.assert_allclose(slopes, expected, atol=1e-7)


@allow_misses
def test_shared_walks_are_unbiased_in_every_row():
    (circuit, rows), observable = batch(10, 5, 3), magnetisation(10)
    estimator = SPPSEstimator(method="guided", seed=1, default_precision=0.02)
    samples = [value((circuit, observable, rows), estimator).data.evs for _ in range(200)]
    assert_unbiased(samples, [exact_value(Workload(circuit, observable, row)) for row in rows])


def test_sixteen_inputs_take_about_the_work_of_one():
    circuit, rows = batch(40, 16, 3)
    one, all_rows = (
        value((circuit, magnetisation(40), points, 0.002), method="guided", seed=1).metadata["work"]
        for points in (rows[:1], rows)
    )
    assert all_rows < 4 * one
