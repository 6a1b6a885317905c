"""Other simulators, each set up for a workload as its own documentation advises.

Conversions are done once, outside the timed calls.
"""

import monoprop
import numpy as np
import pauli_prop
import pennylane as qml
import tencirpauli
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Clifford, Pauli, PauliList, SparsePauliOp
from qiskit.transpiler.passes import LightCone
from qiskit_aer import AerSimulator
from tencirpauli.advanced import GateTape, SPPSEngine

from .measure import Gradient
from .workloads import Workload


def gates_of(circuit: QuantumCircuit):
    """Each gate's operation, qubits, and the index of its parameter or None."""
    columns = {parameter: column for column, parameter in enumerate(circuit.parameters)}
    for item in circuit.data:
        free = item.params and isinstance(item.params[0], ParameterExpression)
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        yield item.operation, qubits, columns[item.params[0]] if free else None


def without_cliffords(workload: Workload) -> tuple[PauliList, list[int], SparsePauliOp]:
    """The signed generators, their parameters, and the observable, in the Clifford frame."""
    n = workload.circuit.num_qubits
    frame, generators, columns = Clifford(QuantumCircuit(n)), [], []
    for operation, qubits, column in gates_of(workload.circuit):
        if column is None:
            frame = frame.compose(operation, qubits)
        else:
            local = Pauli("I" * n).compose(Pauli(operation.name[1:].upper()), qubits)
            generators.append(local.evolve(frame))
            columns.append(column)
    observable = SparsePauliOp(workload.observable.paulis.evolve(frame), workload.observable.coeffs)
    return PauliList(generators), columns, observable


def tencirpauli_engine(workload: Workload, smoothing: float = 0.01) -> SPPSEngine:
    n = workload.circuit.num_qubits
    tape = GateTape(n)
    for operation, qubits, column in gates_of(workload.circuit):
        method = getattr(tape, "cnot" if operation.name == "cx" else operation.name)
        method(*qubits, **({} if column is None else {"parameter": column}))
    terms = [(label[::-1], value.real) for label, value in workload.observable.to_list()]
    return SPPSEngine(tape, tencirpauli.PauliOperator.from_terms(n, terms), smoothing=smoothing)


class Monoprop:
    """Truncated propagation, with the Cliffords removed beforehand."""

    def __init__(self, workload: Workload) -> None:
        self._n = workload.circuit.num_qubits
        generators, columns, observable = without_cliffords(workload)
        self._observable = monoprop.from_qiskit_operator(observable)
        self._gates = [
            monoprop.ExpGate(monoprop.from_qiskit_operator(SparsePauliOp(generator) * -0.5), column)
            for generator, column in zip(generators, columns, strict=True)
        ]

    def _start(self, point: np.ndarray, threshold: float):
        propagator = monoprop.PauliPropagator(
            self._observable, [], cutoff=self._n, lower_atol=threshold
        )
        return propagator, monoprop.Circuit(self._gates, self._n, parameters=point.tolist())

    def value(self, point: np.ndarray, threshold: float) -> float:
        propagator, circuit = self._start(point, threshold)
        propagator.propagate(circuit)
        return propagator.expectation_value()

    def gradient(self, threshold: float, rebuild: int, pare: float | None = 1e-10) -> Gradient:
        """A gradient that rebuilds and pares its graph every `rebuild` calls."""
        calls, functional = 0, None

        def evaluate(point: np.ndarray) -> np.ndarray:
            nonlocal calls, functional
            if calls % rebuild == 0:
                propagator, circuit = self._start(point, threshold)
                propagator.build_graph(circuit)
                functional = propagator.expectation_value_and_gradient_functional(pare)
            calls += 1
            return functional(point)[1]

        return evaluate


class PauliProp:
    """Qiskit's truncated propagation, with the Cliffords removed beforehand. Values only."""

    def __init__(self, workload: Workload) -> None:
        generators, columns, self._observable = without_cliffords(workload)
        circuit = QuantumCircuit(workload.circuit.num_qubits)
        for generator, column in zip(generators, columns, strict=True):
            ((label, qubits, sign),) = SparsePauliOp(generator).to_sparse_list()
            time = sign.real * workload.point[column] / 2
            circuit.append(PauliEvolutionGate(Pauli(label[::-1]), time), qubits)
        self._gates = pauli_prop.circuit_to_rotation_gates(circuit)

    def value(self, threshold: float, max_terms: int = 4_000_000) -> float:
        evolved, _ = pauli_prop.propagate_through_rotation_gates(
            self._observable, self._gates, max_terms, threshold, "h"
        )
        return evolved.coeffs[~evolved.paulis.x.any(axis=1)].sum().real


def light_cone(workload: Workload) -> Workload:
    """Without the gates and qubits that cannot reach the observable, if that is one Pauli."""
    if len(terms := workload.observable.to_sparse_list()) > 1:
        return workload
    ((label, support, value),) = terms
    cone = LightCone(label, support)(workload.circuit.assign_parameters(workload.point))
    gates = [(operation, qubits) for operation, qubits, _ in gates_of(cone)]
    kept = sorted({qubit for _, qubits in gates for qubit in qubits})
    circuit = QuantumCircuit(len(kept))
    for operation, qubits in gates:
        circuit.append(operation, list(map(kept.index, qubits)))
    term = label, list(map(kept.index, support)), value
    return Workload(circuit, SparsePauliOp.from_sparse_list([term], len(kept)), np.empty(0))


def aer_mps_value(workload: Workload, bond: int | None = None) -> float:
    """By Aer's matrix-product state, which is exact if the bond is not limited."""
    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_max_bond_dimension=bond,
        max_parallel_threads=1,
        enable_truncation=False,  # with it, Aer 0.18 can read the wrong qubit's expectation
    )
    circuit = workload.circuit.assign_parameters(workload.point)
    for n, (label, qubits, value) in enumerate(workload.observable.to_sparse_list()):
        circuit.save_expectation_value(SparsePauliOp(label[::-1], value), qubits, label=str(n))
    return float(sum(simulator.run(circuit, shots=1).result().data().values()))


def lightning_gradient(workload: Workload) -> Gradient:
    """PennyLane-Lightning's adjoint method, called on the device to spare it a QNode's overhead."""
    device = qml.device("lightning.qubit", wires=workload.circuit.num_qubits)
    kinds = {"h": qml.Hadamard, "cx": qml.CNOT, "ry": qml.RY, "rz": qml.RZ}
    gates = [(kinds[op.name], qubits, column) for op, qubits, column in gates_of(workload.circuit)]
    order = np.argsort([column for _, _, column in gates if column is not None])
    terms = workload.observable.to_sparse_list()
    words = [qml.pauli.PauliWord(dict(zip(q, label, strict=True))) for label, q, _ in terms]
    hamiltonian = qml.Hamiltonian([t[2].real for t in terms], [w.operation() for w in words])

    def evaluate(point: np.ndarray) -> np.ndarray:
        operations = [kind(*([] if c is None else [point[c]]), wires=q) for kind, q, c in gates]
        tape = qml.tape.QuantumScript(
            operations, [qml.expval(hamiltonian)], trainable_params=list(range(len(order)))
        )
        return np.array(device.compute_derivatives(tape))[order]

    return evaluate
