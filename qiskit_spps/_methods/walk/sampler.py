"""The guided walk as a sampler: rounds of walks, split into tasks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._algebra.bits import word_count
from ..._algebra.chain import Jacobian, outputs_of
from ..._algebra.jit import Array
from ..._algebra.linear import transform, transpose
from ..._execution.tasks import Computation, Task, split_evenly
from ..._model.problem import Problem, syndromes
from ..._model.requests import Estimate
from ..._model.settings import Settings
from ..._precision.rounds import Effort, Round
from .batches import Batch
from .capacity import Shape, capacity_needed, space_for
from .guide import build_guide
from .planning import Plan
from .propagation import walk_groups
from .records import Angles, CompiledCircuit, WalkCounts
from .workspace import Workspace

_SMOOTHING = 0.02
"""λ: how much a branch's derivative counts beside its value."""
_FIRST_THRESHOLD = 0.1
_LEAST_CAPACITY = 2**16
_TASK_WORK = 20_000
"""Below this, a task's overhead shows."""
_MAX_TASKS = 128


class _Walks(NamedTuple):
    """The share of a round that one task does."""

    groups: tuple[int, int]
    walks: tuple[int, int]
    threshold: float
    capacity: int
    seed: int


class GuidedSampler:
    """Guided walks for one batch of rows."""

    convergence = 0.75
    margin = 12.0
    coarsest_threshold = 0.25

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        batch: Batch,
        jacobian: Jacobian | None,
        settings: Settings,
    ) -> None:
        self._circuit, self._loads, self._lanes = plan.circuit, plan.loads, len(batch.rows)
        self._settings, self.is_gradient = settings, jacobian is not None
        circuit, count = plan.circuit.data, len(batch.residuals)
        wanted, smoothing, self._jacobian = np.zeros(count), 0.0, None
        if jacobian is not None:
            self._jacobian = jacobian.restrict(
                problem.cone.rotations, plan.signs, len(problem.generators)
            )
            wanted, smoothing = self._jacobian.wanted(count), _SMOOTHING
        self._angles = Angles(
            np.cos(batch.residuals),
            np.sin(batch.residuals) * plan.signs,
            wanted,
            _lane_signs(problem, plan, batch),
            build_guide(plan.remaining, circuit.earlier, batch.residuals, wanted, smoothing),
        )
        self._groups, self._words = len(circuit.groups) - 1, circuit.checks.shape[1]
        # Half of the memory, so that two of the largest walks can run at once.
        self._space = space_for(
            self._words,
            None if jacobian is None else count,
            self._lanes,
            plan.largest_group,
            settings.task_memory // 2,
        )

    @property
    def exhaustive_work(self) -> float:
        """A bound on the work of the exact walk, from the number of Paulis that there are."""
        paulis = 4.0 ** min(len(self._circuit.data.checks), 32)
        steps = paulis * len(self._angles.cos)
        fits = self._space.load(steps, paulis) <= 1
        return steps * self._groups if fits else math.inf

    def first_effort(self) -> Effort:
        replicates = 4 if self._groups >= 4 else 8
        return Effort(
            _FIRST_THRESHOLD, replicates, 1, _LEAST_CAPACITY, 2000.0 * self._groups * replicates
        )

    def sample(self, effort: Effort, seed: int) -> Computation[Round]:
        capacity = self._space.fit(max(effort.capacity, _LEAST_CAPACITY))
        # A value's error bar needs many independent parts; a gradient has them in its components.
        blocks = 16 if self._jacobian is None else effort.work / effort.replicates / _TASK_WORK
        blocks = min(blocks, _MAX_TASKS / effort.replicates)
        spans = split_evenly(self._groups, blocks)
        shares = [
            _Walks(
                span,
                (n * effort.repeats, (n + 1) * effort.repeats),
                effort.threshold,
                capacity,
                seed,
            )
            for span in spans
            for n in range(effort.replicates)
        ]
        means, outcomes = yield from self._run(shares, effort.work)
        largest = WalkCounts(*map(max, zip(*outcomes, strict=True)))
        load = self._space.load(largest.longest, largest.peak)
        saturated = largest.threshold > effort.threshold
        predicted_variances = tuple(
            sum(outcome.predicted_variance for outcome in outcomes[n :: effort.replicates])
            / effort.repeats**2
            for n in range(effort.replicates)
        )
        return Round(
            samples=means.reshape(len(spans), effort.replicates, *means.shape[1:]),
            variance_floor=self._variance_floor(
                sum(predicted_variances), largest.threshold / effort.repeats
            )
            / len(predicted_variances) ** 2,
            work=self._work(outcomes, effort.walks),
            capacity=capacity_needed(largest.longest, largest.peak),
            spare_capacity=min(self._space.most / capacity, 1 / load) if saturated else 0.7 / load,
            saturated=saturated,
            predicted_variances=predicted_variances,
        )

    def exhaust(self, max_work: float) -> Computation[Estimate | None]:
        """The exact result, by a walk with no draws; None if that is past the limits."""
        capacity, spent = self._space.fit(_LEAST_CAPACITY), 0.0
        spans = split_evenly(self._groups, 4)
        while True:
            shares = [_Walks(span, (0, 1), 0.0, capacity, 0) for span in spans]
            means, outcomes = yield from self._run(shares, capacity / 4)
            spent += self._work(outcomes, 1)
            if all(outcome.threshold == 0 for outcome in outcomes):
                return Estimate(means.sum(axis=0), np.zeros(self._lanes), spent)
            if capacity == self._space.most or spent * 8 > max_work:
                return None
            capacity = self._space.fit(8 * capacity)

    def _variance_floor(self, predicted_variance: float, weight: float) -> float:
        """Allow for one more closing walker of this weight, unless the guide expects even less."""
        if self._jacobian is None or predicted_variance == 0:
            return min(predicted_variance, weight**2)
        # The guide weighs one derivative, but those of a shared parameter add up.
        return (
            min(predicted_variance * self._jacobian.sharing, weight**2)
            * self._jacobian.gain
            / _SMOOTHING
        )

    def _run(
        self, shares: list[_Walks], work: float
    ) -> Computation[tuple[Array, Sequence[WalkCounts]]]:
        shape = self._space.shape(shares[0].capacity)
        common = self._angles, self._jacobian, shape, self._settings.spare_memory
        by_group = self._loads.tolist()
        loads = [1 + sum(by_group[slice(*share.groups)]) for share in shares]
        unit = work / sum(loads)
        results = yield [
            Task(_walk, self._circuit, (*common, share), unit * load, shape.nbytes)
            for share, load in zip(shares, loads, strict=True)
        ]
        means, outcomes = zip(*results, strict=True)
        for share, outcome in zip(shares, outcomes, strict=True):
            if share.walks[0] == 0:
                first, last = share.groups
                self._loads[first:last] = outcome.steps / max(1, last - first)
        return np.array(means), outcomes

    def _work(self, outcomes: Sequence[WalkCounts], walks: int) -> float:
        work = 1 + walks * self._groups * (50 + len(self._angles.cos) / 10)
        for outcome in outcomes:
            counted = outcome.steps + outcome.visits * (1 + self._words / 8) + outcome.scans / 32
            # A population that has outgrown the processor's caches is slower to update.
            overflow = math.log2(1 + outcome.peak * (3 + self._words) / 2**17)
            work += counted * (0.8 + self._words / 64) * (1 + min(overflow / 3, 2))
        return work


