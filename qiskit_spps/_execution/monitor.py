"""What a running job shares with whoever waits for it."""

import math
from concurrent.futures import CancelledError

import numpy as np


class Monitor:
    """The flag that cancels a job, and its progress in units of work."""

    def __init__(self, most_work: float = math.inf) -> None:
        self._most_work = most_work
        self.stop = np.zeros(1, np.uint8)
        """Kernels cannot be interrupted, so they poll this."""
        self.planned = 0.0
        """Grows as pilot rounds show how much is needed."""
        self.finished = 0.0

    def plan(self, work: float) -> None:
        """Count work that is about to start. Past the most allowed, that cancels the job."""
        self.planned += work
        if self.planned > self._most_work:
            self.cancel()

    def cancel(self) -> None:
        self.stop[0] = 1

    def check(self) -> None:
        """Raise if the job has been cancelled."""
        if self.stop[0]:
            raise CancelledError
