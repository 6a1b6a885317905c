"""From the arguments of a gradient's ``run`` to requests, and from their answers to its result."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from ._algebra.jit import Array
from ._lowering.cache import Lowering
from ._lowering.program import Program
from ._lowering.values import coerce_values
from ._model.problem import Problem
from ._model.requests import Answer, Request
from ._model.settings import check_precision


class Group:
    """The entries of a call that differ only in their parameter values."""

    def __init__(
        self,
        program: Program,
        problem: Problem,
        wanted: Sequence[Parameter] | None,
        precision: float,
    ) -> None:
        self._program, self._problem, self._precision = program, problem, precision
        self._parameters = program.parameters if wanted is None else list(wanted)
        self._columns = self._spread = np.arange(len(program.parameters))
        if wanted is not None:
            columns = [program.columns.get(parameter, -1) for parameter in self._parameters]
            if -1 in columns:
                raise ValueError(
                    f"Cannot differentiate by {self._parameters[columns.index(-1)]!r}, which is "
                    "not in the circuit. Pass Parameter objects from circuit.parameters."
                )
            self._columns, self._spread = np.unique(np.array(columns, int), return_inverse=True)
        self._rows: dict[int, Array] = {}

    def add(self, place: int, values: Any) -> None:
        row = coerce_values(values, self._program.parameters)
        if row.ndim != 1:
            raise ValueError(
                f"parameter_values[{place}] holds more than one point, with shape {row.shape}. "
                "Give one value per parameter, and repeat the circuit for more points."
            )
        self._rows[place] = row

    def request(self) -> Request:
        values, angle_map = np.array(list(self._rows.values())), self._program.angle_map
        angles, jacobian = angle_map.angles(values), angle_map.jacobian(values, self._columns)
        return Request(self._problem, angles, jacobian, self._precision)

    def results(self, answer: Answer) -> dict[int, tuple[Array, dict[str, Any]]]:
        """The gradient and metadata of each entry, by its place in the call."""
        return {
            place: (
                answer.means[row, self._spread],
                {
                    "parameters": list(self._parameters),
                    "target_precision": self._precision,
                    "rms_error": float(answer.errors[row]),
                    "method": answer.methods[row],
                    "converged": bool(answer.converged[row]),
                    "work": float(answer.work[row]),
                },
            )
            for row, place in enumerate(self._rows)
        }


def group_entries(
    lowering: Lowering, circuits: Sequence[QuantumCircuit], **columns: Any
) -> list[Group]:
    """Sort the entries into groups. The columns: observables, values, parameters, precision."""
    for name, column in columns.items():
        if len(column) != len(circuits):
            raise ValueError(
                f"There are {len(circuits)} circuits, but {name} has length {len(column)}. "
                "Give one entry for each circuit."
            )
    groups: dict[Hashable, Group] = {}
    entries = list(zip(circuits, *columns.values(), strict=True))
    for place, (circuit, observable, values, wanted, precision) in enumerate(entries):
        program = lowering.program(circuit)
        problem = lowering.problem(program, observable)
        precision = check_precision("precision", precision)
        # Comparing lists of parameters is slow, and callers repeat one list.
        if (key := (problem.token, id(wanted), precision)) not in groups:
            groups[key] = Group(program, problem, wanted, precision)
        groups[key].add(place, values)
    return list(groups.values())
