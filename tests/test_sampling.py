"""Both samplers are unbiased, reproducible, and right at 100 qubits."""

import copy

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import GradientDescent

from benchmarks.families import FAMILIES, exact_gradient, exact_value
from benchmarks.measure import ising_reference
from benchmarks.workloads import Workload, chain, ground_energy, ising, ising_hamiltonian
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

from .support import SAMPLERS, allow_misses, assert_unbiased, generic, gradient, value


def repeat(workload, estimator, count):
    """Values and gradients from calls of which every other starts with no hint."""
    values, gradients = [], []
    for call in range(count):
        if call % 2 == 0:
            copy.copy(estimator)
        values.append(value(workload, estimator).data.evs)
        gradients.append(gradient(workload, estimator)[0])
    return np.array(values), np.array(gradients)


@allow_misses
@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("clifford_share", [0, 0.5])
def test_unbiased_at_loose_precision(method, clifford_share):
    workload, rng = ising(9, layers=2), np.random.default_rng(2)
    rests = rng.uniform(-0.5, 0.5, 36) * (rng.random(36) >= clifford_share)
    workload = workload._replace(point=rests + np.pi / 2 * rng.integers(0, 2, 36))
    estimator = SPPSEstimator(method=method, seed=3, default_precision=0.15)
    values, gradients = repeat(workload, estimator, 300 if method == "guided" else 60)
    assert gradients.std(axis=0).max() > 1e-3
    assert_unbiased(values, exact_value(workload))
    assert_unbiased(gradients, exact_gradient(workload))


@allow_misses
@pytest.mark.parametrize("method", SAMPLERS)
def test_fan_out_circuit_keeps_the_gradient_that_truncation_loses(method):
    n = 70
    circuit, angles = QuantumCircuit(n), ParameterVector("θ", n + 1)
    circuit.rx(angles[n], 0)
    for qubit in range(1, n):
        circuit.rx(angles[qubit], qubit)
    circuit.cz(0, range(1, n))
    circuit.rx(angles[0], 0)
    point = np.array([0.001, *[0.001 / n] * (n - 1), np.arccos(0.08)])
    workload = Workload(circuit, SparsePauliOp("I" * (n - 1) + "Z"), point)
    first, last, product = point[0], point[n], np.prod(np.cos(point[1:n]))
    estimator = SPPSEstimator(method=method, seed=4, default_precision=0.05)
    values, gradients = repeat(workload, estimator, 100)
    slope = -np.sin(first) * np.cos(last) - np.cos(first) * product * np.sin(last)
    assert slope < -0.99
    assert_unbiased(gradients[:, 0], slope)
    expected = np.cos(first) * np.cos(last) - np.sin(first) * product * np.sin(last)
    assert abs(values.mean() - expected) < 5 * 0.05 / np.sqrt(100)


@allow_misses
@pytest.mark.parametrize("method", SAMPLERS)
def test_the_choice_of_budget_does_not_bias_a_rare_branch(method):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("θ"), 0)
    workload = Workload(circuit, SparsePauliOp("X"), np.array([0.02]))
    estimator = SPPSEstimator(method=method, seed=5, default_precision=0.3)
    assert_unbiased(repeat(workload, estimator, 300)[1], np.cos(0.02))


@allow_misses
def test_unbiased_when_the_walk_is_thinned_to_fit_in_memory():
    workload = generic(10, reps=3)._replace(observable=SparsePauliOp("IIIIZZIIII"))
    estimator = SPPSEstimator(method="guided", seed=6, max_memory=2**24, max_work=3e6)
    rows = [workload.point]
    job = SPPSEstimatorGradient(estimator, 1e-3).run
    results = [job([workload.circuit], [workload.observable], rows).result() for _ in range(40)]
    assert not any(result.metadata[0]["converged"] for result in results)
    assert_unbiased([result.gradients[0] for result in results], exact_gradient(workload))


@pytest.mark.parametrize("moment", ["start", "end"])
@pytest.mark.parametrize(
    ("method", "value_precision", "precision"), [("guided", 0.01, 0.003), ("paths", 1.0, 0.25)]
)
def test_100_qubits_match_the_reference(method, value_precision, precision, moment):
    workload, energy, slopes = ising_reference(100, moment)
    data = value(workload, method=method, seed=7, default_precision=value_precision).data
    assert abs(data.evs - energy) < 5 * data.stds < 7.5 * value_precision
    estimate, metadata = gradient(workload, method=method, seed=7, default_precision=precision)
    error = np.sqrt(np.mean((estimate - slopes) ** 2))
    assert error < 1.2 * precision
    assert 0.6 < error / metadata["rms_error"] < 1.6


def test_vqe_trains_100_qubits_to_the_exact_optimum():
    (circuit, hamiltonian, start), estimator = ising(100), SPPSEstimator(seed=1)
    optimizer = GradientDescent(maxiter=256, learning_rate=0.05)
    vqe = VQE(
        estimator,
        circuit,
        optimizer,
        gradient=SPPSEstimatorGradient(estimator),
        initial_point=start,
    )
    energy = vqe.compute_minimum_eigenvalue(hamiltonian).eigenvalue
    assert 0.0058 < (energy - ground_energy(100)) / 100 < 0.0069  # 0.00634 with exact gradients


@pytest.mark.parametrize(("method", "precision"), [("guided", 0.005), ("paths", 0.3)])
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(method, precision):
    workload = ising(30, layers=3)

    def calls(threads, seed=8):
        options = {"method": method, "default_precision": precision}
        return repeat(workload, SPPSEstimator(seed=seed, num_threads=threads, **options), 2)

    values, gradients = calls(1)
    for threads in (2, 5):
        other = calls(threads)
        assert values.tobytes() == other[0].tobytes()
        assert gradients.tobytes() == other[1].tobytes()
    assert values[0] != values[1]
    assert values[0] != calls(1, seed=9)[0][0]


def test_a_generator_can_be_the_seed():
    workload = FAMILIES["QAOA"]()
    first, second = (
        value(workload, method="guided", seed=np.random.default_rng(1)).data.evs for _ in range(2)
    )
    assert first == second


@pytest.mark.parametrize("precision", [0.05, 0.015625, 0.005])
@pytest.mark.parametrize("spread", [0, 1e-3])
def test_the_budget_settles_at_once_near_clifford_angles(spread, precision):
    """Many walkers there have equal weights, so the error falls in steps as the budget grows."""
    circuit = real_amplitudes(60, reps=4, entanglement="pairwise")
    point = np.random.default_rng(0).uniform(-spread, spread, circuit.num_parameters)
    workload = Workload(circuit, ising_hamiltonian(60, chain(60), 0.5), point)
    estimator = SPPSEstimator(method="guided", seed=1, default_precision=precision)
    exact = gradient(workload, method="statevector")[0]
    for _ in range(5):
        slopes, metadata = gradient(workload, estimator)
        assert metadata["work"] < 2e5
        assert np.sqrt(np.mean((slopes - exact) ** 2)) < 2 * precision
