"""A real molecule that needs no chemistry package: the H6 chain at 1 Å, in STO-3G.

The file of the same name holds PySCF's integrals and CCSD amplitudes.
"""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

from .workloads import Workload


def amplitude(
    t1: np.ndarray, t2: np.ndarray, holes: Sequence[int], particles: Sequence[int]
) -> float:
    """That of a†ₐ aᵢ, or of a†ₐ a†ᵦ aⱼ aᵢ, from restricted CCSD. Spin-up orbitals come first."""
    occupied, orbitals = len(t1), sum(t1.shape)
    spins, (i, *j) = np.divmod(holes, orbitals)
    excited_spins, (a, *b) = np.divmod(np.subtract(particles, occupied), orbitals)
    if not j:
        return t1[i, a]
    direct, exchange = (np.array_equal(spins, s) for s in (excited_spins, excited_spins[::-1]))
    return direct * t2[i, j[0], a, b[0]] - exchange * t2[i, j[0], b[0], a]


def _hamiltonian(data: dict, lower: list[SparsePauliOp]) -> SparsePauliOp:
    orbitals = len(lower) // 2
    pairs = list(zip(*np.tril_indices(orbitals), strict=True))
    hops = []
    for p, q in pairs:
        hop = sum(lower[p + spin].adjoint() @ lower[q + spin] for spin in (0, orbitals))
        hops.append((hop if p == q else hop + hop.adjoint()).simplify())
    two_body = np.zeros((len(pairs), len(pairs)))
    two_body[np.tril_indices(len(pairs))] = data["two-body"]
    two_body += np.tril(two_body, -1).T
    # H = constant + Σ h E + ½ Σ g E E, where h includes the term from reordering the second sum.
    terms = [SparsePauliOp("I" * len(lower), data["constant"])]
    for hop, one_body, row in zip(hops, data["one-body"], two_body, strict=True):
        others = SparsePauliOp.sum([g / 2 * other for g, other in zip(row, hops, strict=True)])
        terms += [one_body * hop, hop @ others]
    return SparsePauliOp.sum(terms).simplify()


def small_molecule() -> Workload:
    """UCCSD on 12 qubits, without the excitations that symmetry forbids.

    Its three parameters scale the CCSD amplitudes of the singles, of the doubles of one spin, and
    of the doubles of both.
    """
    data = json.loads(Path(__file__).with_suffix(".json").read_text())
    t1, t2 = np.array(data["t1"]), np.array(data["t2"])
    n = 2 * sum(t1.shape)
    lower = [
        SparsePauliOp.from_sparse_list(
            [("Z" * j + "X", range(j + 1), 0.5), ("Z" * j + "Y", range(j + 1), 0.5j)], n
        )
        for j in range(n)
    ]
    occupied = [j for j in range(n) if j % (n // 2) < len(t1)]
    virtual = [j for j in range(n) if j not in occupied]
    circuit, scales = QuantumCircuit(n), ParameterVector("scale", 3)
    circuit.x(occupied)
    for rank in (1, 2):
        for holes, particles in itertools.product(
            itertools.combinations(occupied, rank), itertools.combinations(virtual, rank)
        ):
            spins, excited_spins = ([2 * j // n for j in side] for side in (holes, particles))
            if spins != excited_spins or not (size := amplitude(t1, t2, holes, particles)):
                continue
            move = SparsePauliOp("I" * n)
            for i, a in zip(holes, particles, strict=True):
                move = move @ lower[a].adjoint() @ lower[i]
            generator = (1j * (move - move.adjoint())).simplify()
            scale = scales[rank - 2 + len(set(spins))]
            circuit.append(PauliEvolutionGate(generator, size * scale), range(n))
    return Workload(circuit.decompose("PauliEvolution"), _hamiltonian(data, lower), np.ones(3))
