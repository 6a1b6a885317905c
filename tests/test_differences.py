"""Finite differences of sampled values get a warning, and other small steps get none."""

import warnings

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import VQE, gradients, optimizers
from qiskit_algorithms.utils import algorithm_globals

from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

CIRCUIT, OBSERVABLE = real_amplitudes(2, reps=1), SparsePauliOp(["ZZ", "XI"], [1, 0.5])
START = np.array([0.3, 0.5, 0.7, 0.2])


def sampling():
    return SPPSEstimator(method="paths", seed=1, default_precision=0.05)


def count_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return sum("gradient=" in str(warning.message) for warning in caught)


def train(estimator, optimizer, gradient=None):
    vqe = VQE(estimator, CIRCUIT, optimizer, gradient=gradient, initial_point=START)
    return count_warnings(lambda: vqe.compute_minimum_eigenvalue(OBSERVABLE))


@pytest.mark.parametrize("kind", [optimizers.SLSQP, optimizers.L_BFGS_B, optimizers.ADAM])
def test_an_optimiser_without_a_gradient_is_warned_once_unless_values_are_exact(kind):
    assert train(sampling(), kind(maxiter=2)) == 1
    assert train(SPPSEstimator(), kind(maxiter=2)) == 0


@pytest.mark.parametrize("method", ["central", "forward", "backward"])
@pytest.mark.parametrize(("epsilon", "expected"), [(1e-7, 1), (1e-3, 1), (0.3, 0)])
def test_differences_within_a_batch(method, epsilon, expected):
    gradient = gradients.FiniteDiffEstimatorGradient(sampling(), epsilon, method=method)
    assert count_warnings(lambda: gradient.run(CIRCUIT, OBSERVABLE, [START]).result()) == expected


def test_an_earlier_use_of_the_gradient_does_not_excuse_a_later_optimiser():
    estimator = sampling()
    assert train(estimator, optimizers.SLSQP(maxiter=2), SPPSEstimatorGradient(estimator)) == 0
    assert train(estimator, optimizers.ADAM(maxiter=6)) == 1


@pytest.mark.parametrize("kind", [optimizers.SLSQP, optimizers.L_BFGS_B])
@pytest.mark.parametrize("shared", [True, False])
def test_a_line_search_that_closes_in_with_our_gradient(kind, shared):
    estimator, points = sampling(), []
    gradient = SPPSEstimatorGradient(estimator if shared else sampling())
    vqe = VQE(estimator, CIRCUIT, kind(maxiter=15), gradient=gradient, initial_point=START)
    vqe.callback = lambda _, point, *rest: points.append(point.copy())
    assert count_warnings(lambda: vqe.compute_minimum_eigenvalue(OBSERVABLE)) == 0
    steps = np.abs(np.diff(points, axis=0)).sum(axis=1)
    assert ((steps > 1e-12) & (steps < 1e-5)).any()


def test_repeats_sweeps_and_wide_steps():
    def calls():
        sweep = START + 1e-3 * np.arange(6)[:, None]
        for points in (START, START, np.nextafter(START, 1), [START] * 3, sweep):
            assert estimator.run([(CIRCUIT, OBSERVABLE, points)]).result()[0].data.stds.all()

    estimator, algorithm_globals.random_seed = sampling(), 1
    assert count_warnings(calls) == 0
    assert train(sampling(), optimizers.SPSA(5, learning_rate=0.1, perturbation=0.1)) == 0
    shift = gradients.ParamShiftEstimatorGradient(estimator)
    assert train(estimator, optimizers.ADAM(maxiter=3), shift) == 0
