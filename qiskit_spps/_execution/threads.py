"""Background threads that are reused, since starting one costs as much as a small job.

``ThreadPoolExecutor`` will not do: it hangs after a fork, and holds up the interpreter's exit
until its work is done.
"""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TypeAlias

from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock

_Inbox: TypeAlias = SimpleQueue[tuple[Callable[[], None], Future[None]]]

_idle: list[_Inbox] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
    # These threads load and compile kernels. A fork waits for that, or its child would inherit a
    # lock that no thread of its own will release. The last one entered here is taken first.
    for _lock in (ffi.lib._lock, global_compiler_lock):
        _release = functools.partial(_lock.__exit__, None, None, None)
        os.register_at_fork(
            before=_lock.__enter__, after_in_parent=_release, after_in_child=_release
        )


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def start_in_background(function: Callable[[], None]) -> Future[None]:
    """Call the function at once, on an idle thread or a new one."""
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), name="qiskit-spps", daemon=True).start()
    future: Future[None] = Future()
    inbox.put((function, future))
    return future


def _serve(inbox: _Inbox) -> None:
    while True:
        _call(*inbox.get())
        if len(_idle) > usable_cores():
            return
        _idle.append(inbox)


def _call(function: Callable[[], None], future: Future[None]) -> None:
    try:
        function()
    except BaseException as error:  # noqa: BLE001 - raised again by whoever waits
        future.set_exception(error)
    else:
        future.set_result(None)
