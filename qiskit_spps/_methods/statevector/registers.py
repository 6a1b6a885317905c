"""The exact route: a dense state on as few virtual qubits as the observable can see."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._algebra.causality import light_cone
from ..._algebra.chain import Jacobian, outputs_of
from ..._algebra.jit import Array
from ..._algebra.linear import first_basis
from ..._execution.tasks import Computation, Shared, Task, split_evenly
from ..._model.problem import Problem, reduce, syndromes
from ..._model.requests import Estimate
from ..walk.workspace import clear_pool
from .evolution import Registers, run_registers

_LARGE_QUBITS = 20
"""Such a state may need the memory that earlier walks have kept."""
_MAX_QUBITS = 34
_AMPLITUDES_PER_WORK = 64
"""Updated in the time of one pair update."""
_GRADIENT_COST = 3
_PLANNING_WORK = 2_000
"""What it takes to find one term's light cone and lay out its register."""
_TASK_WORK = 50_000


class _Part(NamedTuple):
    """Some terms, and the rotations that can reach them."""

    rotations: Array
    terms: list[int]
    qubits: int

    @property
    def work(self) -> float:
        passes = len(self.rotations) + len(self.terms) + 2
        return passes * (2.0**self.qubits + 64) / _AMPLITUDES_PER_WORK


class Dense(NamedTuple):
    """The exact route for a problem. It does not depend on the angles."""

    registers: Shared[Registers] | None
    qubits: int
    """Of the largest register; or if there are none, of one that was too large."""
    value_work: float

    @property
    def nbytes(self) -> int:
        return self.registers.nbytes if self.registers else 0

    @property
    def memory(self) -> int:
        """For the state, and the observable applied to it."""
        return 32 << max(self.qubits, 3)

    def work(self, gradient: bool) -> float:
        return self.value_work * (_GRADIENT_COST if gradient else 1)

    def evaluate(self, angles: Array, jacobian: Jacobian | None) -> Computation[Estimate]:
        """The exact results for rows of angles."""
        assert self.registers is not None
        work = self.work(jacobian is not None)
        spans = split_evenly(len(self.registers.data.starts) - 1, min(work / _TASK_WORK, 64))
        tasks = []
        for first, last in split_evenly(len(angles), len(angles) * work / _TASK_WORK):
            rows = np.arange(first, last)
            arguments = angles[rows], None if jacobian is None else jacobian.take(rows), self.qubits
            share = work * len(rows) / len(spans)
            tasks += [
                Task(_evolve, self.registers, (*arguments, span), share, self.memory)
                for span in spans
            ]
        results = yield tasks
        parts = [sum(results[n : n + len(spans)]) for n in range(0, len(results), len(spans))]
        return Estimate(np.concatenate(parts), np.zeros(len(angles)), work * len(angles))


def plan_dense(problem: Problem, memory: int) -> Dense:
    """One register for the whole observable, or one for each distinct light cone if cheaper."""
    most = min(_MAX_QUBITS, int(math.log2(memory / 32)))
    whole = _part(problem, problem.cone.rotations, list(range(len(problem.terms))))
    limit = whole.work if whole.qubits <= most else math.inf
    parts = [whole]
    if limit > _PLANNING_WORK * len(problem.terms) > _PLANNING_WORK:
        parts = _split_by_cone(problem, limit, most) or parts
    qubits = max(part.qubits for part in parts)
    if qubits > most:
        return Dense(None, qubits, math.inf)
    return Dense(Shared(_registers(problem, parts)), qubits, sum(part.work for part in parts))


def _part(problem: Problem, rotations: Array, terms: list[int]) -> _Part:
    rank = len(first_basis(syndromes(problem.generators[rotations])).chosen)
    return _Part(rotations, terms, min(rank, 1000))


def _split_by_cone(problem: Problem, limit: float, most_qubits: int) -> list[_Part] | None:
    """The terms by light cone, unless that is past either limit."""
    parts: dict[bytes, _Part] = {}
    cone, work = problem.cone, 0.0
    for term in range(len(problem.terms)):
        rotations = cone.rotations[light_cone(cone.generators, problem.terms[term : term + 1])]
        if (part := parts.get(key := rotations.tobytes())) is None:
            part = parts[key] = _part(problem, rotations, [])
        else:
            work -= part.work
        part.terms.append(term)
        work += part.work
        if work > limit or part.qubits > most_qubits:
            return None
    return list(parts.values())


def _registers(problem: Problem, parts: list[_Part]) -> Registers:
    generators, terms, coefficients, sizes = [], [], [], []
    for part in parts:
        reduction = reduce(problem.generators[part.rotations], problem.terms[part.terms])
        generators.append(reduction.generators)
        terms.append(reduction.terms)
        coefficients.append(problem.coefficients[part.terms][reduction.kept])
        steps = np.arange(len(part.rotations))
        sizes.append(_rows(np.searchsorted(reduction.basis.chosen, steps, side="right")))
    return Registers(
        _starts(generators),
        np.concatenate(generators),
        np.concatenate([part.rotations for part in parts]),
        np.concatenate(sizes),
        _starts(terms),
        np.concatenate(terms),
        np.concatenate(coefficients),
    )


def _rows(qubits: Any) -> Any:
    """A row of the kernel's state holds four amplitudes."""
    return 1 << np.maximum(qubits - 2, 0)


def _starts(pieces: Iterable[Array]) -> Array:
    return np.cumsum([0, *map(len, pieces)])


def _evolve(
    registers: Registers,
    angles: Array,
    jacobian: Jacobian | None,
    qubits: int,
    span: tuple[int, int],
    stop: Array,
) -> Array:
    if qubits >= _LARGE_QUBITS:
        clear_pool()
    # Rows that start on a cache line move faster.
    buffer = np.empty(16 * _rows(qubits) + 8)
    start = -buffer.ctypes.data // 8 % 8
    state, costate = buffer[start : start + len(buffer) - 8].reshape(2, -1, 8)
    cos, sin = np.cos(angles / 2, order="C"), np.sin(angles / 2, order="C")
    sums = np.zeros((len(angles), 1 if jacobian is None else angles.shape[1] + 1))
    for row in range(len(angles)):
        run_registers(registers, span, cos[row], sin[row], state, costate, sums[row], stop)
    return outputs_of(np.ascontiguousarray(sums.T), jacobian)
