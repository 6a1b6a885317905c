"""Lower each circuit and observable once, however often an optimiser brings them back."""

import warnings
from typing import Any

from qiskit import QuantumCircuit

from .._model.memo import Memo
from .._model.problem import Problem
from . import observables
from .noise import Noise
from .program import Program
from .snapshot import Snapshot

_MAX_CIRCUITS = 16
_MAX_PROBLEMS = 1024


class LoweringCache:
    """The most recently used programs and problems, bounded in number and in bytes."""

    def __init__(self, max_bytes: int, noise: Noise | None = None) -> None:
        self._noise = noise
        self._programs: Memo[Snapshot, Program] = Memo(max_bytes // 2, _MAX_CIRCUITS)
        self._problems: Memo[tuple[object, bytes], tuple[Problem, list[int]]] = Memo(
            max_bytes // 2, _MAX_PROBLEMS
        )

    def program(self, circuit: QuantumCircuit) -> Program:
        if not isinstance(circuit, QuantumCircuit):
            raise TypeError(f"A circuit must be a QuantumCircuit, not a {type(circuit).__name__}.")
        known = (snapshot for snapshot in self._programs.recent() if snapshot.matches(circuit))
        if (snapshot := next(known, None)) and (program := self._programs.get(snapshot)):
            return program
        program = Program(circuit, self._noise)
        self._programs.put(Snapshot(circuit), program, program.nbytes + 200 * len(circuit.data))
        return program

    def problem(self, program: Program, observable: Any) -> Problem:
        operator = observables.coerce(observable, program.num_qubits)
        key = program.token, observables.digest(operator)
        if (entry := self._problems.get(key)) is None:
            expanded = observables.expand(operator)
            terms, signs = program.in_frame(expanded.strings)
            problem = Problem(program.operations.paulis, terms, signs * expanded.coefficients)
            entry = problem, program.disturbed_qubits(expanded.strings)
            self._problems.put(key, entry, entry[0].nbytes)
        problem, disturbed = entry
        if disturbed:
            warnings.warn(
                f"Final measurements are ignored, but the observable has X or Y on the measured "
                f"qubits {disturbed}: the result is for the state before them. Call "
                "circuit.remove_final_measurements() to silence this.",
                stacklevel=2,
            )
        return problem


class Lowering:
    """The cache as one call sees it. Nothing is edited during a call, so identity is safe here."""

    def __init__(self, cache: LoweringCache) -> None:
        self._cache = cache
        # The inputs are kept, so that no other object can take over an id.
        self._programs: dict[int, tuple[QuantumCircuit, Program]] = {}
        self._problems: dict[tuple[int, int], tuple[Any, Problem]] = {}

    def program(self, circuit: QuantumCircuit) -> Program:
        if id(circuit) not in self._programs:
            self._programs[id(circuit)] = circuit, self._cache.program(circuit)
        return self._programs[id(circuit)][1]

    def problem(self, program: Program, observable: Any) -> Problem:
        if (key := (id(program), id(observable))) not in self._problems:
            self._problems[key] = observable, self._cache.problem(program, observable)
        return self._problems[key][1]
