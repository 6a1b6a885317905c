"""Choose the method for a request, by counted work, and carry it out."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._kernels.chain import Jacobian
from .._kernels.jit import Array
from .batches import Batch, share_walks
from .budget import Goal, Search
from .course import Plan, lay_out
from .doubling import double_until_agreed
from .guided import GuidedSampler
from .hints import Hint
from .memo import Memo
from .paths import PathSampler, Paulis
from .problem import Problem
from .settings import Settings
from .statevector import Dense, plan_dense
from .tally import Effort, Estimate
from .tasks import Shared, Steps

_Plan = TypeVar("_Plan", Dense, Plan, Shared[Paulis])

_QUICK_WORK = 750_000
"""An exact result this cheap, a few tens of milliseconds, is taken with no look at sampling."""
_DENSE_ROWS = 256


class Request(NamedTuple):
    """Values of one problem for rows of angles; or gradients, if there is a Jacobian."""

    problem: Problem
    angles: Array
    jacobian: Jacobian | None
    precision: float

    @property
    def outputs(self) -> int:
        return 1 if self.jacobian is None else self.jacobian.size

    @property
    def key(self) -> Hashable:
        """Requests with the same key need about the same effort."""
        return self.problem.token, self.jacobian is None, self.outputs, self.precision

    def jacobian_at(self, rows: Array) -> Jacobian | None:
        return None if self.jacobian is None else self.jacobian.take(rows)


class Result(NamedTuple):
    estimate: Estimate
    method: str
    hint: Hint | None = None


class Routes:
    """The ways to answer one request. Estimates are in units of the problem's scale."""

    def __init__(self, request: Request, settings: Settings, plans: Memo[Hashable, Any]) -> None:
        self._request, self._settings, self._plans = request, settings, plans
        self._problem = request.problem
        self._precision = request.precision / request.problem.scale
        self._dense_work = math.inf
        if settings.method in ("auto", "statevector"):
            work = self._dense().work(request.jacobian is not None)
            if work <= max(settings.max_work, _QUICK_WORK):
                self._dense_work = work
            elif settings.method == "statevector":
                raise self._too_large_for_statevector(work)
        self.is_dense = settings.method == "statevector" or self._dense_work <= _QUICK_WORK

    def batches(self) -> list[Batch]:
        """The rows, in sets that are answered together."""
        angles, nothing = self._request.angles, np.empty(0)
        if self.is_dense or self._settings.method == "paths":
            size = _DENSE_ROWS if self.is_dense else 1
            sets = np.split(np.arange(len(angles)), range(size, len(angles), size))
            return [Batch(rows, nothing, nothing, nothing) for rows in sets]
        return share_walks(self._problem.cone, angles)

    def answer(self, batch: Batch, hint: Hint, seed: list[int]) -> Steps[Result]:
        if self.is_dense:
            return (yield from self._by_statevector(batch))
        if self._settings.method == "paths":
            return (yield from self._by_paths(batch, hint, np.random.default_rng(seed)))
        return (yield from self._by_walking(batch, hint, np.random.default_rng(seed)))

    def project(self, batch: Batch) -> Steps[tuple[str, float]]:
        """The method that `answer` would use, and a forecast of its work."""
        if self.is_dense:
            return "statevector", self._dense_work
        rng, max_work = np.random.default_rng(0), self._settings.max_work
        if self._settings.method == "paths":
            paths = self._paths(batch, Hint())
            yield from paths.tune_smoothing(self._settings.path_options.adaptive_smoothing, rng)
            search = Search(paths, self._goal(math.inf), rng)
            return "paths", (yield from search.project()) if self._precision else math.inf
        sampler = self._guided(batch)
        if self._precision == 0:
            exact = yield from sampler.exhaust(min(max_work, self._dense_work) / 8)
            work = math.inf if exact is None else exact.work
        else:
            goal = self._goal(min(self._dense_work, sampler.exhaustive_work))
            work = min((yield from Search(sampler, goal, rng).project()), sampler.exhaustive_work)
        return ("statevector", self._dense_work) if self._dense_work < work else ("guided", work)

    def _by_statevector(self, batch: Batch, spent: float = 0.0) -> Steps[Result]:
        angles, jacobian = self._request.angles[batch.rows], self._request.jacobian_at(batch.rows)
        estimate = yield from self._dense().evaluate(angles, jacobian)
        return Result(estimate._replace(work=estimate.work + spent), "statevector")

    def _by_walking(self, batch: Batch, hint: Hint, rng: np.random.Generator) -> Steps[Result]:
        sampler, max_work = self._guided(batch), self._settings.max_work
        dense_work = self._dense_work * len(batch.rows)
        search = Search(sampler, self._goal(min(dense_work, sampler.exhaustive_work)), rng)
        if self._precision > 0:
            if estimate := (yield from search.estimate(hint.effort)):
                return Result(estimate, "guided", Hint(search.hint))
        elif estimate := (yield from sampler.exhaust(min(max_work, dense_work / 8))):
            return Result(estimate, "guided")
        if dense_work < math.inf:
            return (yield from self._by_statevector(batch, search.spent))
        if self._precision > 0 and (estimate := (yield from sampler.exhaust(math.inf))):
            return Result(estimate, "guided")
        raise ValueError(
            "Precision 0 asks for an exact result, but this circuit is too hard for one within "
            "max_work and max_memory. Ask for a positive precision, or raise those limits."
        )

    def _by_paths(self, batch: Batch, hint: Hint, rng: np.random.Generator) -> Steps[Result]:
        sampler, options = self._paths(batch, hint), self._settings.path_options
        if self._precision == 0:
            tally = yield from sampler.sample(Effort(1.0, 2, 1, 0, 0), 0)
            if tally.unseen:
                raise ValueError(
                    "Precision 0 asks for an exact result, which method='paths' gives only if no "
                    "path branches. Ask for a positive precision, or use method='auto'."
                )
            return Result(tally.estimate(tally.work), "paths")
        if options.stopping != "precision":
            goal, scale = self._goal(math.inf), self._problem.scale
            agreed = yield from double_until_agreed(sampler, options, goal, scale, rng)
            sampler.adapt_smoothing(options.adaptive_smoothing)
            return Result(agreed, "paths", Hint(smoothings=sampler.row.smoothings))
        search = Search(sampler, self._goal(math.inf), rng)
        yield from sampler.tune_smoothing(options.adaptive_smoothing, rng)
        estimate = yield from search.estimate(hint.effort)
        assert estimate is not None  # there is no exact route to give way to
        return Result(estimate, "paths", Hint(search.hint))

    def _goal(self, exact_work: float) -> Goal:
        return Goal(self._precision, self._settings.max_work, exact_work)

    def _dense(self) -> Dense:
        return self._cached("dense", lambda: plan_dense(self._problem, self._settings.task_memory))

    def _guided(self, batch: Batch) -> GuidedSampler:
        plan = self._cached(batch.turns.tobytes(), lambda: lay_out(self._problem, batch.turns))
        jacobian = self._request.jacobian_at(batch.rows)
        return GuidedSampler(self._problem, plan, batch, jacobian, self._settings)

    def _paths(self, batch: Batch, hint: Hint) -> PathSampler:
        paulis = self._cached("paths", lambda: Shared(Paulis.of(self._problem)))
        smoothings = hint.smoothings
        if smoothings is None:
            smoothings = np.full(
                len(paulis.data.terms), self._settings.path_options.smoothing, float
            )
        angles, jacobian = (
            self._request.angles[batch.rows[0]],
            self._request.jacobian_at(batch.rows),
        )
        return PathSampler(self._problem, paulis, angles, jacobian, smoothings)

    def _cached(self, name: Hashable, build: Callable[[], _Plan]) -> _Plan:
        key = self._problem.token, name
        if (plan := self._plans.get(key)) is None:
            plan = build()
            self._plans.put(key, plan, plan.nbytes)
        return plan

    def _too_large_for_statevector(self, work: float) -> ValueError:
        qubits = self._dense().qubits
        limit = "max_memory" if work == math.inf else f"max_work (it needs {work:.1g})"
        return ValueError(
            f"method='statevector' needs {qubits} virtual qubits here, which is past {limit}. "
            "Use method='auto', which samples such circuits, or raise the limit."
        )
