"""The job that both primitives return."""

import math
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any, Generic, TypeVar

from qiskit.primitives import BasePrimitiveJob
from qiskit.providers import JobStatus, JobTimeoutError

from ._execution.monitor import Monitor
from ._execution.progress import ProgressBar
from ._execution.threads import start_in_background

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.1


class Job(BasePrimitiveJob, Generic[_Result]):
    """Runs ``work``, at once or on a thread. That returns the result, and a warning or None."""

    def __init__(
        self,
        work: Callable[[Monitor], tuple[_Result, Warning | None]],
        progress: bool,
        at_once: bool = False,
    ) -> None:
        super().__init__(str(uuid.uuid4()))
        self._monitor, self._progress = Monitor(), progress
        self._status = JobStatus.RUNNING
        self._outcome: Any = None
        self._warning: Warning | None = None
        self._lock, self._over = threading.Lock(), threading.Event()
        if at_once:
            self._end(JobStatus.DONE, *work(self._monitor))
        else:
            start_in_background(lambda: self._run(work))

    def result(self, timeout: float | None = None) -> _Result:
        """Wait for the result. An interrupt, such as Ctrl-C, cancels the job."""
        try:
            self._wait(timeout)
        except KeyboardInterrupt:
            self.cancel()
            raise
        if self._status is JobStatus.CANCELLED:
            raise CancelledError("The job was cancelled.")
        if self._status is JobStatus.ERROR:
            raise self._outcome
        # Warn here, where the caller's filters apply and can point at the caller's line.
        warning, self._warning = self._warning, None
        if warning is not None:
            warnings.warn(warning, stacklevel=2)
        return self._outcome

    def cancel(self) -> bool:
        """Stop the work. Returns False if the job had already finished."""
        self._monitor.cancel()
        self._end(JobStatus.CANCELLED, None, None)
        return self.cancelled()

    def status(self) -> JobStatus:
        return self._status

    def done(self) -> bool:
        return self._status is JobStatus.DONE

    def running(self) -> bool:
        return self._status is JobStatus.RUNNING

    def cancelled(self) -> bool:
        return self._status is JobStatus.CANCELLED

    def in_final_state(self) -> bool:
        return not self.running()

    def __getstate__(self) -> dict[str, Any]:
        self._over.wait()
        return {**vars(self), "_lock": None, "_over": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock(), _over=threading.Event())
        self._over.set()

    def _run(self, work: Callable[[Monitor], tuple[_Result, Warning | None]]) -> None:
        try:
            self._end(JobStatus.DONE, *work(self._monitor))
        except BaseException as error:  # noqa: BLE001 - raised again by result()
            self._end(
                JobStatus.CANCELLED if self._monitor.stop[0] else JobStatus.ERROR, error, None
            )

    def _end(self, status: JobStatus, outcome: Any, warning: Warning | None) -> None:
        with self._lock:
            if self._status is JobStatus.RUNNING:
                self._outcome, self._warning, self._status = outcome, warning, status
                self._over.set()

    def _wait(self, timeout: float | None) -> None:
        start = time.monotonic()
        with closing(ProgressBar(self._monitor, self._progress)) as bar:
            while not self._over.wait(min(_POLL_SECONDS, math.inf if timeout is None else timeout)):
                waited = time.monotonic() - start
                if timeout is not None and waited >= timeout:
                    raise JobTimeoutError(f"The job is still running after {timeout} seconds.")
                bar.refresh(waited)
