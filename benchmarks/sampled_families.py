"""Circuits of many kinds that are too wide for a cheap exact walk, with their exact answers.

The answers come from the statevector method, checked against Qiskit's ``Statevector``; from Aer's
density matrix; or from the symmetric subspace.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from scipy.linalg import expm
from scipy.special import comb

from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

from . import families
from .reach_cases import CASES, VALUES
from .small_molecule import small_molecule
from .workloads import Workload, brick_wall, ising, ising_2d


class Case(NamedTuple):
    workload: Workload
    value: float
    gradient: np.ndarray | None


def _exact_gradient(workload: Workload, method: str) -> np.ndarray:
    estimator = SPPSEstimator(method=method, default_precision=0, max_work=1e10, max_memory=2**33)
    return SPPSEstimatorGradient(estimator).run(*zip(workload)).result().gradients[0]


def _by_statevector(workload: Workload) -> Case:
    return Case(workload, families.exact_value(workload), _exact_gradient(workload, "statevector"))


def _by_differences(workload: Workload, value: Callable[[np.ndarray], float]) -> Case:
    point, steps = workload.point, 1e-5 * np.eye(len(workload.point))
    slopes = [(value(point + step) - value(point - step)) / 2e-5 for step in steps]
    return Case(workload, value(point), np.array(slopes))


def twisting(n: int, angle: float, weight: int) -> Case:
    """⟨Y…Y⟩ after two rounds of RZZ on all pairs and RX. It is a sum of many tiny, equal paths."""
    circuit, angles = QuantumCircuit(n), ParameterVector("t", 2)
    circuit.h(range(n))
    for _ in range(2):
        for pair in itertools.combinations(range(n), 2):
            circuit.rzz(angles[0], *pair)
        circuit.rx(angles[1], range(n))
    observable = SparsePauliOp.from_sparse_list([("Y" * weight, range(weight), 1.0)], n)
    # The state stays symmetric, so it is a vector over the number of ones.
    ones = np.arange(n + 1)
    lower = np.diag(np.sqrt(ones[1:] * (n - ones[:-1])), 1)
    spin = (lower + lower.T) / 2
    inside = np.arange(weight + 1)[:, None]
    parities = ((-1) ** inside * comb(weight, inside) * comb(n - weight, ones - inside)).sum(axis=0)

    def value(point: np.ndarray) -> float:
        state = np.sqrt(comb(n, ones) / 2**n)
        for _ in range(2):
            twisted = np.exp(-0.25j * point[0] * (n - 2 * ones) ** 2) * state
            state = expm(-1j * point[1] * spin) @ twisted
        return np.abs(expm(-0.5j * np.pi * spin) @ state) ** 2 @ (parities / comb(n, ones))

    return _by_differences(Workload(circuit, observable, np.array([angle, 0.05])), value)


def _noisy(n: int = 10, steps: int = 6) -> Case:
    circuit, angles = QuantumCircuit(n), ParameterVector("t", 2)
    damping = amplitude_damping_error(0.02)
    error = damping.tensor(damping).compose(depolarizing_error(0.01, 2))
    for _ in range(steps):
        circuit.rx(angles[0], range(n))
        for edge in [*brick_wall(n), (0, n - 1)]:
            circuit.rzz(angles[1], *edge)
            circuit.append(error, edge)
    observable = SparsePauliOp.from_sparse_list([("Z", [0], 1.0)], n)

    def value(point: np.ndarray) -> float:
        bound = circuit.assign_parameters(point)
        bound.save_expectation_value(observable, range(n))
        return AerSimulator(method="density_matrix").run(bound).result().data()["expectation_value"]

    return _by_differences(Workload(circuit, observable, np.array([0.3, 0.5])), value)


def _kicked(name: str) -> Case:
    """On 127 qubits. The value is quimb's, and the gradient that of a long exact walk."""
    return Case(workload := CASES[name](), VALUES[name], _exact_gradient(workload, "guided"))


def _scaled(workload: Workload, angles: float, observable: float) -> Workload:
    return Workload(workload.circuit, observable * workload.observable, angles * workload.point)


def _brick_wall(n: int = 14) -> Workload:
    circuit = efficient_su2(n, reps=6, entanglement="pairwise")
    point = np.random.default_rng(0).uniform(-np.pi, np.pi, circuit.num_parameters)
    return Workload(circuit, SparsePauliOp.from_sparse_list([("Z", [2], 1.0)], n), point)


def _lattice_of_sweeps() -> Workload:
    """Each term has a cone of its own, so that cheap calls go by layers."""
    workload = ising_2d(3, 6, layers=4)
    return _scaled(workload, 2, 1 / 3)


_BY_STATEVECTOR: dict[str, Callable[[], Workload]] = {
    "Ising chain": lambda: ising(16, layers=11),
    "2D lattice": _lattice_of_sweeps,
    "Fine Trotter steps": families.trotter,
    "QAOA": lambda: families.qaoa(14, [0.3, -0.5, 0.5, -0.35, 0.6, -0.2]),
    "Molecule": small_molecule,
    "Generic angles": _brick_wall,
    "Near inverse": lambda: families.echo(14, reps=4, spread=0.2),
    "Rare branches": lambda: families.rare(14, reps=8),
}
_OTHERS: dict[str, Callable[[], Case]] = {
    "Kicked Ising": lambda: _kicked("kicked 8"),
    "Kicked Ising, at the edge": lambda: _kicked("kicked 8 hard"),
    "All-to-all twisting": lambda: twisting(40, 0.015, 2),
    "Four-point twisting": lambda: twisting(30, 0.025, 4),
    "Noisy ring": _noisy,
}
NAMES = [*_BY_STATEVECTOR, *_OTHERS]


@functools.cache
def solved(name: str) -> Case:
    return _OTHERS[name]() if name in _OTHERS else _by_statevector(_BY_STATEVECTOR[name]())
