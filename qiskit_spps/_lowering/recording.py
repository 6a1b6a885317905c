"""The list of Pauli rotations that unrolling writes, Clifford ones included."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression

from .._model.limits import MAX_GATES, MAX_QUBITS, check_limit
from .strings import LETTERS, Strings

FIXED = -1
"""In place of an expression, for a rotation by a constant."""


class Recording:
    """Rotation k has the angle offsets[k] + scales[k] · expressions[sources[k]].

    Rotations act on *wires*. Each qubit starts on its own, and a reset moves it to a fresh one.
    """

    def __init__(self, num_qubits: int) -> None:
        self.wires = list(range(num_qubits))
        self.num_wires = num_qubits
        self.measured: set[int] = set()
        """Qubits that have been measured, and not used since."""
        self.offsets: list[float] = []
        self.scales: list[float] = []
        self.sources: list[int] = []
        self.expressions: list[ParameterExpression] = []
        self._numbers: dict[int, int] = {}
        self._starts = [0]
        self._targets: list[int] = []
        self._letters: list[int] = []
        self._used: set[int] = set()
        self._gates = 0

    def strings(self) -> Strings:
        parts = (self._starts, self._targets, self._letters)
        return Strings(*(np.array(part, np.int64) for part in parts))

    def expect(self, gates: int) -> None:
        """Refuse now, if this many more gates would be too many."""
        check_limit(self._gates + gates, MAX_GATES, "gates", "Use a shorter circuit.")

    def begin_gate(self, qubits: Sequence[int]) -> None:
        """Count a gate. A measurement before it turns out not to be final, so it dephases."""
        self._gates += 1
        if self._gates > MAX_GATES:
            self.expect(0)
        if self.measured:
            for qubit in sorted(self.measured.intersection(qubits)):
                self.measured.remove(qubit)
                # This leaves the fresh wire in orthogonal states for the two outcomes.
                wires = [self.wires[qubit], self._fresh_wire()]
                self.rotate(wires, (LETTERS["Z"], LETTERS["X"]), math.pi / 2)

    def rotate(
        self, wires: Iterable[int], letters: Iterable[int], angle: Any, scale: float = 1.0
    ) -> None:
        """Append a rotation by `scale` times `angle`, a number or an expression."""
        self._targets += wires
        self._letters += letters
        self._used.update(self._targets[self._starts[-1] :])
        self._starts.append(len(self._targets))
        self.scales.append(scale)
        if isinstance(angle, ParameterExpression) and angle.parameters:
            number = self._numbers.setdefault(id(angle), len(self.expressions))
            if number == len(self.expressions):
                self.expressions.append(angle)
            self.sources.append(number)
            self.offsets.append(0.0)
        else:
            self.sources.append(FIXED)
            self.offsets.append(scale * _real_angle(angle))

    def reset(self, qubit: int) -> None:
        self.measured.discard(qubit)
        if self.wires[qubit] in self._used:
            self.wires[qubit] = self._fresh_wire()

    def permute(self, qubits: Sequence[int], pattern: Sequence[int]) -> None:
        wires = [self.wires[qubits[source]] for source in pattern]
        for qubit, wire in zip(qubits, wires, strict=True):
            self.wires[qubit] = wire

    def _fresh_wire(self) -> int:
        self.num_wires += 1
        what = "qubits, counting one for each reset and mid-circuit measurement"
        check_limit(self.num_wires, MAX_QUBITS, what, "Use fewer of these.")
        return self.num_wires - 1


class BadAngleError(ValueError):
    """A fixed angle is not a finite real number."""


def _real_angle(angle: Any) -> float:
    value = complex(angle)
    if value.imag or not math.isfinite(value.real):
        raise BadAngleError(f"it has the angle {angle}. Angles must be finite real numbers")
    return value.real
