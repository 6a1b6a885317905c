"""Run tasks on local threads or on an executor. Where they run changes no bit of the result."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .._model.settings import Settings
from .monitor import Monitor
from .remote import run_remotely
from .tasks import Computation, Task
from .threads import start_in_background, usable_cores

_Result = TypeVar("_Result")

_THREAD_WORK = 25_000
"""The least work that pays for waking a thread."""


class MemoryGate:
    """Holds tasks back while those that are running, of any job, have all the memory."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._held = capacity, 0
        self._changed = threading.Condition()

    @contextmanager
    def hold(self, nbytes: int, monitor: Monitor) -> Iterator[None]:
        with self._changed:
            while self._held and self._held + nbytes > self._capacity:
                monitor.check()
                self._changed.wait(0.05)
            self._held += nbytes
        try:
            yield
        finally:
            with self._changed:
                self._held -= nbytes
                self._changed.notify_all()


class Runner:
    """Runs the tasks of one job."""

    def __init__(self, settings: Settings, gate: MemoryGate, monitor: Monitor) -> None:
        self._executor, self._threads = settings.executor, settings.num_threads or usable_cores()
        self._gate, self.monitor = gate, monitor

    def complete(self, computations: list[Computation[_Result]]) -> list[_Result]:
        """Advance the computations side by side, running each step's tasks together."""
        results: dict[int, _Result] = {}
        replies: dict[int, Any] = dict.fromkeys(range(len(computations)))
        while replies:
            requests = {}
            for index, reply in replies.items():
                self.monitor.check()
                try:
                    with np.errstate(over="ignore", invalid="ignore"):  # hopeless runs overflow
                        requests[index] = computations[index].send(reply)
                except StopIteration as finished:
                    results[index] = finished.value
            outcomes = iter(self._run([task for tasks in requests.values() for task in tasks]))
            replies = {index: [next(outcomes) for _ in tasks] for index, tasks in requests.items()}
        return [results[index] for index in range(len(computations))]

    def _run(self, tasks: list[Task]) -> list[Any]:
        if not tasks:
            return []
        work = sum(task.work for task in tasks)
        self.monitor.plan(work)
        if self._executor is not None:
            return run_remotely(self._executor, tasks, self.monitor)
        results: list[Any] = [None] * len(tasks)
        # Longest first, so that the threads finish together.
        queue = deque(sorted(enumerate(tasks), key=lambda entry: -entry[1].work))
        memory = max(task.memory for task in tasks)
        helpers = int(min(self._threads, len(tasks), 1 + work / _THREAD_WORK)) - 1
        if helpers == 0:
            self._drain(queue, memory, results)
        else:
            futures = [
                start_in_background(lambda: self._drain(queue, memory, results))
                for _ in range(helpers)
            ]
            try:
                self._drain(queue, memory, results)
            finally:
                for future in futures:
                    future.result()
        self.monitor.check()
        return results

    def _drain(self, queue: deque[tuple[int, Task]], memory: int, results: list[Any]) -> None:
        """Run tasks until none is left. An error ends the other threads' work too."""
        try:
            while queue:
                with self._gate.hold(memory, self.monitor):
                    self.monitor.check()
                    try:
                        index, task = queue.popleft()
                    except IndexError:
                        return
                    results[index] = task.function(
                        task.shared.data, *task.arguments, self.monitor.stop
                    )
                self.monitor.finished += task.work
        except MemoryError as error:
            raise MemoryError(
                "The process ran out of memory. Set max_memory below what it may use."
            ) from error
        finally:
            queue.clear()
