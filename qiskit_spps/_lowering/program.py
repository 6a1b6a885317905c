"""A lowered circuit, and its observables in its Clifford frame."""

import numpy as np
from qiskit import QuantumCircuit

from .._model.limits import MAX_QUBITS, check_limit
from .._model.problem import Problem
from .angles import AngleMap, Expressions
from .observables import Observable
from .rotations import reduce_recording
from .strings import LETTERS
from .unroll import unroll


class Program:
    """All that is needed of a circuit. It shares nothing with it, and never changes."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        check_limit(circuit.num_qubits, MAX_QUBITS, "qubits", "Use a narrower circuit.")
        self.token = object()
        """Stands for the program in keys, without keeping it alive."""
        self.num_qubits: int = circuit.num_qubits
        self.parameters = list(circuit.parameters)
        self.columns = {parameter: column for column, parameter in enumerate(self.parameters)}
        recording = unroll(circuit)
        expressions = Expressions(recording.expressions, self.columns)
        rotations, self._frame = reduce_recording(recording, expressions.constants)
        self.generators = rotations.generators
        self.angle_map = AngleMap(expressions, *rotations[1:])
        self._wires = np.array(recording.wires, np.int64)
        self._measured = np.array(sorted(recording.measured), np.int64)

    @property
    def nbytes(self) -> int:
        """Roughly what the program keeps in memory."""
        return self.generators.nbytes + self._frame.images.nbytes + 200 * len(self.generators)

    def problem(self, observable: Observable) -> Problem:
        """The observable's expectation, with the circuit's Cliffords moved into it."""
        strings = observable.strings._replace(qubits=self._wires[observable.strings.qubits])
        rows, label_signs = strings.pack(self.generators.shape[1] // 2)
        terms, frame_signs = self._frame.conjugate(rows)
        return Problem(self.generators, terms, observable.coefficients * label_signs * frame_signs)

    def disturbed_qubits(self, observable: Observable) -> list[int]:
        """The qubits whose final measurement would change the observable's expectation."""
        qubits = observable.strings.qubits[observable.strings.letters != LETTERS["Z"]]
        return np.intersect1d(qubits, self._measured).tolist()
