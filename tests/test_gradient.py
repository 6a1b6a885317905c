"""The gradient's contract."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator
from qiskit_algorithms.gradients import BaseEstimatorGradient, DerivativeType
from qiskit_machine_learning.gradients import DerivativeType as MLDerivativeType

from benchmarks.families import exact_gradient
from benchmarks.workloads import ising
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

from .support import generic


@pytest.mark.parametrize("method", ["statevector", "guided", "paths"])
def test_derivatives_come_in_the_order_asked_for(method):
    workload, columns = generic(3, reps=1), [7, 2, 7, 0]
    wanted = [workload.circuit.parameters[column] for column in columns]
    gradient = SPPSEstimatorGradient(SPPSEstimator(method=method, seed=1), 0.01)
    result = gradient.run(*zip(*[workload] * 3, strict=True), [wanted, None, []]).result()
    expected = exact_gradient(workload)
    np.testing.assert_allclose(result.gradients[0], expected[columns], atol=0.08)
    np.testing.assert_allclose(result.gradients[1], expected, atol=0.08)
    assert result.gradients[2].shape == (0,)
    assert result.metadata[0]["parameters"] == wanted


def test_mixed_circuits_keep_their_places():
    first, second = generic(2), generic(3)
    entries = [first, second, first._replace(point=-first.point), second]
    result = SPPSEstimatorGradient().run(*zip(*entries, strict=True)).result()
    for entry, slopes in zip(entries, result.gradients, strict=True):
        np.testing.assert_allclose(slopes, exact_gradient(entry), atol=1e-7)


def test_a_bare_circuit_and_a_matrix_observable():
    circuit, observable, point = workload = generic(2)
    result = SPPSEstimatorGradient().run(circuit, Operator(observable), [point]).result()
    np.testing.assert_allclose(result.gradients[0], exact_gradient(workload), atol=1e-7)
    assert SPPSEstimatorGradient().run([], [], []).result().gradients == []


def test_precision_comes_from_run_then_the_gradient_then_the_estimator():
    estimator, columns = (
        SPPSEstimator(default_precision=0.1),
        list(zip(ising(3), ising(3), strict=True)),
    )
    assert SPPSEstimatorGradient(estimator).run(*columns).result().precision == 0.1
    gradient = SPPSEstimatorGradient(estimator, 0.2)
    assert gradient.run(*columns).result().precision == 0.2
    result = gradient.run(*columns, precision=[0.3, 0]).result()
    assert [entry["target_precision"] for entry in result.metadata] == result.precision == [0.3, 0]


def test_what_the_libraries_read_and_assign():
    estimator = SPPSEstimator()
    gradient = SPPSEstimatorGradient(estimator)
    assert isinstance(gradient, BaseEstimatorGradient)
    assert gradient._estimator is estimator
    gradient._derivative_type = MLDerivativeType.REAL
    with pytest.raises(ValueError, match="real derivatives only"):
        gradient._derivative_type = DerivativeType.IMAG
    assert gradient.derivative_type is DerivativeType.REAL
