"""Tell whether a circuit still does what it did when it was lowered."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    Gate,
    Measure,
    Operation,
    Reset,
)
from qiskit.circuit.library import (
    PauliEvolutionGate,
    PauliProductRotationGate,
    PermutationGate,
    UnitaryGate,
)
from qiskit.converters import circuit_to_dag
from qiskit.quantum_info import Clifford

from .observables import digest


class Snapshot:
    """A circuit's contents at one moment. Identity will not do, as circuits are edited in place."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._outline = _outline(circuit)
        # Qiskit compares other gates slowly, within a tolerance, or not by all their parts.
        self._graph = circuit_to_dag(circuit) if all(map(_is_plain, circuit.data)) else None
        self._contents = _circuit_contents(circuit) if self._graph is None else None

    def matches(self, circuit: QuantumCircuit) -> bool:
        if _outline(circuit) != self._outline:
            return False
        if self._graph is None:
            return _circuit_contents(circuit) == self._contents
        return bool(circuit_to_dag(circuit, copy_operations=False).structurally_equal(self._graph))


def _outline(circuit: QuantumCircuit) -> tuple[Any, ...]:
    """What a comparison of instructions misses. The phase matters for the parameters in it."""
    phase_parameters = getattr(circuit.global_phase, "parameters", None)
    return len(circuit.data), circuit.num_parameters, list(circuit.qubits), phase_parameters


def _is_plain(item: CircuitInstruction) -> bool:
    return item.is_standard_gate() or isinstance(item.operation, Barrier | Delay | Measure | Reset)


def _circuit_contents(circuit: QuantumCircuit) -> list[Any]:
    contents: list[Any] = [list(circuit.qubits)]
    for item in circuit.data:
        inner = item.params if item.is_standard_gate() else _operation_contents(item.operation)
        contents.append((item.name, item.qubits, inner))
    return contents


def _operation_contents(operation: Operation) -> tuple[Any, ...]:
    """Everything that unrolling reads from the operation, copied into comparable values."""
    parts: Any
    if isinstance(operation, Clifford):
        parts = operation.tableau
    elif isinstance(operation, AnnotatedOperation):
        parts = repr(operation.modifiers), _operation_contents(operation.base_op)
    elif isinstance(operation, PauliEvolutionGate):
        groups = (
            operation.operator if isinstance(operation.operator, list) else [operation.operator]
        )
        synthesis = type(operation.synthesis), list(vars(operation.synthesis).items())
        parts = list(map(digest, groups)), type(operation.operator), synthesis
    elif isinstance(operation, PauliProductRotationGate):
        parts = operation.pauli().to_label()
    elif isinstance(operation, ControlFlowOp | UnitaryGate | PermutationGate):
        parts = None
    else:
        parts = getattr(operation, "definition", None)
        if parts is None and isinstance(operation, Gate) and hasattr(operation, "__array__"):
            parts = operation.to_matrix()
    return type(operation), _frozen(getattr(operation, "params", [])), _frozen(parts)


def _frozen(value: Any) -> Any:
    if isinstance(value, QuantumCircuit):
        return _circuit_contents(value)
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, list | tuple):
        return [_frozen(item) for item in value]
    return value
