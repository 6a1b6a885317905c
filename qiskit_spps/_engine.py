"""What an estimator and its gradients share: random state, caches, and the way to start a job."""

import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._dispatch.solver import Solver
from ._dispatch.warm_starts import WarmStarts
from ._execution.monitor import Monitor
from ._job import Job
from ._lowering.cache import Lowering, LoweringCache
from ._model.requests import Answer, Request
from ._model.settings import Settings
from ._warnings import precision_warning

_Result = TypeVar("_Result")


class Engine:
    """Turns requests into jobs."""

    def __init__(self, settings: Settings, bits: np.random.PCG64, seeded: bool) -> None:
        self.settings, self.seeded, self._bits = settings, seeded, bits
        self._start_afresh()

    def lowering(self) -> Lowering:
        """The means to lower the circuits and observables of one call."""
        self._notice_fork()
        return Lowering(self._lowering)

    def submit(
        self, requests: list[Request], assemble: Callable[[list[Answer]], _Result]
    ) -> Job[_Result]:
        """Start a job. Its seed is drawn now, so that timing cannot change its result."""
        self._notice_fork()
        for request in requests:
            self._solver.check_size(request)
        with self._lock:
            order = self._solver.take_order(requests, int(self._bits.random_raw()))
        ready = self._solver.solve_if_brief(order)

        def work(monitor: Monitor) -> tuple[_Result, Warning | None]:
            answers = ready or self._solver.solve(order, monitor)
            return assemble(answers), precision_warning(requests, answers)

        return Job(work, self.settings.progress, at_once=ready is not None)

    def project(self, request: Request) -> tuple[str, float]:
        """The method and the work of a request of one row. Draws nothing from the random state."""
        self._solver.check_size(request)
        return Job(lambda monitor: (self._solver.project(request, monitor), None), False).result()

    def export_random_state(self) -> dict[str, Any]:
        """The state for a copy. Warm starts go, or the two would not go on with the same bits."""
        self._notice_fork()
        with self._lock:
            self._solver.warm_starts = WarmStarts()
            return dict(self._bits.state)

    def _start_afresh(self) -> None:
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._lowering = LoweringCache(self.settings.cache_memory)
        self._solver = Solver(self.settings)

    def _notice_fork(self) -> None:
        """A child inherits locks and open tickets, but not the threads that would end them."""
        if self._process != os.getpid():
            self._start_afresh()
            if not self.seeded:
                self._bits = np.random.PCG64()
