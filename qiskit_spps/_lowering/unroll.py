"""Write every instruction of a circuit as Pauli rotations."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    Delay,
    ForLoopOp,
    Measure,
    Operation,
    Reset,
)
from qiskit.circuit.library import PauliEvolutionGate, PauliProductRotationGate, PermutationGate
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from .definitions import UnsupportedError, definition_of
from .gates import ROTATIONS
from .recording import BadAngleError, Recording
from .strings import LETTERS

# Each letter of a SparseObservable as a sum of Paulis; "" is the identity.
_EXPANSIONS = {letter: [(letter, 1.0)] for letter in LETTERS} | {
    projector: [("", 0.5), (letter, sign / 2)]
    for letter, projectors in {"Z": "01", "X": "+-", "Y": "rl"}.items()
    for projector, sign in zip(projectors, (1, -1), strict=True)
}
_MAX_PROJECTORS = 6
"""Past this many in one term, the gate's own definition is shorter than the expansion."""


def unroll(circuit: QuantumCircuit) -> Recording:
    """The circuit's rotations. Raises ``ValueError`` for an instruction that has none."""
    recording = Recording(circuit.num_qubits)
    _record_circuit(recording, circuit, range(circuit.num_qubits), "the circuit")
    return recording


def _record_circuit(
    recording: Recording, circuit: QuantumCircuit, qubits: Sequence[int], place: str
) -> None:
    recording.expect(len(circuit.data))
    positions = dict(zip(circuit.qubits, qubits, strict=True))
    for index, instruction in enumerate(circuit.data):
        targets = [positions[qubit] for qubit in instruction.qubits]
        try:
            if instruction.is_standard_gate() and instruction.name in ROTATIONS:
                _record_standard(recording, instruction, targets)
            else:
                inside = f"'{instruction.name}' in {place}"
                _record_operation(recording, instruction.operation, targets, inside)
        except (UnsupportedError, BadAngleError) as error:
            culprit = f"'{instruction.name}' on qubits {targets} (instruction {index} of {place})"
            raise ValueError(f"Cannot simulate {culprit}: {error}.") from error


def _record_standard(
    recording: Recording, instruction: CircuitInstruction, qubits: list[int]
) -> None:
    recording.begin_gate(qubits)
    for places, letters, offset, slot in ROTATIONS[instruction.name]:
        wires = [recording.wires[qubits[place]] for place in places]
        recording.rotate(wires, letters, offset if slot is None else instruction.params[slot])


def _record_operation(
    recording: Recording, operation: Operation, qubits: list[int], place: str
) -> None:
    if isinstance(operation, Barrier | Delay):
        pass
    elif isinstance(operation, Measure):
        recording.measured.update(qubits)
    elif isinstance(operation, Reset):
        recording.reset(qubits[0])
    elif isinstance(operation, PermutationGate):
        recording.begin_gate(qubits)
        recording.permute(qubits, operation.pattern)
    elif isinstance(operation, BoxOp):
        _record_circuit(recording, operation.body, qubits, place)
    elif isinstance(operation, ForLoopOp):
        _record_loop(recording, operation, qubits, place)
    elif (terms := _rotation_terms(operation)) is not None:
        for label, places, angle in terms:
            _record_term(recording, label, [qubits[place] for place in places], angle)
    else:
        _record_circuit(recording, definition_of(operation), qubits, place)


def _record_loop(recording: Recording, loop: ForLoopOp, qubits: list[int], place: str) -> None:
    indices, variable, body = loop.params
    if not isinstance(indices, range | tuple | list):
        raise UnsupportedError("its range is set at run time. Use a fixed range")
    recording.expect(len(indices) * max(1, len(body.data)))
    counts = variable is not None and variable in set(body.parameters)
    for index in indices:
        step = body.assign_parameters({variable: index}) if counts else body
        _record_circuit(recording, step, qubits, place)


def _rotation_terms(operation: Operation) -> list[tuple[str, Sequence[int], Any]] | None:
    """The labels, qubits and angles of a gate that is given as a product of rotations."""
    if isinstance(operation, PauliProductRotationGate):
        label = operation.pauli().to_label()[::-1]
        places = [place for place, letter in enumerate(label) if letter != "I"]
        return [(label.replace("I", ""), places, operation.params[0])]
    if isinstance(operation, PauliEvolutionGate):
        synthesis = operation.synthesis
        if type(synthesis) in (LieTrotter, SuzukiTrotter) and synthesis.atomic_evolution is None:
            terms = synthesis.expand(operation)
            projectors = (sum(letter not in LETTERS for letter in term[0]) for term in terms)
            if max(projectors, default=0) <= _MAX_PROJECTORS:
                return terms
    return None


def _record_term(recording: Recording, label: str, qubits: list[int], angle: Any) -> None:
    """Record exp(−i·angle·T/2). Projectors in T expand into Paulis that all commute."""
    recording.begin_gate(qubits)
    for choice in itertools.product(*(_EXPANSIONS[letter] for letter in label)):
        support = [place for place, (letter, _) in enumerate(choice) if letter]
        wires = [recording.wires[qubits[place]] for place in support]
        letters = [LETTERS[choice[place][0]] for place in support]
        recording.rotate(wires, letters, angle, math.prod(scale for _, scale in choice))
