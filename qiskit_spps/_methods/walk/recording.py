"""Record an exact walk once, and replay it at any angles.

Quarter turns are left in, so that the steps do not depend on the angles.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._algebra.chain import Jacobian, outputs_of
from ..._algebra.jit import Array
from ..._algebra.simd import LANES
from ..._execution.buffers import Arena
from ..._execution.tasks import Computation, Shared, Task, split_evenly
from ..._model.problem import Problem
from ..._model.requests import Estimate
from ..._model.settings import Settings
from .compilation import compile_circuit
from .groups import Grouping
from .guide import NO_GUIDE
from .population import RECORD
from .propagation import Inputs
from .segments import one_segment
from .tape import STEP, Lanes, Tape, replay
from .workspace import Shape, Workspace

_VALUE_WORK, _GRADIENT_WORK = 0.06, 0.15
"""Of replaying one step for one row."""
_VECTOR_COST = 2.5
"""Of eight rows, in single rows."""
_TASK_WORK = 50_000
_MAX_TASKS = 8


class Part(NamedTuple):
    """The tape of some groups."""

    tape: Shared[Tape]
    cells: int
    longest: int


class Recording(NamedTuple):
    parts: list[Part]
    steps: int

    @property
    def nbytes(self) -> int:
        return sum(part.tape.nbytes for part in self.parts)


def replay_work(steps: float, is_gradient: bool) -> float:
    return 100 + steps * (_GRADIENT_WORK if is_gradient else _VALUE_WORK)


def most_steps(settings: Settings) -> float:
    """A tape leaves a quarter of the plans' memory to others."""
    return 0.75 * settings.plan_memory / STEP.itemsize


class _Assignment(NamedTuple):
    """What one task is to record."""

    groups: tuple[int, int]
    limits: Array
    """On the steps of each of all the groups."""
    most_steps: float
    """Of the task's groups together."""
    angles: int
    terms: int
    memory: int
    spare_memory: int


def record(
    grouping: Grouping, problem: Problem, angles: int, budget: float, settings: Settings
) -> Computation[tuple[Recording | None, float]]:
    """The recording, or None if it takes far more steps than the budget; and the work spent.

    Each group may take a few times its share by the forecasts, so that a failure shows early.
    """
    forecasts = np.array([min(group.steps, 1e30) for group in grouping.groups])
    shares = forecasts / (forecasts.sum() or 1)
    limits = budget * np.minimum(1.0, 4 * shares + 2 / max(1, len(shares)))
    work, shared = min(budget, forecasts.sum()), Shared((grouping,))
    spans, most = (
        split_evenly(len(shares), min(work / _TASK_WORK, _MAX_TASKS)),
        most_steps(settings),
    )
    common = angles, len(problem.terms), settings.task_memory // 2, settings.spare_memory
    tasks = []
    for span in spans:
        part = min(1.0, 1.5 * shares[slice(*span)].sum() + 0.5 / len(spans))
        task = _Assignment(span, limits, part * most, *common)
        tasks.append(Task(_record, shared, (task,), work / len(spans), task.memory))
    results = yield tasks[:1]
    if results[0][0] is not None:  # one failure is enough
        results += yield tasks[1:]
    spent = sum(work for _, work in results)
    parts = [Part(Shared(done[0]), *done[1:]) for done, _ in results if done is not None]
    steps = sum(len(part.tape.data.steps) for part in parts)
    return Recording(parts, steps) if len(parts) == len(tasks) and steps <= most else None, spent


def _record(
    shared: tuple[Grouping], task: _Assignment, stop: Array
) -> tuple[tuple[Tape, int, int] | None, float]:
    """The fields of a Part, or None; and the work."""
    inputs = Inputs(*np.zeros((3, task.angles + 1)), *np.zeros((2, task.terms)))
    tapes, cells, work, left = [], 0, 0.0, task.most_steps
    for number in range(*task.groups):
        operations, terms, numbers, *_ = shared[0].groups[number]
        compiled = compile_circuit(operations, terms, numbers, np.ones(len(terms)), math.inf, stop)
        circuit, segments = compiled.circuit, one_segment(compiled.circuit)
        shape = Shape.of([(circuit, segments)], True, task.memory)
        # An operation is refused unless it would fit at its dearest, so there must be some to
        # spare.
        limit = min(2 * task.limits[number], 8 * compiled.bound, left) + 64
        with Arena(shape.nbytes(shape.fit(limit)), task.spare_memory) as arena:
            workspace = Workspace(shape, shape.fit(limit), arena)
            value, counters = workspace.walk(
                circuit, segments, NO_GUIDE, inputs, (RECORD, 0.0), stop, most_steps=limit
            )
            work += compiled.work + counters.work
            if np.isnan(value):
                return None, work
            tapes.append(Tape(*(array.copy() for array in workspace.tape())))
        cells, left = max(cells, counters.cells), left - counters.steps
    return (Tape.join(tapes), cells, max((len(tape.steps) for tape in tapes), default=0)), work


