"""Train a 100-qubit VQE for the transverse-field Ising chain, in a few seconds."""

import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import n_local
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import GradientDescent

from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

QUBITS = 100

bonds = [("ZZ", [i, i + 1], -1.0) for i in range(QUBITS - 1)]
fields = [("X", [i], -1.0) for i in range(QUBITS)]
hamiltonian = SparsePauliOp.from_sparse_list(bonds + fields, QUBITS)
# The chain is a system of free fermions, which gives its ground energy.
exact = -np.linalg.svd(np.eye(QUBITS) + np.eye(QUBITS, k=1), compute_uv=False).sum()

ansatz = QuantumCircuit(QUBITS)
ansatz.h(range(QUBITS))
layers = n_local(QUBITS, ["rz", "ry"], "cx", "linear", reps=5, skip_final_rotation_layer=True)
ansatz.compose(layers, inplace=True)
start = np.random.default_rng(0).uniform(-0.05 * np.pi, 0.05 * np.pi, ansatz.num_parameters)

estimator = SPPSEstimator(seed=1)


class ReportingDescent(GradientDescent):
    """Prints every 32nd step. A callback would cost an energy at each one."""

    def step(self) -> None:
        if self.state.nit % 32 == 0:
            print(
                f"step {self.state.nit:3}   energy {self.state.fun(self.state.x):9.3f}", flush=True
            )
        super().step()


print("The first run compiles the kernels, which takes 10 to 20 seconds.", flush=True)
vqe = VQE(
    estimator,
    ansatz,
    ReportingDescent(maxiter=256, learning_rate=0.05),
    gradient=SPPSEstimatorGradient(estimator),
    initial_point=start,
)
began = time.perf_counter()
result = vqe.compute_minimum_eigenvalue(hamiltonian)
seconds = time.perf_counter() - began

final = estimator.run([(ansatz, hamiltonian, result.optimal_point)]).result()[0].data
print(f"Trained {ansatz.num_parameters} parameters in {seconds:.1f} s.")
print(f"Final energy  {final.evs:9.3f} ± {final.stds:.3f}")
print(f"Ground energy {exact:9.3f} (exact), {(final.evs - exact) / QUBITS:.4f} per qubit lower")
