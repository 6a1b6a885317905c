"""``method="paths"``."""

import math
from typing import NamedTuple

import numpy as np

from ..._algebra.jit import Array
from ..._execution.tasks import Computation, Shared
from ..._precision.budget import Goal, Search
from ..._precision.rounds import Effort
from ..interface import Attempt, Method
from .allocation import PathSampler, Paulis
from .doubling import double_until_agreed


class _WarmStart(NamedTuple):
    effort: Effort | None = None
    smoothings: Array | None = None
    """The adaptive smoothing of each term."""


class PathsMethod(Method):
    name = "paths"

    def solve(
        self, rows: Array, warm_start: _WarmStart | None, seed: list[int], rival_work: float
    ) -> Computation[Attempt]:
        warm_start, rng = warm_start or _WarmStart(), np.random.default_rng(seed)
        sampler, options = self._sampler(rows, warm_start.smoothings), self.settings.path_options
        if self.precision == 0:
            drawn = yield from sampler.sample(Effort(1.0, 2, 1, 0, 0), 0)
            if drawn.variance_floor:
                raise ValueError(
                    "Precision 0 asks for an exact result, which method='paths' gives only if no "
                    "path branches. Ask for a positive precision, or use method='auto'."
                )
            return Attempt(drawn.estimate(drawn.work))
        if options.stopping != "precision":
            scale = self.problem.scale
            agreed = yield from double_until_agreed(sampler, options, self._goal, scale, rng)
            sampler.adapt_smoothing(options.adaptive_smoothing)
            return Attempt(agreed, _WarmStart(smoothings=sampler.row.smoothings))
        search = Search(sampler, self._goal, rng)
        yield from sampler.tune_smoothing(options.adaptive_smoothing, rng)
        estimate = yield from search.estimate(warm_start.effort)
        return Attempt(estimate, _WarmStart(search.next_effort))

    def project(self, rival_work: float) -> Computation[float]:
        sampler, rng = self._sampler(np.arange(1), None), np.random.default_rng(0)
        yield from sampler.tune_smoothing(self.settings.path_options.adaptive_smoothing, rng)
        return (
            (yield from Search(sampler, self._goal, rng).project()) if self.precision else math.inf
        )

    def expected_work(self, warm_start: _WarmStart) -> float:
        return math.inf if warm_start.effort is None else warm_start.effort.work

    @property
    def _goal(self) -> Goal:
        return Goal(self.precision, self.settings.max_work, math.inf)

    def _sampler(self, rows: Array, smoothings: Array | None) -> PathSampler:
        paulis = self.cached(None, lambda: Shared(Paulis.of(self.problem)))
        if smoothings is None:
            smoothings = np.full(
                len(paulis.data.terms), float(self.settings.path_options.smoothing)
            )
        angles, jacobian = self.request.angles[rows[0]], self.request.jacobian_at(rows)
        return PathSampler(self.problem, paulis, angles, jacobian, smoothings)
