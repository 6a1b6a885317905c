"""Answer all the requests of a job."""

import math
from collections.abc import Hashable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from .._algebra.jit import Array
from .._execution.monitor import Monitor
from .._execution.runner import MemoryGate, Runner
from .._model.memo import Memo
from .._model.requests import Answer, Estimate, Request
from .._model.settings import Settings
from .routes import Route
from .warm_starts import Ticket, WarmStarts

_MAX_PLANS = 1024
_MAX_CHUNK = 64
_BRIEF_WORK = 250_000
"""About ten milliseconds. Handing less than this to another thread shows in a training loop."""
_PLAN_GROWTH = 8
"""How many times larger than a problem's Paulis its plan can be."""


class Order(NamedTuple):
    """A job's requests, with its place in line. It must be solved, or later jobs wait for ever."""

    requests: list[Request]
    seed: int
    tickets: dict[Hashable, Ticket]

    def end(self) -> None:
        for ticket in self.tickets.values():
            ticket.end()


class _Item(NamedTuple):
    request: int
    route: Route
    rows: Array


class Solver:
    """Holds what an estimator's jobs share: plans, warm starts and memory."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._plans: Memo[Hashable, Any] = Memo(settings.cache_memory, _MAX_PLANS)
        self._gate = MemoryGate(settings.task_memory)
        self.warm_starts = WarmStarts()

    def take_order(self, requests: list[Request], seed: int) -> Order:
        keys = dict.fromkeys(request.key for request in requests)
        return Order(requests, seed, {key: self.warm_starts.take_ticket(key) for key in keys})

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
        (request,) = order.requests
        if (warm_start := order.tickets[request.key].peek()) is None:
            return None
        lead = Route(request, self._settings, self._plans).lead
        if lead.expected_work(warm_start) > _BRIEF_WORK:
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
        route = Route(request, self._settings, self._plans)
        runner = Runner(self._settings, self._gate, monitor)
        return runner.complete([route.project()])[0]

    def check_size(self, request: Request) -> None:
        """Refuse a problem whose plan alone would not fit in memory."""
        if (needed := _PLAN_GROWTH * request.problem.nbytes) > self._settings.max_memory:
            raise ValueError(
                f"This circuit and observable need about {needed:,} bytes before any sampling, "
                "which is past max_memory. Raise max_memory, or use a smaller problem."
            )

    def _solve(self, order: Order, monitor: Monitor) -> list[Answer]:
        requests, seed, tickets = order
        answers = [Answer.blank(len(request.angles), request.outputs) for request in requests]
        runner = Runner(self._settings, self._gate, monitor)
        for chunk in self._chunks(requests, monitor):
            computations = []
            for index, route, rows in chunk:
                warm_start = tickets[requests[index].key].read(monitor.check)
                computations.append(route.answer(rows, warm_start, [seed, index, int(rows[0])]))
            results = runner.complete(computations)
            for (index, _, rows), (method, attempt) in zip(chunk, results, strict=True):
                assert attempt.estimate is not None
                _enter(answers[index], requests[index], rows, method, attempt.estimate)
                if attempt.warm_start is not None:
                    tickets[requests[index].key].write(attempt.warm_start)
        return answers

    def _chunks(self, requests: list[Request], monitor: Monitor) -> Iterator[list[_Item]]:
        """Batches to work on together: enough to keep many cores busy, few enough to fit."""
        chunk: list[_Item] = []
        held = 0
        for index, request in enumerate(requests):
            monitor.check()
            if len(request.angles) == 0 or request.outputs == 0:
                continue
            route = Route(request, self._settings, self._plans)
            for rows in route.lead.batches():
                chunk.append(_Item(index, route, rows))
                held += _PLAN_GROWTH * request.problem.nbytes
                held += 2048 * len(rows) * request.outputs  # a round's samples
                if len(chunk) == _MAX_CHUNK or held > self._settings.cache_memory:
                    yield chunk
                    chunk, held = [], 0
        yield chunk


def _enter(answer: Answer, request: Request, rows: Array, method: str, estimate: Estimate) -> None:
    """Write a result into its rows, in the observable's own units."""
    problem, (means, errors, work, converged, unlucky) = request.problem, estimate
    if not converged:
        # An error bar wider than the range of possible results carries no information.
        means = np.nan_to_num(means, posinf=0.0, neginf=0.0)
        errors = np.where(errors > _largest_possible(request, rows), math.inf, errors)
    offset = problem.offset if not request.is_gradient else 0.0
    answer.means[rows] = offset + problem.scale * means
    answer.errors[rows] = problem.scale * errors
    answer.converged[rows], answer.unlucky[rows] = converged, unlucky
    answer.methods[rows], answer.work[rows] = method, work / len(rows)


def _largest_possible(request: Request, rows: Array) -> Array:
    """Per row, a bound on the root mean square of the true outputs."""
    norm, jacobian = np.abs(request.problem.coefficients).sum(), request.jacobian
    if jacobian is None:
        return np.full(len(rows), norm)
    gains = [np.bincount(jacobian.outputs, np.abs(row)) for row in jacobian.values[rows]]
    return norm * np.linalg.norm(gains, axis=1) / math.sqrt(jacobian.size)
