"""Shorthands for calling the package, and statistical checks with stated false-alarm rates."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, random_pauli_list
from scipy import stats

from benchmarks.families import exact_gradient, exact_value
from benchmarks.workloads import Workload
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

FALSE_ALARM = 1e-6
"""The chance that one statistical check fails on correct code, at another seed."""
EXACT_METHODS = ["statevector", "guided"]
SAMPLERS = ["guided", "paths"]

allow_misses = pytest.mark.filterwarnings("ignore::qiskit_spps.PrecisionWarning")
"""A call now and then misses its precision by chance, which only some tests are about."""


def value(workload, estimator=None, **options):
    """The pub's result."""
    return (estimator or SPPSEstimator(**options)).run([workload]).result()[0]


def gradient(workload, estimator=None, **options):
    """The gradient and its metadata."""
    job = SPPSEstimatorGradient(estimator or SPPSEstimator(**options)).run(*zip(workload))
    return job.result().gradients[0], job.result().metadata[0]


def assert_exact(workload, reference=None, methods=EXACT_METHODS):
    """At precision 0, values and gradients match the statevector's, of `reference` if given."""
    reference = reference or workload
    expected = exact_value(reference), exact_gradient(reference)
    for method in methods:
        estimator = SPPSEstimator(method=method, default_precision=0)
        data = value(workload, estimator).data
        assert data.stds == 0
        np.testing.assert_allclose(data.evs, expected[0], atol=1e-9)
        slopes, metadata = gradient(workload, estimator)
        assert metadata["rms_error"] == 0
        np.testing.assert_allclose(slopes, expected[1], rtol=1e-5, atol=1e-6)


def assert_unbiased(samples, expected):
    """Each component's mean is as near the truth as Student's t allows."""
    samples = np.reshape(samples, (len(samples), -1))
    count, components = samples.shape
    width = stats.t.isf(FALSE_ALARM / 2 / components, count - 1)
    allowed = width * samples.std(axis=0, ddof=1) / np.sqrt(count) + 1e-7
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), allowed)


def random_observable(num_qubits, terms=12, seed=0):
    paulis = random_pauli_list(num_qubits, terms, seed=seed, phase=False)
    return SparsePauliOp(paulis, np.random.default_rng(seed).normal(size=terms))


def generic(num_qubits, reps=2, spread=np.pi, seed=0):
    circuit = efficient_su2(num_qubits, reps=reps)
    point = np.random.default_rng(seed).uniform(-spread, spread, circuit.num_parameters)
    return Workload(circuit, random_observable(num_qubits, seed=seed), point)


def hopeless():
    """Forty qubits at random angles, which no classical method can do."""
    circuit = efficient_su2(40, reps=12, entanglement="pairwise")
    point = np.random.default_rng(0).uniform(-np.pi, np.pi, circuit.num_parameters)
    return Workload(circuit, SparsePauliOp.from_sparse_list([("ZZ", [19, 20], 1)], 40), point)


def sandwiched(operation, seed=0):
    """An operation or circuit between generic layers, so that all of its action shows."""
    n, rng = operation.num_qubits, np.random.default_rng(seed)
    circuit = QuantumCircuit(n, operation.num_clbits)
    for qubit in range(n):
        circuit.u(*rng.uniform(0, 3, 3), qubit)
    circuit.compose(operation, circuit.qubits, circuit.clbits, inplace=True)
    for qubit in range(n):
        circuit.u(*rng.uniform(0, 3, 3), qubit)
    point = rng.uniform(0.2, 0.9, circuit.num_parameters)
    return Workload(circuit, random_observable(n, seed=seed), point)
