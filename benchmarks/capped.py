"""Work that may run away, done in a process that can be stopped. Linux only."""

import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection

MEMORY = 12 * 2**30
_PREPARATION = 120
"""The seconds that a process has to get ready."""
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["benchmarks.peers"])


def _serve(pipe: Connection, prepare: Callable, arguments: tuple) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    warnings.simplefilter("ignore")
    try:
        results = prepare(*arguments)
        pipe.send(None)
        for result in results:
            pipe.send(result)
    except Exception as error:  # noqa: BLE001
        pipe.send(RuntimeError(f"{type(error).__name__}: {error}"))
    else:
        pipe.send(StopIteration())


def capped(seconds: float, prepare: Callable[..., Iterator], *arguments) -> list:
    """What the lazy iterator `prepare(*arguments)` yields in so many seconds.

    The clock starts when `prepare` returns. A failure is raised only if it leaves no result.
    """
    pipe, their_end = _context.Pipe(duplex=False)
    process = _context.Process(target=_serve, args=(their_end, prepare, arguments))
    process.start()
    their_end.close()
    results, deadline = [], time.monotonic() + _PREPARATION
    try:
        while pipe.poll(max(0, deadline - time.monotonic())):
            try:
                message = pipe.recv()
            except EOFError:
                message = RuntimeError("The process died.")
            if message is None:
                deadline = time.monotonic() + seconds
            elif not isinstance(message, Exception):
                results.append(message)
            elif results or isinstance(message, StopIteration):
                break
            else:
                raise message
    finally:
        process.kill()
        process.join()
    return results
