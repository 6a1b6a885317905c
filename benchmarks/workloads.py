"""The circuits and observables that the benchmarks share."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter, ParameterVector
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from scipy.special import comb

Edges = Sequence[tuple[int, int]]

STEPS = 256
RATE = 0.05


class Workload(NamedTuple):
    circuit: QuantumCircuit
    observable: SparsePauliOp
    point: np.ndarray


def chain(n: int) -> Edges:
    return [(i, i + 1) for i in range(n - 1)]


def lattice(rows: int, columns: int) -> Edges:
    return sorted(rustworkx.generators.grid_graph(rows, columns).edge_list())


def ising_hamiltonian(n: int, edges: Edges, field: float = 1.0) -> SparsePauliOp:
    terms = [("ZZ", edge, -1.0) for edge in edges] + [("X", [i], -field) for i in range(n)]
    return SparsePauliOp.from_sparse_list(terms, n)


def z_at(site: int, n: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [site], 1.0)], n)


def ground_energy(n: int, field: float = 1.0) -> float:
    """Of the open Ising chain, by free fermions."""
    return -np.linalg.svd(field * np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()


def ising(n: int, layers: int = 5, field: float = 1.0, seed: int = 0) -> Workload:
    """The paper's VQE: Hadamards, then layers of RZ, RY and a chain of CX, from small angles."""
    circuit, angles = QuantumCircuit(n), iter(ParameterVector("θ", 2 * n * layers))
    circuit.h(range(n))
    for _ in range(layers):
        for gate in (circuit.rz, circuit.ry):
            for qubit in range(n):
                gate(next(angles), qubit)
        for edge in chain(n):
            circuit.cx(*edge)
    spread = 0.25 * np.pi / layers
    point = np.random.default_rng(seed).uniform(-spread, spread, circuit.num_parameters)
    return Workload(circuit, ising_hamiltonian(n, chain(n), field), point)


def deep_chain() -> Workload:
    """The same ansatz, so deep that it has to be sampled."""
    return ising(30, layers=11)


def transpiled(workload: Workload, backend: BackendV2, level: int) -> Workload:
    circuit = generate_preset_pass_manager(level, backend, seed_transpiler=1).run(workload.circuit)
    return Workload(circuit, workload.observable.apply_layout(circuit.layout), workload.point)


def ising_2d(rows: int, columns: int, layers: int = 2, field: float = 3.0) -> Workload:
    """Near its critical field: Hadamards, then layers of RZZ on each bond and RX on each site."""
    n, edges = rows * columns, lattice(rows, columns)
    circuit, angles = QuantumCircuit(n), iter(ParameterVector("θ", layers * (len(edges) + n)))
    circuit.h(range(n))
    for _ in range(layers):
        for edge in edges:
            circuit.rzz(next(angles), *edge)
        for qubit in range(n):
            circuit.rx(next(angles), qubit)
    point = np.random.default_rng(0).uniform(-0.15, 0, circuit.num_parameters)
    return Workload(circuit, ising_hamiltonian(n, edges, field), point)


def kicked_ising(n: int, edges: Edges, steps: int, kick: float, site: int) -> Workload:
    """Steps of RX(kick) on each site and RZZ(−π/2) on each bond; the observable is Z at `site`."""
    circuit, angles = QuantumCircuit(n), ParameterVector("kick", steps)
    for angle in angles:
        circuit.rx(angle, range(n))
        for edge in edges:
            circuit.rzz(-np.pi / 2, *edge)
    return Workload(circuit, z_at(site, n), np.full(steps, kick))


def twisting(n: int, angle: float, weight: int = 2) -> tuple[Workload, float, np.ndarray]:
    """⟨Y…Y⟩ on an even number of qubits after RZZ on all pairs of |+…+⟩; its value and derivative.

    The value is a sum of many equal paths, each of them tiny.
    """
    circuit, parameter = QuantumCircuit(n), Parameter("t")
    circuit.h(range(n))
    for pair in itertools.combinations(range(n), 2):
        circuit.rzz(parameter, *pair)
    observable = SparsePauliOp.from_sparse_list([("Y" * weight, range(weight), 1.0)], n)
    # The other qubits each turn by the angle times the total spin of the measured ones.
    down, others = np.arange(weight + 1), n - weight
    shares = (-1.0) ** (down + weight // 2) * comb(weight, down) / 2**weight
    spins = weight - 2 * down
    cos, sin = np.cos(spins * angle), np.sin(spins * angle)
    value, slope = shares @ cos**others, shares @ (-others * spins * sin * cos ** (others - 1))
    return Workload(circuit, observable, np.array([angle])), value, np.array([slope])


def qnn(n: int, entangler: Edges, layers: int = 4) -> QuantumCircuit:
    """The paper's network: bits encoded as RX(π·x), then layers of RZ, RY, RZ and CX.

    Its first n parameters are the inputs.
    """
    circuit, weights = QuantumCircuit(n), iter(ParameterVector("w", 3 * n * layers))
    for qubit, bit in enumerate(ParameterVector("bit", n)):
        circuit.rx(np.pi * bit, qubit)
    for _ in range(layers):
        for qubit in range(n):
            for gate in (circuit.rz, circuit.ry, circuit.rz):
                gate(next(weights), qubit)
        for edge in entangler:
            circuit.cx(*edge)
    return circuit


def brick_wall(n: int) -> Edges:
    return [*chain(n)[::2], *chain(n)[1::2]]


def magnetisation(n: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [i], 1 / n) for i in range(n)], n)
