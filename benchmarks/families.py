"""Small circuits of many kinds, with exact answers from Qiskit's ``Statevector``."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector

from .workloads import Workload, chain, ising, ising_2d, kicked_ising


def exact_value(workload: Workload) -> float:
    state = Statevector(workload.circuit.assign_parameters(workload.point))
    return state.expectation_value(workload.observable).real


def exact_gradient(workload: Workload, step: float = 1e-5) -> np.ndarray:
    """By central differences, which are good to about 1e-9."""
    shifts = step * np.eye(len(workload.point))
    up, down = (
        np.array([exact_value(workload._replace(point=point)) for point in points])
        for points in (workload.point + shifts, workload.point - shifts)
    )
    return (up - down) / (2 * step)


def _single(label: str, qubits: list[int], n: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([(label, qubits, 1.0)], n)


def _lattice() -> Workload:
    workload = ising_2d(3, 4, layers=3)
    return workload._replace(point=3 * workload.point, observable=workload.observable / 3)


def trotter(n: int = 12, steps: int = 60) -> Workload:
    circuit, coupling, field = QuantumCircuit(n), Parameter("J"), Parameter("h")
    for _ in range(steps):
        for edge in chain(n):
            circuit.rzz(2 * coupling / steps, *edge)
        circuit.rx(2 * field / steps, range(n))
    return Workload(circuit, _single("Z", [n // 2], n), np.array([1.0, 0.9]))


def _kicked() -> Workload:
    edges = [*chain(12), (0, 11), (0, 12), (4, 13), (8, 14)]  # a cell of the heavy-hex lattice
    return kicked_ising(15, edges, steps=8, kick=0.5, site=0)


def qaoa(n: int = 14, point: Sequence[float] = (0.4, -0.5, 0.7, -0.25)) -> Workload:
    edges = rustworkx.generators.generalized_petersen_graph(n // 2, 2).edge_list()
    circuit, angles = QuantumCircuit(n), ParameterVector("θ", len(point))
    circuit.h(range(n))
    for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
        for edge in edges:
            circuit.rzz(gamma, *edge)
        circuit.rx(2 * beta, range(n))
    cut = SparsePauliOp.from_sparse_list([("ZZ", edge, 0.2) for edge in edges], n)
    return Workload(circuit, cut, np.array(point))


def _chemistry(sites: int = 5) -> Workload:
    """Unitary coupled cluster, singles and paired doubles, on a Hubbard chain in its orbitals."""
    n, occupied, rng = 2 * sites, range(2), np.random.default_rng(0)
    lower = [
        SparsePauliOp.from_sparse_list(
            [("Z" * j + "X", range(j + 1), 0.5), ("Z" * j + "Y", range(j + 1), 0.5j)], n
        )
        for j in range(n)
    ]

    def hop(to: int, source: int, spin: int) -> SparsePauliOp:
        return lower[to + spin * sites].adjoint() @ lower[source + spin * sites]

    energies, orbitals = np.linalg.eigh(-np.eye(sites, k=1) - np.eye(sites, k=-1))
    pairs = list(itertools.product(range(sites), repeat=2))
    terms = [energies[p] * hop(p, p, spin) for p in range(sites) for spin in (0, 1)]
    for site in orbitals:
        up, down = (sum(site[p] * site[q] * hop(p, q, spin) for p, q in pairs) for spin in (0, 1))
        terms.append(4 * up.simplify() @ down.simplify())
    moves = list(itertools.product(range(2, sites), occupied))
    excitations = [hop(a, i, spin) for a, i in moves for spin in (0, 1)]
    excitations += [hop(a, i, 0) @ hop(a, i, 1) for a, i in moves]
    circuit = QuantumCircuit(n)
    circuit.x([i + spin * sites for i in occupied for spin in (0, 1)])
    for angle, move in zip(ParameterVector("t", len(excitations)), excitations, strict=True):
        generator = (1j * (move - move.adjoint())).simplify()
        circuit.append(PauliEvolutionGate(generator, angle), range(n))
    point = rng.normal(0, 0.1, len(excitations))
    return Workload(circuit.decompose(), SparsePauliOp.sum(terms).simplify(), point)


def _generic(n: int = 12) -> Workload:
    circuit = efficient_su2(n, reps=2)
    point = np.random.default_rng(0).uniform(-np.pi, np.pi, circuit.num_parameters)
    return Workload(circuit, _single("ZZ", [1, 2], n), point)


def echo(n: int = 12, reps: int = 2, spread: float = 0.5) -> Workload:
    """A circuit, then nearly its inverse, so that most paths cancel."""
    there, rng = efficient_su2(n, reps=reps, entanglement="pairwise"), np.random.default_rng(0)
    point = rng.uniform(-spread, spread, there.num_parameters)
    back = there.assign_parameters(point + rng.normal(0, 0.05, len(point))).inverse()
    return Workload(there.compose(back), _single("Z", [n // 2], n), point)


def rare(n: int = 12, reps: int = 3) -> Workload:
    """Tiny angles, and a value that only rare branches make."""
    circuit = efficient_su2(n, reps=reps, entanglement="pairwise")
    point = np.random.default_rng(0).normal(0, 0.03, circuit.num_parameters)
    return Workload(circuit, _single("XX", [4, 5], n) + _single("X", [7], n), point)


FAMILIES: dict[str, Callable[[], Workload]] = {
    "Ising chain": lambda: ising(12),
    "2D lattice": _lattice,
    "Fine Trotter steps": trotter,
    "Kicked Ising": _kicked,
    "QAOA": qaoa,
    "Coupled cluster": _chemistry,
    "Generic angles": _generic,
    "Near inverse": echo,
    "Rare branches": rare,
}
