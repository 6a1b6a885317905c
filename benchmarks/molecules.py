"""qiskit-nature's UCCSD at CCSD amplitudes, with exact energies from ffsim."""

import pickle

import ffsim
import numpy as np
from pyscf import ao2mo, cc, gto, scf
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper

from .report import RESULTS
from .small_molecule import amplitude
from .workloads import Workload


def _hydrogen_chain(atoms: int) -> str:
    return "; ".join(f"H 0 0 {place}" for place in range(atoms))


MOLECULES = {
    "H8": (_hydrogen_chain(8), "sto-3g"),
    "N2": ("N 0 0 0; N 0 0 1.098", "sto-3g"),
    "H12": (_hydrogen_chain(12), "sto-3g"),
    "H2O": ("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692", "6-31g"),
}
"""The atoms, in ångströms, and the basis."""


def _exact_energy(
    hamiltonian: ffsim.MolecularHamiltonian, ansatz: UCCSD, point: np.ndarray
) -> float:
    """Of the same product of excitations, in the same order."""
    orbitals, electrons = hamiltonian.norb, ansatz.num_particles
    state = ffsim.hartree_fock_state(orbitals, electrons)
    for (holes, particles), angle in zip(ansatz.excitation_list, point, strict=True):
        if abs(angle) < 1e-12:  # forbidden by symmetry
            continue
        actions = [ffsim.cre(j >= orbitals, j % orbitals) for j in holes]
        actions += [ffsim.des(j >= orbitals, j % orbitals) for j in particles]
        move = ffsim.FermionOperator({tuple(actions): 1})
        generator = ffsim.linear_operator(move - move.adjoint(), orbitals, electrons)
        moved = generator @ state  # K³ = −K, so the exponential has three terms
        state = state + np.sin(angle) * moved + (1 - np.cos(angle)) * (generator @ moved)
    return np.vdot(state, ffsim.linear_operator(hamiltonian, orbitals, electrons) @ state).real


def build(atoms: str, basis: str) -> tuple[Workload, float]:
    """The workload, and its exact energy in hartrees."""
    molecule = gto.M(atom=atoms, basis=basis, symmetry=True, verbose=0)
    field, orbitals, mapper = scf.RHF(molecule).run(), molecule.nao, JordanWignerMapper()
    cluster, constant = cc.CCSD(field).run(), molecule.energy_nuc()
    one_body = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two_body = ao2mo.restore(1, ao2mo.kernel(molecule, field.mo_coeff), orbitals)
    electronic = mapper.map(ElectronicEnergy.from_raw_integrals(one_body, two_body).second_q_op())
    observable = (electronic + SparsePauliOp("II" * orbitals, constant)).simplify()
    start = HartreeFock(orbitals, molecule.nelec, mapper)
    ansatz = UCCSD(orbitals, molecule.nelec, mapper, initial_state=start)
    # qiskit-nature's generator of a single excitation has the opposite sign to PySCF's.
    point = np.array(
        [
            (-1) ** len(holes) * amplitude(cluster.t1, cluster.t2, holes, particles)
            for holes, particles in ansatz.excitation_list
        ]
    )
    energy = _exact_energy(ffsim.MolecularHamiltonian(one_body, two_body, constant), ansatz, point)
    if abs(energy - cluster.e_tot) > 0.1 * abs(cluster.e_corr):
        raise ArithmeticError(f"UCCSD gives {energy}, which is far from CCSD's {cluster.e_tot}.")
    return Workload(ansatz, observable, point), energy


def molecule(name: str) -> tuple[Workload, float]:
    """As `build`, but kept on disk, since the larger ones take minutes."""
    path = RESULTS / "molecules" / f"{name}.pickle"
    if not path.exists():
        workload, energy = build(*MOLECULES[name])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps((*workload, energy)))
    *workload, energy = pickle.loads(path.read_bytes())
    return Workload(*workload), energy
