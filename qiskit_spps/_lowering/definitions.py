"""A circuit of simpler instructions for any operation that can be simulated."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    BreakLoopOp,
    ContinueLoopOp,
    ControlFlowOp,
    Gate,
    InverseModifier,
    Operation,
    PowerModifier,
    Store,
)
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import QDrift, TwoQubitWeylDecomposition
from qiskit.transpiler.passes import HighLevelSynthesis

from .gates import ROTATIONS

_NOISE = {"kraus", "superop", "quantum_channel", "qerror", "roerror", "qerror_loc"}


class UnsupportedError(ValueError):
    """An operation cannot be written as Pauli rotations."""


def definition_of(operation: Operation) -> QuantumCircuit:
    """What the operation does, up to a global phase."""
    if isinstance(operation, ControlFlowOp | BreakLoopOp | ContinueLoopOp | Store):
        raise UnsupportedError(
            "classical feed-forward is not supported. Replace it with a controlled gate "
            "(deferred measurement), or with a for loop of fixed length"
        )
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, AnnotatedOperation):
        return _resolve_modifiers(operation)
    if isinstance(operation, UnitaryGate) and operation.num_qubits == 2:
        return _two_qubit_unitary(operation.to_matrix())
    if isinstance(operation, PauliEvolutionGate) and not isinstance(operation.synthesis, QDrift):
        # The stored definition misses later edits. For a random synthesis, it is the one drawn.
        return operation.synthesis.synthesize(operation)
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    if isinstance(operation, Gate) and hasattr(operation, "__array__"):
        return _wrap(UnitaryGate(operation.to_matrix()))
    if operation.name in _NOISE:
        raise UnsupportedError("noise is not supported. Remove it, or use Qiskit Aer")
    raise UnsupportedError(
        "it is opaque, with neither a definition nor a matrix. Give it one, or remove it"
    )


def _wrap(operation: Operation) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def _two_qubit_unitary(matrix: np.ndarray) -> QuantumCircuit:
    """The gate's own definition rounds a nearly special unitary, by up to 1e-4 in an angle."""
    parts = TwoQubitWeylDecomposition(matrix, fidelity=None)
    circuit = QuantumCircuit(2)
    circuit.unitary(parts.K2r, [0])
    circuit.unitary(parts.K2l, [1])
    circuit.rxx(-2 * parts.a, 0, 1)
    circuit.ryy(-2 * parts.b, 0, 1)
    circuit.rzz(-2 * parts.c, 0, 1)
    circuit.unitary(parts.K1r, [0])
    circuit.unitary(parts.K1l, [1])
    return circuit


def _resolve_modifiers(operation: AnnotatedOperation) -> QuantumCircuit:
    *inner, last = operation.modifiers or [PowerModifier(1)]
    base = AnnotatedOperation(operation.base_op, inner) if inner else operation.base_op
    if isinstance(last, PowerModifier) and float(last.power).is_integer():
        # Qiskit takes powers of the matrix, which a gate with free parameters does not have.
        step = base if last.power >= 0 else AnnotatedOperation(base, InverseModifier())
        circuit = QuantumCircuit(operation.num_qubits)
        circuit.for_loop(range(abs(int(last.power))), None, _wrap(step), circuit.qubits, [])
        return circuit
    synthesise = HighLevelSynthesis(
        basis_gates=list(ROTATIONS),
        equivalence_library=SessionEquivalenceLibrary,
        qubits_initially_zero=False,
    )
    try:
        return synthesise(_wrap(operation))
    except (QiskitError, TypeError) as error:
        raise UnsupportedError(
            f"Qiskit cannot synthesise it ({error}). Write it with standard gates"
        ) from error