def play(
    recording: Recording,
    problem: Problem,
    angles: Array,
    jacobian: Jacobian | None,
    settings: Settings,
) -> Computation[Estimate]:
    """The exact results for rows of angles."""
    weights = problem.weights if jacobian is None else problem.coefficients
    blocks, work = -(-len(angles) // LANES), replay_work(recording.steps, jacobian is not None)
    work *= min(len(angles), blocks * _VECTOR_COST)
    spans, tasks = split_evenly(blocks, work / len(recording.parts) / _TASK_WORK), []
    for first, last in spans:
        rows = slice(LANES * first, LANES * last)
        some = angles[rows], jacobian and jacobian.take(rows), weights, settings.spare_memory
        for tape, cells, longest in recording.parts:
            saved = 0 if jacobian is None else longest
            # Rows go one by one where eight would not be quicker, or would not fit.
            is_wide = (
                len(some[0]) > _VECTOR_COST
                and lane_bytes(cells, saved, LANES) <= settings.spare_memory / 2
            )
            lanes, share = LANES if is_wide else 1, work / len(spans) / len(recording.parts)
            tasks.append(
                Task(
                    _play,
                    tape,
                    (*some, cells, saved, lanes),
                    share,
                    lane_bytes(cells, saved, lanes),
                )
            )
    results, size = (yield tasks), len(recording.parts)
    sums = [functools.reduce(np.add, results[n : n + size]) for n in range(0, len(results), size)]
    return Estimate.exact(sums[0] if len(sums) == 1 else np.concatenate(sums), work)


def lane_bytes(cells: int, saved: int, lanes: int) -> int:
    return 16 * lanes * (cells + saved + 4) + 256


def _play(
    tape: Tape,
    angles: Array,
    jacobian: Jacobian | None,
    weights: csr_array | Array,
    spare_memory: int,
    cells: int,
    saved: int,
    lanes: int,
    stop: Array,
) -> Array:
    """Values by row and observable, from a matrix of weights; or gradients, from a vector."""
    results = []
    with Arena(lane_bytes(cells, saved, lanes), spare_memory) as arena:
        memory = arena.take(2 * lanes * (cells + saved + 4), np.float64)
        for first in range(0, len(angles), lanes):
            rows = slice(first, first + lanes)
            padded = np.zeros((angles.shape[1] + 1, lanes))
            padded[:-1, : len(angles[rows])] = angles[rows].T
            some = jacobian and jacobian.take(rows)
            outputs = differentiate(
                tape, np.cos(padded), np.sin(padded), weights, some, cells, memory, stop
            )
            results.append(outputs[: len(angles[rows])])
    return np.concatenate(results).reshape(-1, 1 if jacobian is None else jacobian.size)


def differentiate(
    tape: Tape,
    cos: Array,
    sin: Array,
    weights: csr_array | Array,
    jacobian: Jacobian | None,
    cells: int,
    memory: Array,
    stop: Array,
) -> Array:
    """Per lane, the gradient by the parameters; or with no Jacobian, the observables' values."""
    lanes, size = cos.shape[1], cells + 2
    memory = memory.reshape(-1, lanes)
    memory[size : 2 * size - 1], memory[2 * size - 1], memory[2 * size : 2 * size + 2] = (
        0.0,
        1.0,
        0.0,
    )
    coefficients = np.empty(0) if jacobian is None else weights
    slopes, expectations = np.zeros(cos.shape), np.zeros((weights.shape[-1], lanes))
    arrays = [
        cos,
        sin,
        memory[:size],
        memory[size : 2 * size],
        memory[2 * size :],
        slopes,
        expectations,
    ]
    if lanes == 1:
        arrays = [array.ravel() for array in arrays]
    replay(tape, Lanes(coefficients, *arrays), stop)
    return (weights @ expectations).T if jacobian is None else outputs_of(slopes, jacobian)
