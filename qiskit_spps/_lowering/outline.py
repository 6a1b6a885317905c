"""Count what a circuit unrolls to before unrolling it, as nesting can hide any number of gates."""

import contextlib
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, BoxOp, ForLoopOp, Operation
from qiskit.circuit.library import PermutationGate

from .._model.limits import MAX_GATES, MAX_NESTING, check_limit
from .channels import STANDARD_GATES, aer_error, is_channel
from .definitions import count_indices, definition_of, gather_modifiers
from .errors import UnsupportedError
from .evolutions import count_steps, is_product
from .gates import ROTATIONS

_STANDARD_CLASSES = {gate.base_class for gate in STANDARD_GATES.values()}

Visit: TypeAlias = Iterator[Any]
"""A generator that yields each visit which it would otherwise call, and then wait for."""


def descend(visit: Visit) -> None:
    """Run a visit and all those inside it, to a depth that Python's own stack would not allow."""
    stack = [visit]
    while stack:
        if (inner := next(stack[-1], None)) is None:
            stack.pop()
        else:
            stack.append(inner)
            check_limit(len(stack) - 1, MAX_NESTING, "levels of nested gates", "Flatten them.")


class Outline:
    """Refuses a circuit that is too long, and keeps the definitions that it had to make."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        # Each circuit is kept, so that no other can take over its id.
        self._sizes: dict[int, tuple[QuantumCircuit, float]] = {}
        self._definitions: dict[tuple[int, int], QuantumCircuit] = {}
        self._seen = 0
        descend(self._count(circuit))
        self.size = self._sizes[id(circuit)][1]

    def definition(self, operation: Operation, circuit: QuantumCircuit, at: int) -> QuantumCircuit:
        """The definition of the operation at this index of a circuit."""
        known = self._definitions.get((id(circuit), at))
        return definition_of(operation) if known is None else known

    def _count(self, circuit: QuantumCircuit) -> Visit:
        self._seen += len(circuit.data)
        check_gates(self._seen)
        size: float = len(circuit.data)
        size += sum(count * _standard_size(name) for name, count in circuit.count_ops().items())
        check_gates(size)
        for index, item in enumerate(circuit.data):
            if item.is_standard_gate():
                continue
            # Unrolling meets the same fault, and can say where it is.
            with contextlib.suppress(UnsupportedError):
                size += yield from self._count_inside(item.operation, (id(circuit), index))
            check_gates(size)
        self._sizes[id(circuit)] = circuit, size

    def _count_inside(self, operation: Operation, key: tuple[int, int] | None) -> Any:
        if isinstance(operation, AnnotatedOperation):
            # Modifiers make new circuits for each use of a gate, which would hide the sharing. So
            # only the base is counted, and unrolling counts what controls add to it.
            turns = 1.0
            while isinstance(operation, AnnotatedOperation):
                operation, power, _ = gather_modifiers(operation)
                turns *= abs(power) if power.is_integer() else 0.0
            return turns and turns * max(1, (yield from self._count_inside(operation, None)))
        if is_channel(operation):
            return getattr(aer_error(operation), "size", 1) - 1
        if isinstance(operation, PermutationGate):
            return 0
        if is_product(operation):
            return count_steps(operation)
        if isinstance(operation, BoxOp):
            return (yield from self._size(operation.body))
        if isinstance(operation, ForLoopOp):
            turns = min(count_indices(operation.params[0]), 10**100)
            return turns and turns * max(1, (yield from self._size(operation.params[2])))
        if key is None and getattr(operation, "base_class", None) in _STANDARD_CLASSES:
            return _standard_size(operation.name)
        definition = definition_of(operation)
        if key is not None:
            self._definitions[key] = definition
        return (yield from self._size(definition))

    def _size(self, circuit: QuantumCircuit) -> Any:
        if id(circuit) not in self._sizes:
            yield self._count(circuit)
        return self._sizes[id(circuit)][1]


def check_gates(size: float) -> None:
    check_limit(size, MAX_GATES, "gates", "Use a shorter circuit, or fewer repetitions.")


def _standard_size(name: str) -> float:
    """The gates inside a standard gate."""
    if name in ROTATIONS or name not in STANDARD_GATES:
        return 0
    return _defined_size(name)


@cache
def _defined_size(name: str) -> float:
    return Outline(STANDARD_GATES[name].definition).size
