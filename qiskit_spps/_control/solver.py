"""Answer all the requests of a job."""

import math
from collections.abc import Hashable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Array
from .batches import Batch
from .hints import Hint, Hints, Turn
from .memo import Memo
from .monitor import Monitor
from .routes import Request, Result, Routes
from .runner import MemoryGate, Runner
from .settings import Settings

_MAX_PLANS = 1024
_MAX_WAVE = 64
_BRIEF_WORK = 250_000
"""About ten milliseconds. Handing less than this to another thread shows in a training loop."""
_PLAN_GROWTH = 8
"""How many times larger than a problem's Paulis its plan can be."""


class Answer(NamedTuple):
    """Per row of a request."""

    means: Array
    errors: Array
    converged: Array
    unlucky: Array
    methods: Array
    work: Array

    @classmethod
    def blank(cls, rows: int, outputs: int) -> "Answer":
        flags, names = np.ones(rows, bool), np.full(rows, "statevector", object)
        return cls(np.zeros((rows, outputs)), np.zeros(rows), flags, ~flags, names, np.zeros(rows))


class Order(NamedTuple):
    """A job's requests, with its place in line. It must be solved, or later jobs wait for ever."""

    requests: list[Request]
    seed: int
    turns: dict[Hashable, Turn]

    def end(self) -> None:
        for turn in self.turns.values():
            turn.end()


class _Item(NamedTuple):
    request: int
    routes: Routes
    batch: Batch


class Solver:
    """Holds what an estimator's jobs share: plans, hints and memory."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._plans: Memo[Hashable, Any] = Memo(settings.cache_memory, _MAX_PLANS)
        self._gate = MemoryGate(settings.task_memory)
        self.hints = Hints()

    def take_order(self, requests: list[Request], seed: int) -> Order:
        keys = dict.fromkeys(request.key for request in requests)
        return Order(requests, seed, {key: self.hints.take_turn(key) for key in keys})

    def solve(self, order: Order, monitor: Monitor) -> list[Answer]:
        try:
            return self._solve(order, monitor)
        finally:
            order.end()

    def solve_if_brief(self, order: Order) -> list[Answer] | None:
        """The answers to a single row that was quick last time, and is so again.

        Otherwise the order stands as it was, and `solve` gives the same bits as if never tried.
        """
        if self._settings.executor is not None or [len(r.angles) for r in order.requests] != [1]:
            return None
        effort = order.turns[order.requests[0].key].peek().effort
        if effort is None or effort.work > _BRIEF_WORK:
            return None
        try:
            answers = self._solve(order, Monitor(most_work=2 * _BRIEF_WORK))
        except CancelledError:
            return None
        except BaseException:
            order.end()
            raise
        order.end()
        return answers

    def project(self, request: Request, monitor: Monitor) -> tuple[str, float]:
        """The method that a request of one row would take, and a forecast of its work."""
        routes = Routes(request, self._settings, self._plans)
        runner = Runner(self._settings, self._gate, monitor)
        return runner.complete([routes.project(routes.batches()[0])])[0]

    def check_size(self, request: Request) -> None:
        """Refuse a problem whose plan alone would not fit in memory."""
        if (needed := _PLAN_GROWTH * request.problem.nbytes) > self._settings.max_memory:
            raise ValueError(
                f"This circuit and observable need about {needed:,} bytes before any sampling, "
                "which is past max_memory. Raise max_memory, or use a smaller problem."
            )

    def _solve(self, order: Order, monitor: Monitor) -> list[Answer]:
        requests, seed, turns = order
        answers = [Answer.blank(len(request.angles), request.outputs) for request in requests]
        runner = Runner(self._settings, self._gate, monitor)
        for wave in self._waves(requests, monitor):
            computations = []
            for index, routes, batch in wave:
                turn = turns[requests[index].key]
                hint = Hint() if routes.is_dense else turn.read(monitor.check)
                computations.append(routes.answer(batch, hint, [seed, index, int(batch.rows[0])]))
            for (index, _, batch), result in zip(wave, runner.complete(computations), strict=True):
                _enter(answers[index], requests[index], batch.rows, result)
                if result.hint is not None:
                    turns[requests[index].key].write(result.hint)
        return answers

    def _waves(self, requests: list[Request], monitor: Monitor) -> Iterator[list[_Item]]:
        """Batches to work on together: enough to keep many cores busy, few enough to fit."""
        wave: list[_Item] = []
        held = 0
        for index, request in enumerate(requests):
            monitor.check()
            if len(request.angles) == 0 or request.outputs == 0:
                continue
            routes = Routes(request, self._settings, self._plans)
            for batch in routes.batches():
                wave.append(_Item(index, routes, batch))
                held += _PLAN_GROWTH * request.problem.nbytes
                held += 2048 * len(batch.rows) * request.outputs  # a round's samples
                if len(wave) == _MAX_WAVE or held > self._settings.cache_memory:
                    yield wave
                    wave, held = [], 0
        yield wave


def _enter(answer: Answer, request: Request, rows: Array, result: Result) -> None:
    """Write a result into its rows, in the observable's own units."""
    problem, (means, errors, work, converged, unlucky) = request.problem, result.estimate
    if not converged:
        # An error bar wider than the range of possible results carries no information.
        means = np.nan_to_num(means, posinf=0.0, neginf=0.0)
        errors = np.where(errors > _largest_possible(request, rows), math.inf, errors)
    offset = problem.offset if request.jacobian is None else 0.0
    answer.means[rows] = offset + problem.scale * means
    answer.errors[rows] = problem.scale * errors
    answer.converged[rows], answer.unlucky[rows] = converged, unlucky
    answer.methods[rows], answer.work[rows] = result.method, work / len(rows)


def _largest_possible(request: Request, rows: Array) -> Array:
    """Per row, a bound on the root mean square of the true outputs."""
    norm, jacobian = np.abs(request.problem.coefficients).sum(), request.jacobian
    if jacobian is None:
        return np.full(len(rows), norm)
    gains = [np.bincount(jacobian.outputs, np.abs(row)) for row in jacobian.values[rows]]
    return norm * np.linalg.norm(gains, axis=1) / math.sqrt(jacobian.size)
