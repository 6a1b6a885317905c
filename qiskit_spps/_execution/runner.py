"""Run tasks on local threads or on an executor. Where they run changes no bit of the result."""

import threading
from collections import deque
from itertools import islice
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
        self._capacity, self._held, self._waiting = capacity, 0, 0
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)

    def room_for(self, nbytes: int) -> int:
        """How many tasks of this size can run at once."""
        return max(1, int(self._capacity // max(nbytes, 1)))

    def run(self, task: Task, monitor: Monitor) -> Any:
        """The task's result, once there is room for it."""
        taken = 0
        try:
            with self._lock:
                while self._held and self._held + task.memory > self._capacity:
                    self._wait(monitor)
                taken = task.memory
                self._held += taken
            monitor.check()
            return task.function(task.shared.data, *task.arguments, monitor.stop)
        finally:
            with self._lock:
                self._held -= taken
                if self._waiting:
                    self._changed.notify_all()

    def _wait(self, monitor: Monitor) -> None:
        monitor.check()
        self._waiting += 1
        try:
            self._changed.wait(0.05)
        finally:
            self._waiting -= 1


class Runner:
    """Runs the tasks of one job."""

    def __init__(self, settings: Settings, gate: MemoryGate, monitor: Monitor) -> None:
        self._executor, self._threads = settings.executor, settings.num_threads
        self._gate, self.monitor = gate, monitor

    def complete(self, computations: list[Computation[_Result]]) -> list[_Result]:
        """Advance the computations side by side, running each step's tasks together."""
        results: list[Any] = [None] * len(computations)
        replies: dict[int, Any] = dict.fromkeys(range(len(computations)))
        while requests := self._advance(computations, replies, results):
            outcomes = iter(self._run([task for tasks in requests.values() for task in tasks]))
            replies = {
                index: list(islice(outcomes, len(tasks))) for index, tasks in requests.items()
            }
        return results

    @np.errstate(over="ignore", invalid="ignore")  # hopeless runs overflow
    def _advance(
        self, computations: list[Computation[Any]], replies: dict[int, Any], results: list[Any]
    ) -> dict[int, list[Task]]:
        """The next tasks of those that go on. The others enter their results."""
        requests = {}
        for index, reply in replies.items():
            self.monitor.check()
            try:
                requests[index] = computations[index].send(reply)
            except StopIteration as finished:
                results[index] = finished.value
        return requests

    def _run(self, tasks: list[Task]) -> list[Any]:
        if not tasks:
            return []
        work = sum([task.work for task in tasks])
        self.monitor.plan(work)
        if self._executor is not None:
            return run_remotely(self._executor, tasks, self.monitor)
        if len(tasks) == 1 or work < _THREAD_WORK:
            results = [self._run_here(task) for task in tasks]
        else:
            threads = min(self._threads or usable_cores(), len(tasks), 1 + work / _THREAD_WORK)
            results = self._run_on_threads(tasks, int(threads))
        self.monitor.check()
        return results

    def _run_on_threads(self, tasks: list[Task], threads: int) -> list[Any]:
        results: list[Any] = [None] * len(tasks)
        # Longest first, so that the threads finish together.
        queue = deque(sorted(enumerate(tasks), key=lambda entry: -entry[1].work))
        # More threads than fit would only wait at the gate, each with a task that others could do.
        threads = min(threads, self._gate.room_for(max(task.memory for task in tasks)))

        def drain() -> None:
            """Run tasks until none is left. An error ends the other threads' work too."""
            try:
                while True:
                    try:
                        index, task = queue.popleft()
                    except IndexError:
                        return
                    results[index] = self._run_here(task)
            finally:
                queue.clear()

        helpers = [start_in_background(drain) for _ in range(threads - 1)]
        try:
            drain()
        finally:
            for helper in helpers:
                helper.result()
        return results

    def _run_here(self, task: Task) -> Any:
        try:
            result = self._gate.run(task, self.monitor)
        except MemoryError as error:
            raise MemoryError(
                "The process ran out of memory. Set max_memory below what it may use."
            ) from error
        self.monitor.finished += task.work
        return result
