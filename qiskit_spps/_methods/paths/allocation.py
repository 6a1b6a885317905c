"""Independent paths as a sampler: rounds of paths for each term, split into tasks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._algebra.chain import Jacobian, outputs_of
from ..._algebra.frame import CLIFFORD_TOLERANCE
from ..._algebra.jit import Array
from ..._execution.tasks import Computation, Shared, Task, split_evenly
from ..._precision.rounds import Effort, Round
from .branching import COUNTS, Branchings, Trail, sample_terms
from .expansion import Paulis

_LEAST_WORK = 2e4
"""Per replicate. The weights are heavy-tailed, so a handful of paths would misjudge the error."""
_FEW_CLOSED = 4
"""Fewer closed paths than this say little of how heavy the next would be."""


class Row(NamedTuple):
    """What one row of parameter values gives the paths."""

    cos: Array
    sin: Array
    wanted: Array
    detour: float
    jacobian: Jacobian | None
    smoothings: Array
    """Per term."""


class PathSampler:
    """The paper's sampler for one row. Each term gets paths in proportion to its coefficient."""

    convergence = 0.5
    margin = 1.0

    def __init__(
        self,
        paulis: Shared[Paulis],
        angles: Array,
        jacobian: Jacobian | None,
        smoothings: Array,
    ) -> None:
        kept, wanted = paulis.data.angles, np.zeros(len(paulis.data.angles))
        if jacobian is not None:
            jacobian = jacobian.restrict(kept, len(angles))
            wanted = jacobian.wanted(len(kept))
        # At a Clifford angle one branch must weigh exactly nothing, for there to be no draw.
        cos, sin = np.cos(angles[kept]), np.sin(angles[kept])
        cos[np.abs(cos) < CLIFFORD_TOLERANCE] = sin[np.abs(sin) < CLIFFORD_TOLERANCE] = 0.0
        lesser = np.minimum(np.abs(cos), np.abs(sin)) / (np.abs(cos) + np.abs(sin))
        detour = float(lesser.sum()) / max(1, int(np.count_nonzero(lesser)))
        self.paulis, self.row = paulis, Row(cos, sin, wanted, detour, jacobian, smoothings)
        self.is_gradient = jacobian is not None
        self.path_work = 1 + len(kept) * (6 + paulis.data.generators.shape[1]) / 100
        """What it takes to pass every rotation; branching comes on top."""
        self.counts = np.zeros(len(smoothings), COUNTS)
        """Of the latest round."""

    @property
    def coarsest_threshold(self) -> float:
        return float(np.clip(self._unit_work / _LEAST_WORK, 1 / 4096, 1 / 4))

    @property
    def _unit_work(self) -> float:
        return float(np.abs(self.paulis.data.coefficients).sum()) * self.path_work + 1

    def first_effort(self) -> Effort:
        threshold = self.coarsest_threshold
        return Effort(threshold, 8, 1, 0, 8 * self._unit_work / threshold)

    def sample(self, effort: Effort, seed: int) -> Computation[Round]:
        weights = np.abs(self.paulis.data.coefficients)
        samples = np.ceil(weights * effort.repeats / effort.threshold).astype(np.int64)
        spans = split_evenly(len(samples), 128 / effort.replicates)
        shares = [slice(*span) for span in spans for _ in range(effort.replicates)]
        seeds = np.random.default_rng(seed).integers(2**63, size=len(shares)).tolist()
        results = yield [
            self.task(_mean_of_paths, samples[terms].sum(), terms, samples[terms], seed)
            for terms, seed in zip(shares, seeds, strict=True)
        ]
        self.counts = np.zeros(len(samples), COUNTS)
        for terms, (_, counts) in zip(shares, results, strict=True):
            _add_counts(self.counts[terms], counts)
        means = np.array([mean for mean, _ in results])
        return self.round_of(means.reshape(len(spans), effort.replicates, *means.shape[1:]))

    def task(self, function: Callable[..., Any], paths: float, *arguments: Any) -> Task:
        memory = 64 * len(self.row.cos)
        return Task(function, self.paulis, (self.row, *arguments), paths * self.path_work, memory)

    def round_of(self, samples: Array) -> Round:
        """The samples, with an allowance for one more heavy closed path than `counts` has seen."""
        counts, jacobian = self.counts, self.row.jacobian
        paths, few_closed = counts["paths"], counts["closed"] < _FEW_CLOSED
        with np.errstate(all="ignore"):
            typical = np.expm1(counts["log_weights"] / paths) ** 2
            # Heavy paths that end far from closing say nothing of those that might close.
            typical = np.minimum(typical, counts["near_misses"])
            heaviest = np.fmax(counts["heaviest"], np.where(few_closed, typical, 0.0))
            heaviest = np.fmax(heaviest, 1.0)
            if jacobian is not None:
                # A derivative can be one over the smoothing, even on a light path. Where too few
                # have been seen, it may come on a heavy one, and a shared parameter's may add up.
                steepest = np.minimum(self.row.smoothings, 1.0) ** -2
                at_worst = heaviest * steepest * jacobian.sharing
                as_seen = np.fmax(heaviest, steepest)
                heaviest = jacobian.gain * np.where(few_closed, at_worst, as_seen)
            squares = heaviest * (self.paulis.data.coefficients / paths) ** 2
        variance_floor = float(
            np.nan_to_num(squares[counts["draws"] > 0], nan=math.inf).max(initial=0)
        )
        return Round(
            samples,
            np.array([variance_floor]),
            float(paths.sum() * self.path_work + counts["draws"].sum() / 3) + 1,
        )

    def adapt_smoothing(self, scale: float | None) -> None:
        """The paper's adaptive rule: smooth less where the closed paths branched often."""
        if scale is not None:
            closed = self.counts["closed"]
            branchings = np.maximum(self.counts["closed_branchings"] / np.maximum(closed, 1), 1.0)
            smoothings = np.where(closed > 0, scale / branchings, self.row.smoothings)
            self.row = self.row._replace(smoothings=smoothings)

    def tune_smoothing(self, scale: float | None, rng: np.random.Generator) -> Computation[None]:
        """Apply the adaptive rule to a pilot round, with a cap.

        Smoothing makes a path rarer at each branching, so a value that suits short closed paths
        can hide a long one for good. The cap bounds that loss for the longest path seen.
        """
        if scale is not None and self.row.jacobian is not None:
            yield from self.sample(self.first_effort(), int(rng.integers(2**63)))
            self.adapt_smoothing(scale)
            cap = 2 / np.maximum(self.counts["longest"], 1)
            self.row = self.row._replace(smoothings=np.minimum(self.row.smoothings, cap))


def _add_counts(total: Array, counts: Array) -> None:
    for name in COUNTS.names or ():
        merge = np.maximum if name in ("longest", "heaviest") else np.add
        total[name] = merge(total[name], counts[name])


def _mean_of_paths(
    paulis: Paulis, row: Row, terms: slice, samples: Array, seed: int, stop: Array
) -> tuple[Array, Array]:
    counts = np.zeros(len(samples), COUNTS)
    return sample_paths(paulis, row, terms, samples, 1, seed, counts, stop), counts


def sample_paths(
    paulis: Paulis,
    row: Row,
    terms: slice,
    samples: Array,
    replicates: int,
    seed: int,
    counts: Array,
    stop: Array,
) -> Array:
    """Estimates of some terms, by replicate and output. Adds what was seen to `counts`."""
    rotations = Branchings(paulis.generators, row.cos, row.sin, row.wanted, row.detour)
    sums = np.zeros((1 if row.jacobian is None else len(row.cos) + 1, replicates))
    chosen = paulis.terms[terms], paulis.coefficients[terms], row.smoothings[terms]
    trail = Trail.for_rotations(rotations)
    sample_terms(rotations, *chosen, samples, seed, trail, sums, counts, stop)
    return outputs_of(sums, row.jacobian)
