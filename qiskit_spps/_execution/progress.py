"""The progress bar of a long job."""

import sys
from typing import Any

from .monitor import Monitor
from .tasks import SECONDS_PER_WORK

_QUIET_SECONDS = 2.0


class ProgressBar:
    """Shows nothing for a short job, or where nobody is watching."""

    def __init__(self, monitor: Monitor, enabled: bool) -> None:
        self._monitor, self._enabled = monitor, enabled
        self._bar: Any = None

    def refresh(self, waited: float) -> None:
        planned = self._monitor.planned
        if self._bar is None:
            # A long wait with little work is Numba compiling, which is no long job.
            is_long = min(waited, 4 * planned * SECONDS_PER_WORK) > _QUIET_SECONDS
            if not (self._enabled and is_long and _is_watched()):
                return
            from tqdm import tqdm  # noqa: PLC0415 - most programs never need it

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(desc="qiskit-spps", total=planned, leave=False, bar_format=layout)
        self._bar.total, self._bar.n = planned, min(self._monitor.finished, planned)
        self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
