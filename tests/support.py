"""Shorthands for calling the package, and statistical checks with stated false-alarm rates."""

import math
from unittest import mock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from scipy import stats

from benchmarks.families import exact_gradient, exact_value
from benchmarks.reach_cases import heavy_hex
from benchmarks.workloads import Workload, ising
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient
from qiskit_spps._methods.walk import guided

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
    assert_gives(workload, exact_value(reference), exact_gradient(reference), methods)


def assert_gives(workload, expected, expected_slopes, methods, atol=1e-6, rtol=1e-5, **options):
    """At precision 0. The guided method is tried by replay, and by a walk at these angles."""
    routes = [(method, guided._LEAST_BUDGET) for method in methods]
    for method, least in routes + [("guided", math.inf)] * ("guided" in methods):
        estimator = SPPSEstimator(method=method, default_precision=0, **options)
        with mock.patch.object(guided, "_LEAST_BUDGET", least):
            data, (slopes, metadata) = (
                value(workload, estimator).data,
                gradient(workload, estimator),
            )
        assert data.stds == metadata["rms_error"] == 0
        np.testing.assert_allclose(data.evs, expected, atol=1e-9)
        np.testing.assert_allclose(slopes, expected_slopes, rtol=rtol, atol=atol)


def assert_unbiased(samples, expected):
    """Draws took place, and each component's mean is as near the truth as Student's t allows."""
    samples = np.reshape(samples, (len(samples), -1))
    count, components = samples.shape
    assert samples.std(axis=0).max() > 1e-7, "Nothing was drawn."
    width = stats.t.isf(FALSE_ALARM / 2 / components, count - 1)
    allowed = width * samples.std(axis=0, ddof=1) / np.sqrt(count) + 1e-7
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), allowed)


def assert_sampled(data, expected):
    """Draws took place for every value, and each is within five of its error bars."""
    assert np.all((data.stds > 0) & (data.stds < np.inf)), "Nothing was drawn."
    np.testing.assert_array_less(np.abs(data.evs - expected), 5 * data.stds)


def root_mean_square(array):
    return np.sqrt(np.mean(np.square(array)))


def state_of(circuit, point):
    return Statevector(circuit.assign_parameters(point))


def expectations(circuit, observables, point):
    state = state_of(circuit, point)
    return np.array([state.expectation_value(observable).real for observable in observables])


def random_observable(num_qubits, terms=12, seed=0):
    paulis = random_pauli_list(num_qubits, terms, seed=seed, phase=False)
    return SparsePauliOp(paulis, np.random.default_rng(seed).normal(size=terms))


def generic(num_qubits, reps=2, spread=np.pi, seed=0):
    circuit = efficient_su2(num_qubits, reps=reps)
    point = np.random.default_rng(seed).uniform(-spread, spread, circuit.num_parameters)
    return Workload(circuit, random_observable(num_qubits, seed=seed), point)


def with_few_parameters(workload, count=3):
    """The rest are bound, as each costs the reference several simulations."""
    circuit, observable, point = workload
    free = np.unique(np.linspace(0, len(point) - 1, count).astype(int))
    bound = {p: point[n] for n, p in enumerate(circuit.parameters) if n not in free}
    return Workload(circuit.assign_parameters(bound), observable, point[free])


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


ROUTES = {
    "replay": ("guided", lambda: ising(60), 0),
    "sampled sweep": ("guided", lambda: heavy_hex(9, 0.3), 0.01),
    "sampled layers": ("guided", lambda: ising(30, layers=11), 0.2),
    "truncated": ("truncated", lambda: ising(30, layers=11), 0.2),
    "paths": ("paths", lambda: ising(20, layers=2), 0.5),
    "statevector": ("statevector", lambda: generic(12), 0),
}


def bits_of(route, estimator):
    """Of a batch of values and of a gradient, by one of the ROUTES."""
    estimator.method, build, estimator.default_precision = ROUTES[route]
    (circuit, observable, point), is_exact = build(), estimator.default_precision == 0
    rows = np.outer(np.linspace(1, 0.9, 20 if is_exact else 2), point)
    data = value((circuit, observable, rows), estimator).data
    slopes, metadata = gradient((circuit, observable, point), estimator)
    assert data.stds.all() == (metadata["rms_error"] > 0) != is_exact
    return data.evs.tobytes(), data.stds.tobytes(), slopes.tobytes()