def _walk(
    circuit: CompiledCircuit,
    angles: Angles,
    jacobian: Jacobian | None,
    shape: Shape,
    spare_memory: int,
    share: _Walks,
    stop: Array,
) -> tuple[Array, WalkCounts]:
    """The mean of some walks of some groups, by lane and output; and what they took."""
    sums = np.zeros((1 if jacobian is None else len(angles.cos) + 1, shape.lanes))
    workspace = Workspace.take(shape, spare_memory)
    population, scratch = workspace.population, workspace.scratch
    outcome = WalkCounts(*walk_groups(circuit, angles, population, scratch, *share, sums, stop))
    workspace.release(outcome, spare_memory)
    return outputs_of(sums, jacobian) / (share.walks[1] - share.walks[0]), outcome


def _lane_signs(problem: Problem, plan: Plan, batch: Batch) -> Array:
    """Per Pauli of the circuit, the lanes whose flipped input bits meet its Z bits an odd time."""
    flipped = np.flatnonzero(batch.flips)
    if len(flipped) == 0:
        return np.zeros(len(plan.z_bits), np.int64)
    by_qubit = transpose(syndromes(problem.cone.generators[flipped]), word_count(len(flipped)))
    return transform(plan.z_bits, transform(by_qubit, batch.flips[flipped, None]))[:, 0]
