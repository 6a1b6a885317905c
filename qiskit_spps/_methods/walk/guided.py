"""``method="guided"``."""

import math
from typing import NamedTuple

import numpy as np

from ..._algebra.jit import Array
from ..._execution.tasks import Computation
from ..._precision.budget import Goal, Search
from ..._precision.rounds import Effort
from ..interface import Attempt, Method
from .batches import share_walks
from .planning import lay_out
from .sampler import GuidedSampler


class _WarmStart(NamedTuple):
    effort: Effort | None


class GuidedMethod(Method):
    name = "guided"

    def batches(self) -> list[Array]:
        return [batch.rows for batch in share_walks(self.problem.cone, self.request.angles)]

    def solve(
        self, rows: Array, warm_start: _WarmStart | None, seed: list[int], rival_work: float
    ) -> Computation[Attempt]:
        sampler, rival_work = self._sampler(rows), rival_work * len(rows)
        search = self._search(sampler, rival_work, np.random.default_rng(seed))
        if self.precision > 0:
            effort = None if warm_start is None else warm_start.effort
            if estimate := (yield from search.estimate(effort)):
                return Attempt(estimate, _WarmStart(search.next_effort))
        elif estimate := (yield from sampler.exhaust(min(self.settings.max_work, rival_work / 8))):
            return Attempt(estimate)
        if rival_work < math.inf:
            return Attempt(None, wasted=search.spent)
        if self.precision > 0 and (estimate := (yield from sampler.exhaust(math.inf))):
            return Attempt(estimate)
        raise ValueError(
            "Precision 0 asks for an exact result, but this circuit is too hard for one within "
            "max_work and max_memory. Ask for a positive precision, or raise those limits."
        )

    def project(self, rival_work: float) -> Computation[float]:
        sampler = self._sampler(np.arange(1))
        if self.precision == 0:
            exact = yield from sampler.exhaust(min(self.settings.max_work, rival_work) / 8)
            return math.inf if exact is None else exact.work
        search = self._search(sampler, rival_work, np.random.default_rng(0))
        return min((yield from search.project()), sampler.exhaustive_work)

    def expected_work(self, warm_start: _WarmStart) -> float:
        return math.inf if warm_start.effort is None else warm_start.effort.work

    def _search(self, sampler: GuidedSampler, rival: float, rng: np.random.Generator) -> Search:
        goal = Goal(self.precision, self.settings.max_work, min(rival, sampler.exhaustive_work))
        return Search(sampler, goal, rng)

    def _sampler(self, rows: Array) -> GuidedSampler:
        (batch,) = share_walks(self.problem.cone, self.request.angles[rows])
        plan = self.cached(batch.turns.tobytes(), lambda: lay_out(self.problem, batch.turns))
        jacobian = self.request.jacobian_at(rows)
        return GuidedSampler(self.problem, plan, batch, jacobian, self.settings)
