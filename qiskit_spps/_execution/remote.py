"""Run tasks on any ``concurrent.futures.Executor``, sending their shared arrays sparingly.

An executor cannot broadcast. So tasks go out with only the names of their shared arrays, which
workers keep; a worker that lacks some says so, and only then are they sent.
"""

import os
import socket
import uuid
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, NamedTuple

from .._algebra.jit import Array
from .._model.memo import Memo
from .monitor import Monitor
from .tasks import Task

_BUNDLE_WORK = 1_000_000
"""Small tasks travel together, as each call costs a few milliseconds."""

_HELD_BYTES, _HELD_ENTRIES = 2**28, 256

_held: Memo[str, Any] = Memo(_HELD_BYTES, _HELD_ENTRIES)
"""On a worker, the shared arrays that it has been sent."""


def _forget_held() -> None:
    """After a fork, as a thread of the parent may have had its lock."""
    global _held
    _held = Memo(_HELD_BYTES, _HELD_ENTRIES)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_held)


class _Call(NamedTuple):
    function: Callable[..., Any]
    shared_name: str
    arguments: tuple[Any, ...]


class _Missing(NamedTuple):
    """A worker's reply when it lacks shared arrays."""

    worker: tuple[str, int]


def run_remotely(executor: Executor, tasks: list[Task], monitor: Monitor) -> list[Any]:
    """The tasks' results, in order. Retrying the tasks of a lost worker is up to the executor."""
    bundles = _bundle(tasks)
    results: dict[int, list[Any]] = {}
    running: dict[Future[Any], tuple[int, bool]] = {}
    lacking: set[tuple[str, int]] = set()
    parked: list[int] = []

    def submit(index: int, with_payload: bool) -> None:
        calls = [_Call(task.function, task.shared.name, task.arguments) for task in bundles[index]]
        payload = {task.shared.name: task.shared.data for task in bundles[index] if with_payload}
        # Dask would otherwise take a repeated call for one that it has already answered.
        nonce = uuid.uuid4().hex
        running[executor.submit(_Bundle(calls, payload, monitor.stop).run, nonce)] = (
            index,
            with_payload,
        )

    try:
        for index in range(len(bundles)):
            submit(index, with_payload=False)
        while running:
            monitor.check()
            for future in _finished(running):
                (index, _), reply = running.pop(future), future.result()
                if isinstance(reply, _Missing):
                    lacking.add(reply.worker)
                    parked.append(index)
                    continue
                results[index] = reply
                monitor.finished += sum(task.work for task in bundles[index])
                while parked:
                    submit(parked.pop(), with_payload=False)
            # One delivery at a time for each worker that has been found lacking.
            while parked and sum(with_payload for _, with_payload in running.values()) < len(
                lacking
            ):
                submit(parked.pop(), with_payload=True)
    finally:
        for future in running:
            future.cancel()
    monitor.check()
    return [result for index in range(len(bundles)) for result in results[index]]


def _finished(futures: Collection[Future[Any]]) -> set[Future[Any]]:
    """Those that are done after a short wait."""
    done = wait(futures, timeout=0.05, return_when=FIRST_COMPLETED).done
    # An executor that shuts down cancels its futures without waking those who wait for them.
    if any(future.cancelled() for future in done or futures):
        raise RuntimeError(
            "The executor cancelled this job's tasks, as it does on shutdown. Set "
            "estimator.executor to a running executor or to None, and run the job again."
        )
    return done


def _bundle(tasks: list[Task]) -> list[list[Task]]:
    bundles: list[list[Task]] = [[]]
    work = 0.0
    for task in tasks:
        if work >= _BUNDLE_WORK:
            bundles.append([])
            work = 0.0
        bundles[-1].append(task)
        work += task.work
    return bundles


class _Bundle:
    """Some calls, as they travel. Dask would search plain containers for tasks of its own."""

    def __init__(self, calls: list[_Call], payload: dict[str, Any], stop: Array) -> None:
        self._calls, self._payload, self._stop = calls, payload, stop

    def run(self, _: str) -> list[Any] | _Missing:
        for name, data in self._payload.items():
            _held.put(name, data, sum(array.nbytes for array in data))
        shared = [
            self._payload.get(call.shared_name) or _held.get(call.shared_name)
            for call in self._calls
        ]
        if any(data is None for data in shared):
            return _Missing((socket.gethostname(), os.getpid()))
        return [
            call.function(data, *call.arguments, self._stop)
            for call, data in zip(self._calls, shared, strict=True)
        ]
